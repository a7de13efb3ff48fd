"""The certificates against exact arithmetic, and the checker against cases worked by hand."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.exact import promises
from tests.exact.separation import APART, MEETING
from tests.exact.shapes import Ellipsoid, Hull, rational
from tests.exact.trials import SHARES, tally


@pytest.mark.parametrize("rule", SHARES)
def test_every_certified_step_is_confirmed(rule, rng, size):
    _, false_passes, undecided = tally(rng, rule, size(250, 20_000))
    assert (false_passes, undecided) == (0, 0)


def test_a_negative_allowance_for_rounding_gives_false_passes():
    words = "-m", "tests.exact", "--rule=bystander", "--answers=16", "--rounding=-1e-14"
    done = subprocess.run(
        [sys.executable, *words], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    *_, false_passes, undecided = done.stdout.split()
    assert (done.returncode, int(false_passes) > 0, undecided) == (1, True, "0")


def one(*numbers):
    return rational(np.array([numbers], float))


BALL = Ellipsoid(one(3, 0, 0), one((1, 0, 0), (0, 1, 0), (0, 0, 1)))
SQUARE = Hull(one((2, 1, 1), (2, -1, 1), (2, 1, -1), (2, -1, -1)), one(0, 0, 0, 0))
NONE, HALF = one(0)[0], one(0.5)[0]
PLAN = promises.Plan(HALF / 4, NONE, NONE, NONE, NONE, HALF / 8, one(0, 0, 0), NONE, NONE, NONE)


@pytest.mark.parametrize("other", [BALL, SQUARE], ids=["ball", "square"])
@pytest.mark.parametrize(
    ("promise", "more", "longest"),
    [
        (promises.buffered, (), 0.25),
        (promises.inflated, (), 0.25),
        (promises.obstacle, (), 0.75),
        (promises.bystander, (HALF / 2,), 0.25),
        (promises.braking, (PLAN,), 0.25),  # Its two ticks cover 3/8, and the other's cover 1/8.
    ],
)
def test_the_checker_tells_the_floats_on_either_side_of_the_limit(other, promise, more, longest):
    """The other begins 2 away, bodies touch at 1, and the margin is 1/2."""
    pair = promises.Pair(other, one(1, 1, 1))
    steps = [one(np.nextafter(longest, way), 0, 0) for way in (0, 1)]
    assert [promise(pair, step, HALF, *more)[0] for step in steps] == [APART, MEETING]

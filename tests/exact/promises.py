"""What docs/method.md promises of a certified step, as pairs of sets that must not meet.

All numbers are rationals, and everything is relative to the agent. Each function gives a verdict
for each row. Where a root is needed it is rounded so that the promise is harder to keep.
"""

from typing import NamedTuple

import numpy as np

from tests.exact.separation import APART, MEETING, UNDECIDED, decide, least_distance
from tests.exact.shapes import (
    Ellipsoid,
    Hull,
    Sector,
    dot,
    long_floats,
    long_mpfr,
    rational,
    root_above,
    rows_of,
)


class Pair(NamedTuple):
    """A set that holds the other's centre, and the semi-axes at which the two bodies touch."""

    other: Ellipsoid | Hull
    contact: np.ndarray

    @property
    def stretch(self):
        return self.contact.max(axis=1)[:, None] / self.contact

    def keep_out(self, margin):
        """The radius of contact and a margin, in the space in which contact is a ball."""
        return self.contact.max(axis=1) + margin * self.stretch.max(axis=1)

    def stretched(self):
        scale = self.stretch
        if isinstance(self.other, Hull):
            return Hull(self.other.centers * scale[:, None], self.other.radii)
        matrix = self.other.matrix * scale[:, None] * scale[:, :, None]
        return Ellipsoid(self.other.center * scale, matrix)

    def rows(self, rows):
        return Pair(*rows_of([self.other], rows), self.contact[rows])


def inflated(pair, step, margin):
    """The step ends farther from the set than its own length and the keep-out distance."""
    step = step * pair.stretch
    radius = root_above(dot(step, step)) + pair.keep_out(margin)
    return decide([pair.stretched(), Hull(step[:, None], radius[:, None])])


def buffered(pair, step, margin):
    """No direction toward the set has more of the step than half of the free distance."""
    verdicts = np.full(len(step), UNDECIDED)
    for numbers in (long_floats, long_mpfr):  # A refusal may be only for want of digits.
        rows = np.flatnonzero(verdicts != APART)
        if len(rows):
            some = pair.rows(rows)
            free = least_distance(some.stretched(), numbers) - some.keep_out(margin[rows])
            verdicts[rows] = _leans_less(some, step[rows], np.maximum(free, 0 * free) / 2)
    return verdicts


def obstacle(pair, step, margin):
    """The whole step keeps half of the margin, or else it approaches no point of the obstacle."""
    verdicts = _passes(pair, step, pair.keep_out(margin / 2))
    rows = np.flatnonzero(verdicts != APART)
    if len(rows):
        verdicts[rows] = _leans_less(pair.rows(rows), step[rows], 0 * margin[rows])
    return verdicts


def bystander(pair, step, margin, way):
    """The whole step keeps the margin from wherever a bystander gets by a step of ``way``."""
    return _passes(pair, step, pair.keep_out(margin + way))


class Plan(NamedTuple):
    """How a body brakes, and how the other can move. A field has a number or vector for each row.

    Attributes:
        at_rest: The plan ends once its speed is no more than this.
        speed: The other's longest step. If ``acceleration`` is above zero, it is never reached,
            and the other's velocity is within ``error`` of ``velocity``.
        padding: By how much the other's set is grown.
    """

    slowing: np.ndarray
    at_rest: np.ndarray
    damping: np.ndarray
    delay: np.ndarray
    overrun: np.ndarray
    speed: np.ndarray
    velocity: np.ndarray
    error: np.ndarray
    acceleration: np.ndarray
    padding: np.ndarray


def braking(pair, step, margin, plan):
    """In no tick of the step and the braking after it can the other reach the half-ball ahead."""
    length = root_above(dot(step, step))
    owners, ways, times, rests = _ticks(length, plan)
    plan, pair = Plan(*(field[owners] for field in plan)), pair.rows(owners)
    times = np.where((plan.overrun > 0)[:, None], np.column_stack([times[:, 0], rests]), times)
    timed = plan.error[:, None] + plan.acceleration[:, None] * (times / 2 + 1)
    reach = times * np.where((plan.acceleration > 0)[:, None], timed, plan.speed[:, None])
    places = (step / length[:, None])[owners, None] * ways[:, :, None]
    drifts = plan.velocity[:, None] * times[:, :, None]
    # A body that may be late can be at either end of its tick at either end of the time.
    late = np.where((plan.overrun > 0)[:, None, None], places[:, ::-1], places)
    path = Hull(np.hstack([places - drifts, late - drifts]), np.hstack([reach, reach]))
    path = path._replace(radii=path.radii + plan.padding[:, None])
    ahead = Sector(
        step[owners] * pair.stretch, 0 * plan.delay, pair.keep_out(margin[owners]), pair.stretch
    )
    ticks, verdicts = decide([pair.other, path, ahead]), np.full(len(step), APART)
    for verdict in (UNDECIDED, MEETING):
        verdicts[owners[ticks == verdict]] = verdict
    return verdicts


def _ticks(speeds, plan):
    """For each tick its plan's row, the way gone and the time at its ends, and the time of rest."""
    owners, ways, times, rests = [], [], [], []
    for i, speed in enumerate(speeds):
        gone, time, hold, first = 0 * speed, plan.delay[i], 1 + plan.overrun[i], len(owners)
        while len(owners) == first or speed > plan.at_rest[i]:
            owners.append(i)
            ways.append((gone, gone := gone + hold * speed))
            times.append((time, time := time + hold))
            speed, hold = speed * (1 - plan.damping[i]) - plan.slowing[i], 1
        rests += [time] * (len(owners) - first)
    return map(np.array, (owners, ways, times, rests))


def _passes(pair, step, radius):
    ends = np.stack([0 * step, step * pair.stretch], axis=1)
    return decide([pair.stretched(), Hull(ends, np.column_stack([radius, radius]))])


def _leans_less(pair, step, most):
    """Whether ``step . u < most`` for each direction ``u`` toward the set."""
    other, ones = pair.stretched(), rational(np.ones(step.shape))
    if isinstance(other, Hull):
        beyond = abs(other.centers).sum(axis=2).max(axis=1)
    else:
        beyond = abs(other.center).sum(axis=1) + root_above(other.matrix.trace(axis1=1, axis2=2))
    return decide([other, Sector(step * pair.stretch, most, 2 * beyond, ones)])

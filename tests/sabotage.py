"""Breaks a copy of the package in one way after another, to show that the tests notice.

These are whole faults of design, most of them for the tests that drive crowds of compiled agents.
`python -m tests.mutation` tries every small slip in the code that safety rests on.

python -m tests.sabotage ["WORDS OF A NAME" ...]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Break(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str
    tests: str


BREAKS = [
    Break(
        "the misprinted denominator",
        "shield/solvers/conic.py",
        "bottom = values[:, i] + multiplier",
        "bottom = 1 + cp.multiply(values[:, i], multiplier)",
        "shield/test_project.py",
    ),
    Break(
        "no certificate",
        "shield/safe_step.py",
        "return pull_back(cell, position, found)",
        "return position + found",
        "shield/test_hostile.py",
    ),
    Break(
        "one radius for two",
        "shield/cells.py",
        "contact = summed_semi_axes(body, other)",
        "contact = summed_semi_axes(body, ZERO)",
        "simulation/test_safety.py",
    ),
    Break(
        "one's own radius for the neighbour's",
        "shield/cells.py",
        "contact = summed_semi_axes(body, other)",
        "contact = summed_semi_axes(body, body if other.x > 0.0 else other)",
        "simulation/test_safety.py",
    ),
    Break(
        "a neighbour dropped by the shield",
        "shield/cells.py",
        "count += outcome != _LEFT_OUT",
        "count += outcome != _LEFT_OUT and i < 63",
        "shield simulation/test_safety.py",
    ),
    Break(
        "a neighbour dropped by the grid",
        "simulation/spatial_hash.py",
        " + total * (last < first)",
        "",
        "simulation",
    ),
    Break(
        "an audit of end points only",
        "audit/collisions.py",
        "gap = body_gap(start, end,",
        "gap = body_gap(end, end,",
        "audit/test_audit.py",
    ),
    Break(
        "the whole gap for half",
        "shield/cells.py",
        "0.5 * max(row.distance - keep_out, 0.0)",
        "max(row.distance - keep_out, 0.0)",
        "simulation/test_safety.py",
    ),
    Break(
        "a filter that does not grow",
        "sensing/set_filter.py",
        "ball_shape(reach, dim))",
        "ball_shape(0.9 * reach, dim))",
        "sensing",
    ),
    Break(
        "nobody unseen comes nearer in an outage",
        "simulation/perception.py",
        "norm(vec(agent.velocity)) + rules.fastest",
        "norm(vec(agent.velocity))",
        "simulation/test_safety.py",
    ),
    Break(
        "bystanders that are taken to stand still",
        "shield/cells.py",
        "max(other.reach, 0.0) * largest(stretch)",
        "0.0",
        "simulation/test_safety.py",
    ),
    Break(
        "momentum without the squared term",
        "shield/cells.py",
        "1.0 / (3.0 * contact)",
        "0.0",
        "shield/test_dynamics.py",
    ),
    Break(
        "a unicycle's sweep unchecked",
        "shield/safe_step.py",
        "if length != 0.0:",
        "if length != length:",
        "shield/test_dynamics.py",
    ),
    Break(
        "a wrong guess at the reach kept",
        "shield/pruning.py",
        "< _SHORT * reach and agent.cause != Cause.NONE.value",
        ">= 0.0",
        "shield/test_project.py",
    ),
    Break(
        "a plan with no braking tail",
        "shield/braking/plan.py",
        "return vehicle.delay + hold + steps, hold * speed + length",
        "return vehicle.delay + hold, hold * speed",
        "kernels/test_tube.py",
    ),
    Break(
        "a robot's delay left out",
        "robot/planning.py",
        "vehicle.delay / dt",
        "0.0",
        "kernels/test_tube.py",
    ),
    Break(
        "a robot's own tube left out",
        "shield/braking/hazards.py",
        "settings.margin + vehicle.tube + creep",
        "settings.margin + creep",
        "kernels/test_tube.py",
    ),
    Break(
        "a measurement that is not grown by their tube",
        "shield/braking/hazards.py",
        "motion.max_step, motion.padding + motion.tube",
        "motion.max_step, motion.padding",
        "kernels/test_tube.py",
    ),
    Break(
        "a base that holds no command for longer",
        "robot/planning.py",
        "(vehicle.max_hold or 0.0) / dt",
        "0.0",
        "kernels/test_tube.py",
    ),
    Break(
        "an arc taken for its chord",
        "shield/braking/plan.py",
        "0.5 * angle, 0.125 * angle * length",
        "0.0, 0.0",
        "kernels/test_plan.py",
    ),
]


def catcher(fault: Break, copy: Path) -> str | None:
    """The first test that fails an assertion. A crash would say nothing about the tests."""
    path = copy / "safeshield" / fault.file
    sound = path.read_text("utf-8")
    assert sound.count(fault.right) == 1, f"{fault.name} no longer fits {fault.file}."
    path.write_text(sound.replace(fault.right, fault.wrong), "utf-8")
    tests = [f"tests/{name}" for name in fault.tests.split()]
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=line", *tests]
    plain = {"NUMBA_DISABLE_JIT": "1"} if fault.tests.startswith("kernels") else {}
    env = os.environ | plain | {"PYTHONPATH": str(copy)}
    output = subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True).stdout
    path.write_text(sound, "utf-8")
    failed = re.search(r"^FAILED (\S+)", output, re.M)
    return failed[1] if failed and re.search(r"\.py:\d+: (assert|Assertion)", output) else None


def main() -> None:
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "runs"))
        for fault in BREAKS:
            if any(words in fault.name for words in sys.argv[1:] or [""]):
                test = catcher(fault, copy)
                missed += test is None
                print(f"{fault.name}: {test or 'NOT CAUGHT'}", flush=True)
    sys.exit(missed > 0)


if __name__ == "__main__":
    main()

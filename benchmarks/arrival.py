"""Whether crowds get through with ``sidestep``, and how its time compares with ORCA's.

python -m benchmarks.arrival [FILE.scen or FILE.map ...]
"""

import sys
from collections.abc import Iterator
from typing import Any

import safeshield as ss
from benchmarks.tables import print_header, print_row
from safeshield.policies import Orca

SEEDS = 20
NOISES = (0.0, 0.1, 0.3)
HORIZONS = (5, 10, 20, 40)
PADDINGS = [step / 40 for step in range(17)]

SCENES: list[tuple[str, int, dict[str, Any]]] = [
    *(("circle", count, {}) for count in (2, 8, 32, 100)),
    ("circle", 32, {"dim": 3}),
    *(("random", count, {}) for count in (8, 32, 100)),
    *((name, 16, {}) for name in ("crossing", "doorway", "corridor", "warehouse")),
    *(("circle", 8, {"dynamics": name}) for name in ("unicycle", "momentum")),
    ("circle", 8, {"dynamics": "double_integrator", "max_acceleration": 0.005}),
    ("circle", 32, {"dynamics": "double_integrator", "max_acceleration": 0.01}),
    ("circle", 8, {"dynamics": "differential_drive", "max_acceleration": 0.01}),
]


def arrivals(scenes: list[tuple[str, int, dict[str, Any]]]) -> None:
    print_header("scenario", "agents", *(f"noise {noise:g}" for noise in NOISES), "collisions")
    for name, count, settings in scenes:
        scenario = ss.load_scenario(name, n_agents=count, **settings)
        runs = [ss.evaluate("sidestep", scenario, SEEDS, noise=x).to_dict() for x in NOISES]
        label = ", ".join([f"`{scenario.name}`", *(f"{k} {v}" for k, v in settings.items())])
        rates = (f"{run['arrival_rate']:.1%}" for run in runs)
        print_row(label, count, *rates, sum(run["collisions"] for run in runs))


def padded_orcas(scenario: ss.Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each horizon, ORCA at the least padding that has no collision on these seeds."""
    bare = scenario.replace(shield=False, n_neighbors=10)
    for horizon in HORIZONS:
        for padding in PADDINGS:
            # The first episodes are among the rest, and most paddings already fail in them.
            runs = (ss.evaluate(Orca(padding, horizon), bare, n).to_dict() for n in (1, 4, SEEDS))
            run = next(run for run in runs if run["collisions"] or run["episodes"] == SEEDS)
            if not run["collisions"]:
                yield f"ORCA, horizon {horizon}, padded by {padding:g} m", run
                break


def makespans() -> None:
    print_header("noise", "policy", "arrival", "makespan")
    for noise in NOISES[1:]:
        scenario = ss.load_scenario("circle", n_agents=32, noise=noise)
        ours = "`sidestep` under the shield", ss.evaluate("sidestep", scenario, SEEDS).to_dict()
        for name, run in (ours, *padded_orcas(scenario)):
            print_row(noise, name, f"{run['arrival_rate']:.1%}", f"{run['makespan']:.0f}")


if __name__ == "__main__":
    if files := sys.argv[1:]:
        arrivals([(path, 50, {}) for path in files])
    else:
        arrivals(SCENES)
        makespans()

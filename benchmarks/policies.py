"""The built-in policies side by side: on the suite, or on maps and in recorded crowds.

python -m benchmarks.policies [FILE.map or CROWD.txt ...]
"""

import sys
from pathlib import Path
from typing import Any

import safeshield as ss
from benchmarks.tables import print_header, print_row
from safeshield.evaluation.formatting import percent

OURS, OTHERS = "pretrained", ("sidestep", "pretrained-v1")
WIDE = {"n_agents": 100, "radius": 0.35}
MAP_EPISODES, CROWD_EPISODES = 3, 400


def suite() -> None:
    """A ratio is of our figure to that of ``sidestep``."""
    titles = "trips", "collisions", "arrived", "interventions", "trip", "makespan"
    print_header("family", *titles, *(f"`{name}` arrived" for name in OTHERS))
    ours, *others = (ss.run_suite(name) for name in (OURS, *OTHERS))
    for family, row in ours.items():
        rates = (percent(row[key]) for key in ("arrival_rate", "intervention_rate_en_route"))
        ratios = (f"{row[k] / others[0][family][k]:.2f}" for k in ("trip_steps", "makespan"))
        theirs = (percent(other[family]["arrival_rate"]) for other in others)
        print_row(f"`{family}`", row["trips"], row["collisions"], *rates, *ratios, *theirs)


def on_file(path: Path, episodes: int, **settings: Any) -> None:
    ours, theirs = (ss.evaluate(p, path, episodes, **settings).to_dict() for p in (OURS, OTHERS[0]))
    patterns = {
        "arrival_rate": ".1%",
        "collisions": "",
        "makespan": ".0f",
        "bystander_contacts": "",
    }
    cells = (f"{ours[key]:{form}} / {theirs[key]:{form}}" for key, form in patterns.items())
    print_row(f"`{path.name}`", ", ".join(f"`{k}={v}`" for k, v in settings.items()), *cells)


def files(paths: list[Path]) -> None:
    """Each cell has our figure, and then that of ``sidestep``."""
    print_header("file", "settings", "arrived", "collisions", "makespan", "walked into")
    for path in paths:
        if path.suffix == ".map":
            on_file(path, MAP_EPISODES, **WIDE)
        else:
            on_file(path, CROWD_EPISODES, n_agents=1)
            on_file(path, CROWD_EPISODES // 8, n_agents=8)
            on_file(path, CROWD_EPISODES, n_agents=1, sensing_range=6)


if __name__ == "__main__":
    if names := sys.argv[1:]:
        files([Path(name) for name in names])
    else:
        suite()

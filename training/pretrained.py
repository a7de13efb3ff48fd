"""Compares a trained policy with ``sidestep`` on seeds that training never uses.

python training/pretrained.py
"""

import typer

import safeshield as ss
from safeshield.evaluation.formatting import shown

SCENES = [("random", 8), ("random", 32), ("random", 100), ("circle", 8), ("circle", 32)]
METRICS = "arrival_rate", "intervention_rate_en_route", "makespan", "collisions"


def main(policy: str = "pretrained", dim: int = 2, episodes: int = 100, seed: int = 1000) -> None:
    """Print a table in Markdown. Each cell has the policy's figure and then sidestep's."""
    print("| scenario | agents | arrival | interventions en route | makespan | collisions |")
    print("| --- | --- | --- | --- | --- | --- |")
    for scenario, n_agents in SCENES:
        reports = [
            ss.evaluate(name, scenario, episodes, seed, n_agents=n_agents, dim=dim).to_dict()
            for name in (policy, "sidestep")
        ]
        cells = [" / ".join(shown(key, report[key]) for report in reports) for key in METRICS]
        print(f"| `{scenario}` | {n_agents} | {' | '.join(cells)} |")


if __name__ == "__main__":
    typer.run(main)

"""Trains each worked task by its recipe, and sets the result beside a random and a scripted policy.

python -m benchmarks.tasks runs/tasks [--pictures docs/images]

A run that is already in the folder is used as it is.
"""

import argparse
from pathlib import Path

import safeshield as ss
from benchmarks.tables import print_header, print_row
from safeshield.training import train
from safeshield.training.recipe import Recipe, request

EPISODES, SEED = 100, 1000
TASKS = {
    "floor_coverage": ("Coverage", "sidestep+envs/floor_coverage.py:Nearest", 45),
    "formation": ("Formation", "sidestep", 120),
    "pickups": ("Pickups", "sidestep", 300),
}
"""Each file's task, the script that it is set beside, and the step that its picture shows."""


def measure(name: str, runs: Path, pictures: Path | None) -> None:
    kind, script, moment = TASKS[name]
    task, recipe, run = f"envs/{name}.py:{kind}", f"training/{name}.toml", runs / name
    trained = train(recipe=recipe, task=task, out=run, resume=True)
    scenario = Recipe.from_dict(request(None, recipe, {})).scenes[0].scenario
    print("\n{task}: {agent_steps:,} agent-steps, {collisions} collisions".format(**trained))
    for policy in ("random", script, run):
        report = ss.evaluate(policy, scenario, EPISODES, SEED, task=task)
        summary = report.to_dict() | {"steps": report.by_episode()["steps"].mean()}
        names = [key for key in summary if key.startswith("task/")]
        names += ["steps", "mean_return", "intervention_rate", "collisions"]
        if policy == "random":
            print_header("policy", *names)
        print_row(policy, *(f"{summary[key]:.4g}" for key in names))
    if pictures:
        recording = ss.record(run, scenario, seed=SEED, task=task, max_cycles=moment + 1)
        recording.render(pictures / f"{name}.png", step=moment, height=400)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("runs", type=Path, help="the folder for the runs")
    parser.add_argument("--pictures", type=Path, help="a folder to draw each trained policy into")
    arguments = parser.parse_args()
    for name in TASKS:
        measure(name, arguments.runs, arguments.pictures)

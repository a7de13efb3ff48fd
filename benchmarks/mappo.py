"""MAPPO on VMAS's navigation with and without the shield, on three seeds.

python -m benchmarks.mappo [PICTURE]
"""

import sys
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

from benchmarks.tables import print_header, print_row
from training.mappo_vmas import train

Runs = dict[bool, list[list[dict[str, float]]]]

_LABELS = {False: ("no shield", "#d55e00"), True: ("shield", "#0072b2")}
_LAST_ROUNDS = 3


def column(runs: list[list[dict[str, float]]], key: str) -> Any:
    return np.array([[figures[key] for figures in run] for run in runs])


def plot(runs: Runs, path: str) -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    goals, collisions = figure.subplots(1, 2)
    for shield, (label, color) in _LABELS.items():
        frames = column(runs[shield], "frames")[0] / 1000
        for axes, curves in (
            (goals, 100 * column(runs[shield], "at_goal")),
            (collisions, column(runs[shield], "collisions").cumsum(axis=1)),
        ):
            axes.plot(frames, curves.T, color=color, alpha=0.35, linewidth=1)
            axes.plot(frames, curves.mean(axis=0), color=color, linewidth=2, label=label)
    goals.set(ylabel="agents that end at their goals, %", ylim=(0, 102))
    collisions.set(ylabel="collisions so far")
    for axes in (goals, collisions):
        axes.set_xlabel("thousands of steps of a world")
        axes.spines[["top", "right"]].set_visible(False)
    goals.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main(path: str = "mappo.png") -> None:
    torch.set_num_threads(1)
    runs: Runs = {False: [], True: []}
    print_header("seed", "wrapper", "collisions in all of training", "at their goals in the end")
    for seed in range(3):
        for shield, (label, _) in _LABELS.items():
            runs[shield].append(run := list(train(shield, seed)))
            share = column([run], "at_goal")[0, -_LAST_ROUNDS:].mean()
            print_row(seed, label, column([run], "collisions").sum(), f"{share:.1%}")
    plot(runs, path)


if __name__ == "__main__":
    main(*sys.argv[1:])

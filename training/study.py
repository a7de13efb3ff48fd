"""Does it matter where the shield is? Four ways to train and deploy, as a table and a figure.

    python training/study.py --out runs/study

Runs that are finished are not repeated.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import typer
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import safeshield as ss
from safeshield.training import train

SCENARIO = ss.load_scenario("random", n_agents=32)
UNSEEN_SEED = 1000

TRAININGS: dict[str, dict[str, Any]] = {
    "unshielded": {"shield": False},  # The scenario's collision_penalty is all that warns it.
    "shielded": {"intervention_penalty": 0.0, "correction_penalty": 0.0},
    "penalised": {},
}
CONDITIONS = {  # The training, whether the shield is on at evaluation, and a colour.
    "No shield, collision penalty": ("unshielded", False, "#D55E00"),
    "Shield only at evaluation": ("unshielded", True, "#E69F00"),
    "Shield in training": ("shielded", True, "#56B4E9"),
    "Shield in training, intervention penalty": ("penalised", True, "#0072B2"),
}
COLUMNS = {
    "training": ("Collisions in training", "{:,.0f}"),
    "arrival": ("Arrival, %", "{:.1f}"),
    "interventions": ("Interventions en route, %", "{:.1f}"),
    "collisions": ("Collisions an episode", "{:.2f}"),
    "removed": ("Collisions an episode, shield removed", "{:.2f}"),
}
Results = dict[str, list[dict[str, Any]]]


def measure(run: Path, shield: bool, episodes: int) -> dict[str, Any]:
    deployed, bare = (
        ss.evaluate(run, SCENARIO, episodes, UNSEEN_SEED, shield=on).to_dict()
        for on in (shield, False)
    )
    history = [json.loads(p.read_text()) for p in sorted(run.glob("checkpoints/*/summary.json"))]
    return {
        "curve": [(0, 0)] + [(point["agent_steps"], point["collisions"]) for point in history],
        "training": history[-1]["collisions"],
        "arrival": 100 * deployed["arrival_rate"],
        "interventions": 100 * deployed["intervention_rate_en_route"] if shield else np.nan,
        "collisions": deployed["collisions"] / episodes,
        "removed": bare["collisions"] / episodes,
    }


def table(results: Results) -> str:
    """In Markdown: the mean over the seeds, and their range where they differ."""
    rows = [["", *(title for title, _ in COLUMNS.values())], ["---"] * (len(COLUMNS) + 1)]
    for name, seeds in results.items():
        rows.append([name])
        for key, (_, form) in COLUMNS.items():
            values = [seed[key] for seed in seeds]
            mean, low, high = (form.format(f(values)) for f in (np.mean, min, max))
            spread = "" if low == high else f" ({low} to {high})"
            rows[-1].append("" if mean == "nan" else mean + spread)
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def draw_bars(axes: Axes, results: Results, key: str) -> None:
    title, form = COLUMNS[key]
    for i, (name, seeds) in enumerate(results.items()):
        values = np.array([seed[key] for seed in seeds])
        axes.bar(i, np.nan_to_num(values.mean()), color=CONDITIONS[name][2], label=name)
        axes.plot([i] * len(values), values, ".", color="black", markersize=4)
        text = form.format(values.mean()).replace("nan", "no shield")
        top = i, np.nan_to_num(values.max())
        axes.annotate(text, top, xytext=(0, 4), textcoords="offset points", ha="center", size=9)
    axes.set(title=title.replace(", shield", ",\nshield"), xticks=[])
    axes.margins(y=0.12)


def figure(results: Results) -> Figure:
    picture = Figure(figsize=(12, 3.8), layout="constrained")
    curves, *panels = picture.subplots(1, 4)
    for (name, seeds), dashes in zip(results.items(), ("-", ":", "-", ":"), strict=True):
        for seed in seeds:
            steps, collisions = np.transpose(seed["curve"])
            curves.plot(steps / 1e6, collisions, dashes, color=CONDITIONS[name][2], linewidth=2)
    curves.set(title="Collisions in training, so far", xlabel="Million agent-steps")
    for axes, key in zip(panels, ("arrival", "interventions", "removed"), strict=True):
        draw_bars(axes, results, key)
    for axes in picture.axes:
        axes.spines[["top", "right"]].set_visible(False)
    handles, names = panels[0].get_legend_handles_labels()
    picture.legend(handles, names, loc="outside lower center", ncols=4, frameon=False)
    return picture


def main(
    out: Path = Path("runs/study"), steps: int = 1_000_000, seeds: int = 3, episodes: int = 100
) -> None:
    """Train, evaluate, print the table, and draw OUT/study.png."""
    results: Results = {name: [] for name in CONDITIONS}
    for seed in range(seeds):
        for name, (training, shield, _) in CONDITIONS.items():
            run = out / f"{training}-{seed}"
            plan: dict[str, Any] = {
                "steps": steps,
                "seed": seed,
                "checkpoint_every": max(1, steps // 20),
            }
            train(SCENARIO, out=run, resume=True, **TRAININGS[training] | plan)
            results[name].append(measure(run, shield, episodes))
    print(table(results))
    figure(results).savefig(out / "study.png", dpi=110)


if __name__ == "__main__":
    typer.run(main)

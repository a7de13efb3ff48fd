"""Trains the weights of ``pretrained`` on the suite's training scenes, by an evolution strategy.

python training/pretrained.py instant --rounds 60

Each scene is run in pairs of worlds with the same seed, whose weights are nudged in opposite
directions. The weights then move toward the better of each pair.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
import typer

import safeshield as ss
from safeshield.evaluation.rollouts import Runner
from safeshield.evaluation.tally import Tallies
from safeshield.policies.pretrained.policy import WEIGHTS_FILE, Pretrained, read_weights
from safeshield.scenarios.resolved import ResolvedScenario

NUDGE, RATE, INERTIA = 0.2, 0.1, 0.7  # Weights change by factors: these are logarithms.
AGENTS, PAIRS = 120, (4, 40)  # Smaller scenes get more pairs, to fill up to so many agents.
CLIP = 0.7  # The most by which one pair counts.
SHARES = ["least_calm", "skirt_chance", "first_wariness", "lone_wariness"]  # They stay below 1.

PASSAGES = ["doors", "lanes", "rooms", "mazes", "aisles", "parked", "no_waypoints"]
PEOPLE = ["standing", "walkers"]
OPEN = ["open_floor", "symmetry", "noise", "mixed", "three_d"]
AGAIN = ["walkers", "walkers"]
MOMENTUM = {"dynamics": "momentum"}
UNDAMPED = {"dynamics": "double_integrator", "max_acceleration": 0.025}
LESSONS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "instant": [(name, {}) for name in [*OPEN, *PASSAGES, *PEOPLE, *AGAIN, "unicycle"]],
    "damped": [("momentum", {})] * 3
    + [(name, MOMENTUM) for name in ["symmetry", "lanes", "parked", "no_waypoints"]],
    "braking": [(name, {}) for name in ["undamped", "wheeled", "delayed", "delayed", "gcbf"]]
    + [(name, UNDAMPED) for name in ["symmetry", "lanes", "walkers", "no_waypoints"]],
}
"""For each column of the weights, the families of one round and their settings."""


def cost(run: Tallies) -> np.ndarray:
    """Of each episode: its times, who did not arrive, and the interventions and contacts."""
    shares, episodes = run.shares, run.episodes
    steps = shares["steps_en_route"].sum(axis=1)
    times = np.log(steps) + np.log(episodes["makespan"])
    contacts = np.sqrt(episodes["bystander_contacts"] / shares.shape[1])
    interventions = shares["interventions_en_route"].sum(axis=1) / steps
    return times + 4 * (1 - shares["arrived"].mean(axis=1)) + 0.5 * interventions + contacts


def slope(weights: np.ndarray, column: int, scene: ss.Scenario, rng: Any) -> np.ndarray:
    """An estimate of how the cost of a scene grows with the logarithm of each weight."""
    pairs = int(np.clip(AGENTS // ResolvedScenario(scene).n_agents, *PAIRS))
    nudges = rng.standard_normal((pairs, len(weights.dtype.names or ())))
    policy = Pretrained()
    policy.weights = np.tile(weights, (2 * pairs, 1))
    numbers(policy.weights)[:, column] *= np.exp(NUDGE * np.vstack([nudges, -nudges]))
    seeds = np.tile(rng.integers(2**63, size=pairs, dtype=np.uint64), 2)
    up, down = cost(Runner(policy, scene, len(seeds), threads=1).run(seeds)).reshape(2, pairs)
    return (
        (up - down).clip(-CLIP, CLIP) @ nudges / pairs**0.75
    )  # More pairs are surer, and count for more.


def numbers(weights: np.ndarray) -> np.ndarray:
    return weights.view(float).reshape(*weights.shape, -1)


def save(weights: np.ndarray, start: Path, out: Path) -> None:
    """Write the weights into the text of ``start``, which keeps its comments."""
    text = start.read_text("utf-8")
    for name in weights.dtype.names or ():
        row = [float(f"{value:.3g}") for value in weights[name]]
        text = re.sub(rf"^{name} = \[.*?\]", f"{name} = {row}", text, flags=re.MULTILINE)
    out.write_text(text, "utf-8")


def main(
    kind: str,
    rounds: int = 40,
    seed: int = 0,
    start: Path = WEIGHTS_FILE,
    out: Path = Path("weights.toml"),
) -> None:
    """Train the weights for one KIND of body: instant, damped or braking."""
    if kind not in LESSONS:
        raise typer.BadParameter(f"Choose from {', '.join(LESSONS)}.")
    weights, rng, column = read_weights(start), np.random.default_rng(seed), [*LESSONS].index(kind)
    drift, lessons = np.zeros(numbers(weights).shape[1]), LESSONS[kind]
    for turn in range(rounds):
        scenes = [
            ss.draw_scene(family, turn * len(lessons) + i, seed, "training", **settings)
            for i, (family, settings) in enumerate(lessons)
        ]
        total = sum(slope(weights, column, scene, rng) for scene in scenes)
        drift = INERTIA * drift - (1 - INERTIA) * total / (np.std(total) + 1e-12)
        numbers(weights)[column] *= np.exp(RATE * (1 - 0.7 * turn / rounds) * drift)
        for name in SHARES:
            weights[name] = np.minimum(weights[name], 1.0)
        save(weights, start, out)
        print(f"Round {turn + 1} of {rounds} is in {out}.", flush=True)


if __name__ == "__main__":
    typer.run(main)

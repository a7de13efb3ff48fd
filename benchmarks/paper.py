"""The experiments of Angeris, Shah and Schwager (2019), as tables and figures.

python -m benchmarks.paper --out docs/images
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import safeshield as ss
from benchmarks.tables import print_header, print_row
from safeshield.envs import batch_env, decode_observation

SCENES = Path(__file__).parents[1] / "envs"
BARE = {"shield": False}
PLANAR: dict[str, tuple[str, dict[str, Any]]] = {
    "ORCA": ("orca", BARE),
    "ORCA, zero noise": ("orca", BARE | {"noise": 0}),
    "ORCA, zero noise, 32 agents": ("orca", BARE | {"noise": 0, "n_agents": 32}),
    "ORCA, padded by 0.05 m": ("orca+0.05", BARE),
    "ORCA, padded by 0.1 m": ("orca+0.1", BARE),
    "ORCA under the shield": ("orca", {}),
    "`straight` under the shield": ("straight", {}),
    "`sidestep` under the shield": ("sidestep", {}),
    "`sidestep`, buffered cell": ("sidestep", {"cell": "buffered"}),
}
SPATIAL: dict[str, tuple[str, dict[str, Any]]] = {
    "`straight`, no shield": ("straight", BARE),
    "`straight` under the shield": ("straight", {}),
    "`sidestep` under the shield": ("sidestep", {}),
    "`sidestep`, buffered cell": ("sidestep", {"cell": "buffered"}),
}


def nearest(positions: Any) -> Any:
    """For positions of shape (steps, agents, dim), each agent's distance to the nearest other."""
    distances = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=-1)
    return np.sort(distances, axis=-1)[..., 1]


def run(file: str, policy: str, episodes: int = 1, **settings: Any) -> ss.Recording:
    return ss.record(policy, SCENES / file, episodes, watch=(), **settings)


def table(file: str, rivals: dict[str, tuple[str, dict[str, Any]]], episodes: int) -> None:
    print_header("policy", "collisions", "least distance, m", "arrival", "makespan")
    for name, (policy, settings) in rivals.items():
        recording = run(file, policy, episodes, **settings)
        found = recording.report().to_dict()
        least = min(nearest(episode.positions).min() for episode in recording.episodes)
        figures = f"{least:.4f}", f"{found['arrival_rate']:.0%}", f"{found['makespan']:.0f}"
        print_row(name, found["collisions"], *figures)


def cells() -> Figure:
    """Three agents. A cell is drawn as the goals that the projection leaves unchanged."""
    positions = np.array([[-2.0, -1.2], [2.2, -0.8], [0.2, 2.0]])
    goals = np.array([[1.2, 0.9], [-1.6, -2.4], [3.0, 0.6]])
    random, figure = np.random.default_rng(3), Figure(figsize=(5.2, 4.9), layout="constrained")
    axes, shield = figure.subplots(), ss.Shield(0, np.inf, "inflated", margin=0)
    x, y = np.meshgrid(np.linspace(-4, 4, 500), np.linspace(-3.5, 3.5, 500))
    grid = np.column_stack([x.ravel(), y.ravel()])
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 100)).view(float).reshape(-1, 2)
    for i, color in enumerate(("#0072b2", "#d55e00", "#009e73")):
        roots = np.linalg.qr(random.normal(size=(2, 2, 2)))[0] * (0.9, 0.45)
        centers = np.delete(positions, i, axis=0) + roots @ random.uniform(-0.5, 0.5, 2)
        shapes = roots @ roots.swapaxes(1, 2)
        here, *known = (
            np.broadcast_to(a, (len(grid), *a.shape)) for a in (positions[i], centers, shapes)
        )
        inside = ~shield.filter_batch(here, grid, *known).intervened
        axes.contourf(x, y, inside.reshape(x.shape), [0.5, 1], colors=color, alpha=0.2)
        for center, root in zip(centers, roots, strict=True):
            axes.plot(*(center + circle @ root.T).T, color=color, linewidth=1.2)
        point = ss.project(positions[i], goals[i], map(ss.Ellipsoid, centers, shapes)).point
        axes.plot(*np.transpose([goals[i], point]), ":", color=color)
        for place, marker in zip((positions[i], goals[i], point), "os^", strict=True):
            axes.plot(*place, marker, color=color)
    for label, marker in zip(("Agent", "Goal", "Projection"), "os^", strict=True):
        axes.plot([], [], marker, color="gray", label=label)
    axes.set(aspect="equal", xticks=[], yticks=[])
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def distances() -> Figure:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    names = "ORCA", "ORCA, padded by 0.1 m", "`sidestep` under the shield"
    for axes, name in zip(figure.subplots(1, 3, sharey=True), names, strict=True):
        policy, settings = PLANAR[name]
        axes.plot(nearest(run("paper_2d.toml", policy, **settings).episodes[0].positions), lw=0.9)
        axes.axhline(0.4, color="black")
        axes.set(title=name.replace("`", ""), xlabel="Step", ylim=(0, 1.6))
    figure.axes[0].set_ylabel("Distance to the nearest agent, m")
    return figure


def quadrotors() -> Figure:
    positions = run("paper_3d.toml", "sidestep").episodes[0].positions
    figure = Figure(figsize=(10, 6.6), layout="constrained")
    around, up = np.meshgrid(np.linspace(0, 2 * np.pi, 17), np.linspace(0, np.pi, 9))
    sphere = np.stack([np.cos(around) * np.sin(up), np.sin(around) * np.sin(up), np.cos(up)], -1)
    body = sphere * ss.load_scenario(SCENES / "paper_3d.toml").semi_axes
    for panel, step in enumerate(np.linspace(0, len(positions) - 1, 6).astype(int), 1):
        axes = figure.add_subplot(2, 3, panel, projection="3d")
        for i, path in enumerate(positions[: step + 1].swapaxes(0, 1)):
            axes.plot(*path.T, color=f"C{i}", linewidth=1)
            axes.plot_surface(*(path[-1] + body).T, color=f"C{i}")
        for name in "xyz":
            axes.set(**{f"{name}lim": (-5.5, 5.5), f"{name}ticks": (-5, 0, 5)})
        axes.set(title=f"Step {step}", box_aspect=(1, 1, 1))
    return figure


def filter_gain() -> None:
    """The root-mean-square size of the filter's sets over that of the measurements."""
    print_header("noise, m", "2D", "3D")
    for noise in (0.1, 0.3, 1.0):
        ratios = []
        for dim in (2, 3):
            env = batch_env("random", 64, dim=dim, noise=noise, sensing_range=50)
            random = np.random.default_rng(0)
            env.reset(seed=0)
            for _ in range(50):
                observations = env.step(random.uniform(-1, 1, env.positions.shape))[0]
            traces = np.trace(decode_observation(observations).shapes, axis1=-2, axis2=-1)
            ratios.append(np.sqrt(traces.mean() / (noise**2 * (1 + (dim - 1) / 4))))
        print_row(noise, *(f"{ratio:.2f}" for ratio in ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/paper"))
    parser.add_argument("--episodes", type=int, default=20)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    table("paper_2d.toml", PLANAR, arguments.episodes)
    table("paper_3d.toml", SPATIAL, arguments.episodes)
    filter_gain()
    for draw in (cells, distances, quadrotors):
        draw().savefig(arguments.out / f"paper_{draw.__name__}.png", dpi=90)


if __name__ == "__main__":
    main()

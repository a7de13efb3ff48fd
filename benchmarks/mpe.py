"""The shield in mpe2's simple_spread, judged by mpe2's own positions and sizes.

python -m benchmarks.mpe
"""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tables import print_header, print_row
from safeshield.envs import shield_mpe

Push = Callable[[Any, int, np.random.Generator], Any]


def _ram(world: Any, i: int, _: np.random.Generator) -> Any:
    offsets = [a.state.p_pos - world.agents[i].state.p_pos for a in world.agents]
    return 100 * sorted(offsets, key=np.linalg.norm)[1]


def _hunt(world: Any, i: int, random: np.random.Generator) -> Any:
    """Straight at the last agent, which itself rams the nearest."""
    way = world.agents[-1].state.p_pos - world.agents[i].state.p_pos
    return 100 * way if way.any() else _ram(world, i, random)


def _landmark(world: Any, i: int, _: np.random.Generator) -> Any:
    state = world.agents[i].state
    return 3 * (world.landmarks[i].state.p_pos - state.p_pos) - 0.6 * state.p_vel


POLICIES: dict[str, Push] = {
    "random": lambda world, i, random: random.uniform(-1, 1, 2),
    "ram": _ram,
    "landmark": _landmark,
}


def actions(env: Any, push: Push, random: np.random.Generator) -> dict[str, Any]:
    """Every agent's action for its push. A discrete one is along the axis of the larger part."""
    world = env.unwrapped.world
    pushes = [np.clip(push(world, i, random), -1, 1) for i in range(len(world.agents))]
    moves = [np.array([0, -x, x, -y, y], np.float32).clip(0) for x, y in pushes]
    chosen = moves if env.unwrapped.continuous_actions else [move.argmax() for move in moves]
    return dict(zip(env.agents, chosen, strict=True))


class Episode(NamedTuple):
    overlaps: int
    """How often a pair that was apart came to overlap."""
    arrived: float
    """The share of agents whose body came to cover their landmark."""
    time: float
    """Their mean number of steps to do so."""


def episode(env: Any, push: Push, seed: int) -> Episode:
    env.reset(seed=seed)
    world, random = env.unwrapped.world, np.random.default_rng(seed)
    sizes = np.array([agent.size for agent in world.agents])

    def overlapping() -> Any:
        points = np.array([agent.state.p_pos for agent in world.agents])
        return np.triu(np.linalg.norm(points[:, None] - points, axis=2) < sizes + sizes[:, None], 1)

    before, overlaps, steps, arrivals = overlapping(), 0, 0, dict[int, int]()
    while env.agents:
        env.step(actions(env, push, random))
        now, steps = overlapping(), steps + 1
        overlaps, before = overlaps + int((now & ~before).sum()), now
        for i, (agent, mark) in enumerate(zip(world.agents, world.landmarks, strict=False)):
            if np.linalg.norm(agent.state.p_pos - mark.state.p_pos) <= agent.size:
                arrivals.setdefault(i, steps)
    return Episode(
        overlaps, len(arrivals) / len(sizes), float(np.mean([*arrivals.values()] or np.nan))
    )


def tag(env: Any, episodes: int) -> Counter[str]:
    """In simple_tag with all hunting the prey: catches, and other overlaps by their infos."""
    counts, random = Counter[str](), np.random.default_rng(0)
    for seed in range(episodes):
        infos, world, before = env.reset(seed=seed)[1], env.unwrapped.world, set[Any]()
        while env.agents:
            last, infos, now = infos, env.step(actions(env, _hunt, random))[-1], set()
            for a, b in itertools.combinations(world.entities, 2):
                if a.movable and np.linalg.norm(a.state.p_pos - b.state.p_pos) < a.size + b.size:
                    now.add((a, b))
            for a, b in now - before:
                told = infos[a.name]["forced_collision"] and infos[a.name]["disturbance"] == 2
                catch = b.movable and a.adversary != b.adversary
                counts["catch" if catch else "push" if told else "unexplained"] += 1
            before = now
            counts["certified again"] += sum(
                last[name]["disturbance"] > info["disturbance"] for name, info in infos.items()
            )
    return counts


def main(episodes: int = 200) -> None:
    from mpe2 import simple_spread_v4, simple_tag_v4

    print_header("agents", "actions", "policy", "wrapper", "new overlaps", "arrived", "steps")
    for count, continuous, name in itertools.product((3, 8), (True, False), POLICIES):
        aims, kind = name == "landmark", "continuous" if continuous else "discrete"
        settings = {"N": count, "continuous_actions": continuous, "max_cycles": 60 if aims else 25}
        bare = simple_spread_v4.parallel_env(**settings)
        for label, env in (("none", bare), ("shield", shield_mpe(bare))):
            runs = [episode(env, POLICIES[name], seed) for seed in range(episodes)]
            overlaps, arrived, time = np.transpose(runs)
            reached = (f"{arrived.mean():.0%}", f"{np.nanmean(time):.1f}") if aims else ("", "")
            print_row(count, kind, name, label, f"{overlaps.sum():.0f}", *reached)
    causes = "catch", "push", "unexplained"
    print_header("simple_tag", *causes)
    for continuous in (True, False):
        bare = simple_tag_v4.parallel_env(continuous_actions=continuous)
        counts = tag(shield_mpe(bare, may_touch=[("adversary*", "agent*")]), episodes)
        print_row("continuous" if continuous else "discrete", *(counts[cause] for cause in causes))


if __name__ == "__main__":
    main()

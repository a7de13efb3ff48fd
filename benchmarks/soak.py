"""Tries to make the shield collide, across cells, dimensions, bodies, sensors and dynamics.

python -m benchmarks.soak --agent-steps 1e9
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import safeshield as ss
from benchmarks.tables import print_header, print_row
from safeshield.envs import BatchEnv, batch_env
from safeshield.policies import load_policy
from safeshield.policies.base import agent_seeds
from safeshield.sensing.rng import spawn_seeds

_EPISODE = 200
_MOST_WORLDS = 256


def _crowd(origin: float = 0.0, scale: float = 1.0, dim: int = 2, **settings: Any) -> ss.Scenario:
    """Eight agents close together, at any place and size."""
    middle, spread = (origin,) * dim, scale * (1.5 if dim == 2 else 0.9)
    group = {
        "start": middle,
        "goal": middle,
        "count": 8,
        "start_spread": spread,
        "goal_spread": spread,
    }
    sizes = {"radius": 0.2, "max_step": 0.1, "noise": 0.1, "spacing": 0.5, "margin": 1e-6}
    scaled = {name: scale * size for name, size in sizes.items()}
    return ss.Scenario(agents=[group], dim=dim, waypoints=False, **scaled | settings)


_MIXED: dict[str, Any] = {
    "radius": [0.05, 0.1, 0.2, 0.3] * 2,
    "max_step": [0.02, 0.1, 0.5, 0.1] * 2,
}
_FLAT = [(0.1, 0.3), (0.3, 0.1), (0.2, 0.2), (0.15, 0.3)] * 2
_TALL = [(0.15, 0.15, 0.3), (0.2, 0.1, 0.1)] * 4
_THINGS = [
    {"shape": "wall", "start": (-0.5, 0), "end": (0.5, 0.1), "thickness": 0.01},
    {"shape": "disc", "center": (1, 1), "radius": 0.3},
    {"shape": "polygon", "vertices": [(-1, 1), (-0.5, 1), (-0.8, 1.5)]},
]
_SOLIDS = [
    {"shape": "sphere", "center": (0.5, 0.5, 0), "radius": 0.2},
    {"shape": "polytope", "vertices": [(0, 0, 0), (-0.5, 0, 0), (0, -0.5, 0), (0, 0, 0.5)]},
]
_ELL = [(-2, -2), (2, -2), (2, 0.5), (0.5, 0.5), (0.5, 2), (-2, 2)]
_WALKERS = [
    {
        "start": (0, 0),
        "goal": (0, 0),
        "start_spread": 2,
        "goal_spread": 2,
        "chases": chases,
        "max_step": step,
    }
    for chases, step in ((True, 0.03), (False, 0.15))
]

SCENES = {
    "plain": _crowd(),
    "3D": _crowd(dim=3),
    "mixed radii and speeds": _crowd(**_MIXED),
    "mixed ellipses": _crowd(semi_axes=_FLAT),
    "mixed ellipsoids": _crowd(dim=3, semi_axes=_TALL),
    "least sensing range": _crowd(sensing_range=0.600001),
    "outages": _crowd(outage_rate=0.1, outage_steps=5, sensing_range=1.7, **_MIXED),
    "noise that grows": _crowd(noise_growth=0.2, estimator="raw"),
    "obstacles": _crowd(obstacles=_THINGS, max_step=1.0),
    "obstacles in 3D": _crowd(dim=3, obstacles=_SOLIDS, semi_axes=(0.1, 0.1, 0.2)),
    "bystanders": _crowd(bystanders=_WALKERS, outage_rate=0.02),
    "unicycles": _crowd(dynamics="unicycle", obstacles=_THINGS[1:]),
    "momentum": _crowd(dynamics="momentum", outage_rate=0.02),
    "momentum among obstacles": _crowd(
        dynamics="momentum", obstacles=_THINGS, damping=0.1, max_acceleration=0.01
    ),
    "momentum in 3D": _crowd(dim=3, dynamics="momentum", semi_axes=_TALL),
    "a concave arena": _crowd(arena=_ELL, max_step=0.5),
    "discrete actions": _crowd(actions="discrete", obstacles=_THINGS[1:]),
    "discrete pushes": _crowd(actions="discrete", dynamics="momentum"),
    "drawn bodies with a lidar": _crowd(
        radius=ss.Uniform(0.05, 0.24), max_step=ss.Uniform(0.02, 0.5), lidar=8
    ),
    "one world of 2,500": ss.Scenario(layout="random", n_agents=2500, max_step=0.3),
    "millimetres": _crowd(scale=1e-3),
    "kilometres": _crowd(scale=1e3),
    "far from the origin": _crowd(origin=1e6),
}

_UNDAMPED: dict[str, Any] = {"dynamics": "double_integrator", "max_acceleration": 0.02}
_WHEELED: dict[str, Any] = _UNDAMPED | {
    "dynamics": "differential_drive",
    "max_turn_acceleration": 0.1,
}
_FLAWED: dict[str, Any] = {"delay": 2, "tracking_error": 0.04, "position_error": 0.03}

BRAKING_SCENES = {
    "undamped": _crowd(dynamics="double_integrator", max_acceleration=0.005),
    "undamped, mixed": _crowd(**_UNDAMPED | _MIXED, outage_rate=0.05, sensing_range=2.5),
    "undamped ellipsoids": _crowd(dim=3, semi_axes=_TALL, obstacles=_SOLIDS, **_UNDAMPED),
    "undamped, late and astray": _crowd(obstacles=_THINGS[1:], **_UNDAMPED | _FLAWED),
    "velocities filtered": _crowd(neighbor_acceleration=0.02, delay=1, **_UNDAMPED),
    "velocities measured": _crowd(
        neighbor_acceleration=0.02, velocity_noise=0.005, outage_rate=0.05, **_UNDAMPED
    ),
    "undamped among bystanders": _crowd(bystanders=_WALKERS, **_UNDAMPED | _FLAWED),
    "undamped, far from the origin": _crowd(origin=1e6, **_UNDAMPED),
    "wheels": _crowd(obstacles=_THINGS, neighbor_acceleration=0.04, **_WHEELED),
    "wheels, late and astray": _crowd(bystanders=_WALKERS, sensing_range=1.5, **_WHEELED | _FLAWED),
}
SCENES |= BRAKING_SCENES


class Tally(NamedTuple):
    agent_steps: int
    collisions: int
    bystander_contacts: int
    interventions: int
    clearance: float
    broken_limits: int


def hunt(env: BatchEnv, step: int, random: np.random.Generator) -> Any:
    """Each agent knows the truth, and rams or grazes a victim that changes now and then."""
    places = env.positions
    offsets = np.roll(places, 1 + step // 20 % (env.n_agents - 1), axis=1) - places
    offsets /= np.linalg.norm(offsets, axis=-1, keepdims=True) + 1e-300
    return 2 * offsets + random.uniform(-1.5, 1.5, places.shape)


def broken_limits(scenario: ss.Scenario, now: Any, before: Any) -> int:
    """How many steps of bodies under the braking rule were too long, or changed too much.

    Args:
        now: For each agent its step, followed by its turn.
    """
    (step, last), (turn, last_turn) = (
        (now[..., :-1], before[..., :-1]),
        (now[..., -1], before[..., -1]),
    )
    length, change = np.linalg.norm(step, axis=-1), np.linalg.norm(step - last, axis=-1)
    wheeled, push = scenario.dynamics == "differential_drive", scenario.max_acceleration + 1e-8
    broken = (length > np.add(scenario.max_step, 1e-8)) | (change > push * (1.5 if wheeled else 1))
    if wheeled:  # The change above is both along the way and across it. An arc is not its chord.
        broken |= np.abs(length - np.linalg.norm(last, axis=-1)) > 1.05 * push
        broken |= (np.abs(turn) > scenario.max_turn + 1e-8) | (np.abs(turn) * length > 1.1 * push)
        broken |= np.abs(turn - last_turn) > (scenario.max_turn_acceleration or np.inf) + 1e-8
    return int(broken.sum())


def soak(scenario: ss.Scenario, policy: str, agent_steps: int, seed: int = 0) -> Tally:
    """Run ``hunter`` or a built-in policy for at least that many agent-steps."""
    each = batch_env(scenario, 1).n_agents
    worlds = min(max(agent_steps // (each * _EPISODE), 1), _MOST_WORLDS)
    env = batch_env(scenario, worlds, threads=1, max_cycles=_EPISODE)
    random = np.random.default_rng(seed)
    observations, _ = env.reset(seed)
    built_in = None if policy == "hunter" else load_policy(policy)
    if built_in:
        built_in.reset(agent_seeds(spawn_seeds(seed, worlds), each))
    steps, counts, clearance = -(-agent_steps // (worlds * each)), np.zeros(3, int), np.inf
    last, broken = np.zeros((worlds, each, env.dim + 1)), 0
    for step in range(steps):
        before_lidar = observations[..., : -scenario.lidar or None]
        actions = built_in(before_lidar) if built_in else hunt(env, step, random)
        if discrete := env._simulator.discrete:
            actions = (actions @ discrete.moves.T).argmax(axis=-1)
        observations, _, terminated, truncated, info = env.step(actions)
        counts += [info[key].sum() for key in ("collisions", "bystander_contacts", "intervened")]
        clearance = min(clearance, info["clearance"].min())
        if scenario.brakes:
            now = np.dstack([info["executed_step"], env._simulator.bodies["turn"][:, :each]])
            broken += broken_limits(scenario, now, last)
            last = now * ~(terminated | truncated)[:, None, None]
    collisions, contacts, interventions = counts.tolist()
    return Tally(
        steps * worlds * each, collisions, contacts, interventions, float(clearance), broken
    )


def variants(scenario: ss.Scenario) -> Iterator[tuple[ss.Scenario, str]]:
    cells = (
        ["buffered"]
        if scenario.dynamics == "momentum" or scenario.brakes
        else ["buffered", "inflated"]
    )
    sensors = [(0, "uniform"), (1, "misleading"), (3, "edge")]
    for cell, (times, errors), policy in itertools.product(
        cells, sensors, ("hunter", "chase", "random")
    ):
        yield scenario.replace(cell=cell, noise=times * scenario.noise, errors=errors), policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent-steps", type=float, default=1e8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--braking", action="store_true", help="only bodies under the braking rule")
    arguments = parser.parse_args()
    seeds, total, collisions, broken = itertools.count(1000 * arguments.seed), 0, 0, 0
    scenes = BRAKING_SCENES if arguments.braking else SCENES
    print_header("scene", "agent-steps", "collisions", "intervened", "least clearance, m")
    for name, scene in scenes.items():
        runs = list(variants(scene))
        share = int(arguments.agent_steps / len(scenes) / len(runs)) + 1
        with ProcessPoolExecutor() as pool:
            jobs = [pool.submit(soak, *run, share, next(seeds)) for run in runs]
        table = np.array([job.result() for job in jobs])
        sums, least = Tally(*table.sum(axis=0)), table[:, Tally._fields.index("clearance")].min()
        total, collisions = total + sums.agent_steps, collisions + sums.collisions
        broken += sums.broken_limits
        rate = sums.interventions / sums.agent_steps
        counts = f"{sums.agent_steps:,.0f}", f"{sums.collisions:.0f}"
        print_row(name, *counts, f"{rate:.0%}", f"{least:.1e}")
    print(
        f"\n{collisions:.0f} collisions and {broken:.0f} broken limits in {total:,.0f} agent-steps"
    )
    sys.exit(1 if collisions or broken else 0)


if __name__ == "__main__":
    main()

"""The environments, beside VMAS, JaxMARL, mpe2 and RVO2."""

import functools
import itertools
import os
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import safeshield as ss
from benchmarks.speed.timing import (
    Row,
    Work,
    duration,
    faster,
    longer,
    other_process,
    race,
    take_turns,
    timer,
)
from safeshield.envs import batch_env, parallel_env

AGENTS = 8
WORLDS = 8192
BATCHES = (1024, 2048, 4096, 8192, 16384)


def _actions(*shape: int) -> Iterator[Any]:
    return itertools.cycle(np.random.default_rng(0).uniform(-1, 1, (31, *shape)).astype(np.float32))


def stepper(
    worlds: int,
    agents: int = AGENTS,
    threads: int = 1,
    scenario: Any = "random",
    heading: bool = False,
) -> Work:
    """A step by random actions, or if ``heading`` straight for each agent's goal or waypoint."""
    env = batch_env(scenario, worlds, n_agents=agents, threads=threads)
    seen, actions = env.reset(seed=0)[0], _actions(worlds, agents, 2)

    def step() -> None:
        nonlocal seen
        seen = env.step(10 * seen[..., :2] if heading else next(actions))[0]

    return step


def _vmas(worlds: int, threads: int, name: str = "navigation", **settings: Any) -> Work:
    import torch
    import vmas

    torch.set_num_threads(threads)
    env = vmas.make_env(name, num_envs=worlds, n_agents=AGENTS, seed=0, **settings)
    actions = _actions(AGENTS, worlds, 2)
    return lambda: env.step(list(torch.from_numpy(next(actions))))


def _fastest(make: Callable[[int, int], Work]) -> tuple[Work, int, int]:
    """A step at the batch size and number of threads that suit it best, and those."""
    trials = []
    for worlds, threads in itertools.product(BATCHES, (1, 2)):
        (seconds,) = race(make(worlds, threads), rounds=3)
        trials.append((seconds / worlds, worlds, threads))
    _, worlds, threads = min(trials)
    return make(worlds, threads), worlds, threads


def _rate(worlds: int, seconds: float) -> str:
    return f"{worlds * AGENTS / seconds / 1e6:.3g} M/s at {worlds:,} worlds"


def batches() -> Iterator[Row]:
    peer, size, threads = _fastest(_vmas)
    steps = [stepper(WORLDS, threads=2), stepper(WORLDS, threads=1), peer]
    two, one, theirs = race(*steps, repeats=5)
    ours, beside = _rate(WORLDS, two), f"VMAS {_rate(size, theirs)}, {threads} threads"
    yield faster("`batch_env`, agent-steps", ours, beside, theirs / size / (two / WORLDS))
    yield faster("Two cores against one", ours, f"one: {_rate(WORLDS, one)}", one / two)


def jaxmarl(python: str | None = None) -> Iterator[Row]:
    """JAX takes all the cores that it may, so both are held to the same ones."""
    if not python:
        return
    cores, script = os.sched_getaffinity(0), str(Path(__file__).with_name("jax_peer.py"))
    try:
        for count, name in enumerate(("one core", "two cores")[: len(cores)], 1):
            os.sched_setaffinity(0, sorted(cores)[:count])
            with other_process(python, script, env=os.environ | {"JAX_PLATFORMS": "cpu"}) as ask:
                peers = {size: functools.partial(ask, size) for size in (256, 1024, 4096)}
                size = min(peers, key=lambda size: take_turns(peers[size], rounds=3)[0] / size)
                step = timer(stepper(WORLDS, threads=count), repeats=3)
                ours, theirs = take_turns(step, peers[size], rounds=9)
            beside, ratio = f"JaxMARL {_rate(size, theirs)}", theirs / size / (ours / WORLDS)
            yield faster(f"`batch_env` on {name}", _rate(WORLDS, ours), beside, ratio)
    finally:
        os.sched_setaffinity(0, cores)


def braking() -> Iterator[Row]:
    kinds = "single_integrator", "double_integrator", "differential_drive"
    scenes = [ss.Scenario(dynamics=kind) for kind in kinds]
    for actions, heading in (("random actions", False), ("agents under way", True)):
        steps = [stepper(1024, scenario=scene, heading=heading) for scene in scenes]
        times = np.array([[timer(step, 5)() for step in steps] for _ in range(31)])
        plain, *others = times[1:].mean(axis=0)  # Steps differ over an episode, so all count.
        for kind, seconds in zip(kinds[1:], others, strict=True):
            work = f"A step of 1,024 worlds of `{kind}`, {actions}"
            yield longer(work, seconds, f"`{kinds[0]}`", plain)


def tasks() -> Iterator[Row]:
    """VMAS's nearest to coverage is ``sampling``, whose agents also use up the cells of a grid."""
    coverage = {"task": "envs.floor_coverage:Coverage"}
    for work, settings, name, theirs in (
        ("The coverage task", coverage, "sampling", {}),
        ("A lidar of 32 beams", {"lidar": 32}, "navigation", {"n_lidar_rays": 32}),
    ):
        peer, size, threads = _fastest(functools.partial(_vmas, name=name, **theirs))
        step = stepper(WORLDS, threads=2, scenario=ss.load_scenario(**settings))
        ours, seconds = race(step, peer, repeats=2)
        beside = f"VMAS `{name}` {_rate(size, seconds)}, {threads} threads"
        yield faster(work, _rate(WORLDS, ours), beside, seconds / size / (ours / WORLDS))


def _by_name(env: Any, action: Callable[[Any], Any], size: int) -> Work:
    names = env.possible_agents
    some = itertools.islice(_actions(AGENTS, size), 31)
    actions = itertools.cycle([dict(zip(names, action(a), strict=True)) for a in some])
    env.reset(seed=0)
    return lambda: env.step(next(actions)) if env.agents else env.reset()


def parallel_stepper() -> Work:
    return _by_name(parallel_env(n_agents=AGENTS), np.asarray, 2)


def parallel() -> Iterator[Row]:
    from mpe2 import simple_spread_v4

    spread = simple_spread_v4.parallel_env(N=AGENTS, continuous_actions=True, max_cycles=200)
    step = parallel_stepper()
    ours, peer = race(lambda: [step() for _ in range(40)], _by_name(spread, np.abs, 5), repeats=25)
    ours /= 40
    work = "`parallel_env`, a step of 8 agents"
    yield faster(work, duration(ours), f"mpe2 {duration(peer)}", peer / ours)


def crowd() -> Iterator[Row]:
    """RVO2 gets the same starts, radius, speed, range and actions, and heeds 10 neighbours."""
    import pyrvo

    env, peer = batch_env("random", 1, n_agents=1000, threads=1), pyrvo.RVOSimulator()
    env.reset(seed=0)
    peer.set_time_step(1.0)
    peer.set_agent_defaults(2.4, 10, 20.0, 5.0, 0.2, 0.1)
    for start, wish in zip(env.positions[0], next(_actions(1000, 2)), strict=True):
        peer.set_agent_pref_velocity(peer.add_agent(start.tolist()), (0.1 * wish).tolist())
    ours, theirs = race(stepper(1, 1000), peer.do_step, repeats=5)
    work = "One world of 1,000 agents, a step"
    yield faster(work, duration(ours), f"RVO2 {duration(theirs)}", theirs / ours)


def _peak_memory(agents: int) -> float:
    tracemalloc.start()
    stepper(1, agents)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling() -> Iterator[Row]:
    small, alone = timer(stepper(1, 1000), repeats=10), timer(stepper(1, 100_000))
    few, many, shared = take_turns(small, alone, timer(stepper(1, 100_000, threads=2)))
    yield longer("One world of 100,000 agents, a step", many, "1,000", few)
    yield faster("The same on two cores", duration(shared), f"one: {duration(many)}", many / shared)
    large, less = map(_peak_memory, (100_000, 1000))
    yield Row(
        "Its memory", f"{large:.0f} MB", f"1,000: {less:.1f} MB", f"{large / less:.3g}× as much"
    )


def far_obstacles() -> Iterator[Row]:
    places = [(0, 0), *itertools.product(range(50, 150), repeat=2)]
    discs = [{"shape": "disc", "center": place, "radius": 0.3} for place in places]
    scenes = [ss.Scenario(obstacles=some, waypoints=False) for some in (discs, discs[:1])]
    many, none = race(*(stepper(64, scenario=scene) for scene in scenes), rounds=99, repeats=20)
    work = "64 worlds with 10,000 far obstacles, a step"
    yield longer(work, many, "without", none)

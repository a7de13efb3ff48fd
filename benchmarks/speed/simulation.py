"""The environments, beside VMAS, mpe2 and RVO2."""

import functools
import itertools
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import safeshield as ss
from benchmarks.speed.timing import Row, Work, at_least, at_most, duration, race
from safeshield.envs import batch_env, parallel_env

AGENTS = 8
WORLDS = 8192
BATCHES = (1024, 2048, 4096, 8192, 16384)


def _actions(*shape: int) -> Iterator[Any]:
    return itertools.cycle(np.random.default_rng(0).uniform(-1, 1, (31, *shape)).astype(np.float32))


def _ours(worlds: int, agents: int = AGENTS, threads: int = 1, scenario: Any = "random") -> Work:
    env = batch_env(scenario, worlds, n_agents=agents, threads=threads)
    env.reset(seed=0)
    actions = _actions(worlds, agents, 2)
    return lambda: env.step(next(actions))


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
    steps = [_ours(WORLDS, threads=2), _ours(WORLDS, threads=1), peer]
    two, one, theirs = race(*steps, repeats=5)
    ours, beside = _rate(WORLDS, two), f"VMAS {_rate(size, theirs)}, {threads} threads"
    yield at_least("`batch_env`, agent-steps", ours, beside, theirs / size / (two / WORLDS), 20)
    yield at_least("Two cores against one", ours, f"one: {_rate(WORLDS, one)}", one / two, 1.6)


def tasks() -> Iterator[Row]:
    """VMAS's nearest to coverage is ``sampling``, whose agents also use up the cells of a grid."""
    coverage = {"task": "envs.floor_coverage:Coverage"}
    for work, settings, name, theirs in (
        ("The coverage task", coverage, "sampling", {}),
        ("A lidar of 32 beams", {"lidar": 32}, "navigation", {"n_lidar_rays": 32}),
    ):
        peer, size, threads = _fastest(functools.partial(_vmas, name=name, **theirs))
        step = _ours(WORLDS, threads=2, scenario=ss.load_scenario(**settings))
        ours, seconds = race(step, peer, repeats=2)
        beside = f"VMAS `{name}` {_rate(size, seconds)}, {threads} threads"
        yield at_least(work, _rate(WORLDS, ours), beside, seconds / size / (ours / WORLDS), 10)


def _stepper(env: Any, action: Callable[[Any], Any], size: int) -> Work:
    names = env.possible_agents
    some = itertools.islice(_actions(AGENTS, size), 31)
    actions = itertools.cycle([dict(zip(names, action(a), strict=True)) for a in some])
    env.reset(seed=0)
    return lambda: env.step(next(actions)) if env.agents else env.reset()


def parallel() -> Iterator[Row]:
    from mpe2 import simple_spread_v4

    spread = simple_spread_v4.parallel_env(N=AGENTS, continuous_actions=True, max_cycles=200)
    step = _stepper(parallel_env(n_agents=AGENTS), np.asarray, 2)
    ours, peer = race(lambda: [step() for _ in range(40)], _stepper(spread, np.abs, 5), repeats=25)
    ours /= 40
    work = "`parallel_env`, a step of 8 agents"
    yield at_least(work, duration(ours), f"mpe2 {duration(peer)}", peer / ours, 40)


def crowd() -> Iterator[Row]:
    """RVO2 gets the same starts, radius, speed, range and actions, and heeds 10 neighbours."""
    import pyrvo

    env, peer = batch_env("random", 1, n_agents=1000, threads=1), pyrvo.RVOSimulator()
    env.reset(seed=0)
    peer.set_time_step(1.0)
    peer.set_agent_defaults(2.4, 10, 20.0, 5.0, 0.2, 0.1)
    for start, wish in zip(env.positions[0], next(_actions(1000, 2)), strict=True):
        peer.set_agent_pref_velocity(peer.add_agent(start.tolist()), (0.1 * wish).tolist())
    ours, theirs = race(_ours(1, 1000), peer.do_step, repeats=5)
    work = "One world of 1,000 agents, a step"
    yield at_least(work, duration(ours), f"RVO2 {duration(theirs)}", theirs / ours, 1)


def _peak_memory(agents: int) -> float:
    tracemalloc.start()
    _ours(1, agents)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def scaling() -> Iterator[Row]:
    large, small = race(_ours(1, 10_000), _ours(1, 1000), rounds=31, repeats=10)
    yield at_most(
        "10,000 agents, a step", duration(large), f"1,000: {duration(small)}", large / small, 12
    )
    large, small = map(_peak_memory, (10_000, 1000))
    yield at_most(
        "10,000 agents, memory", f"{large:.0f} MB", f"1,000: {small:.1f} MB", large / small, 12
    )


def far_obstacles() -> Iterator[Row]:
    places = [(0, 0), *itertools.product(range(50, 150), repeat=2)]
    discs = [{"shape": "disc", "center": place, "radius": 0.3} for place in places]
    scenes = [ss.Scenario(obstacles=some, waypoints=False) for some in (discs, discs[:1])]
    many, none = race(*(_ours(64, scenario=scene) for scene in scenes), rounds=99, repeats=20)
    work = "64 worlds with 10,000 far obstacles, a step"
    yield at_most(work, duration(many), f"without: {duration(none)}", many / none, 1.1)

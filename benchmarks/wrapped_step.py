"""What the shield adds to a step of VMAS and of mpe2. The two take turns, on one core.

python -m benchmarks.wrapped_step
"""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
import vmas
from mpe2 import simple_spread_v4

from benchmarks import mpe
from benchmarks import vmas as vmas_trials
from benchmarks.tables import print_header, print_row
from safeshield.envs import shield_mpe, shield_vmas


def step_times(envs: list[Any], act: Callable[[Any], Any], episodes: int, steps: int) -> Any:
    """The mean processor time of a step of each, after two steps to warm up."""
    totals = np.zeros(len(envs))
    for episode in range(-1, episodes):
        for env in envs:
            env.reset(seed=episode + 1)
        for step, turn in itertools.product(range(steps if episode >= 0 else 2), range(len(envs))):
            env = envs[i := (step + turn) % len(envs)]  # Whoever goes first finds a colder cache.
            actions, start = act(env), time.process_time()
            env.step(actions)
            totals[i] += (episode >= 0) * (time.process_time() - start)
    return totals / (episodes * steps)


def main() -> None:
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    print_header("simulator", "actions", "policy", "own step, ms", "shielded, ms", "ratio")
    for continuous, policy in itertools.product((True, False), ("random", "ram")):
        worlds = [
            vmas.make_env("navigation", 1024, continuous_actions=continuous) for _ in range(2)
        ]
        spreads = [
            simple_spread_v4.parallel_env(N=8, continuous_actions=continuous) for _ in range(2)
        ]
        times = {
            "VMAS": step_times(
                [worlds[0], shield_vmas(worlds[1])],
                lambda env, policy=policy: vmas_trials.actions(env, vmas_trials.POLICIES[policy]),  # type: ignore[misc]
                episodes=1,
                steps=100,
            ),
            "mpe2": step_times(
                [spreads[0], shield_mpe(spreads[1])],
                lambda env, policy=policy: mpe.actions(env, mpe.POLICIES[policy], random),  # type: ignore[misc]
                episodes=12,
                steps=25,
            ),
        }
        for name, (own, shielded) in times.items():
            figures = f"{1e3 * own:.2f}", f"{1e3 * shielded:.2f}", f"{shielded / own:.2f}"
            print_row(name, "continuous" if continuous else "discrete", policy, *figures)


if __name__ == "__main__":
    main()

"""What the wrappers of release 0.1 computed and pickled. Run on it, this wrote the fixture.

PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/wrappers/released.py
"""

import pickle
from pathlib import Path

import numpy as np
from mpe2 import simple_spread_v4, simple_tag_v4

from envs import collectors
from safeshield.envs import shield_mpe

FIXTURE = Path(__file__).parents[1] / "fixtures" / "wrappers_v1.pickle"
WRAPPERS = {
    "spread": lambda: shield_mpe(simple_spread_v4.parallel_env(N=5, continuous_actions=True)),
    "tag": lambda: shield_mpe(simple_tag_v4.parallel_env(continuous_actions=True), noise=0.05),
    "collectors": lambda: collectors.shielded(noise=0.1, max_cycles=45),
}


def episode(env):
    """Every observation, and every status, of a seeded episode."""
    random, numbers = np.random.default_rng(0), []
    observations, _ = env.reset(seed=3)
    while env.agents:
        actions = {
            name: observations[name] if len(observations[name]) == 2 else random.random(5).round()
            for name in env.agents
        }
        observations, *_, infos = env.step({k: np.float32(a) for k, a in actions.items()})
        numbers += [x for k, seen in observations.items() for x in (*seen[:4], infos[k]["status"])]
    return np.array(numbers).tolist()


if __name__ == "__main__":
    episodes = {name: episode(make()) for name, make in WRAPPERS.items()}
    FIXTURE.write_bytes(pickle.dumps((episodes, pickle.dumps(WRAPPERS["tag"]()))))

import numpy as np
import pytest
import torch
from torchrl.envs import check_env_specs

import safeshield as ss
from safeshield.envs import batch_env, parallel_env, torchrl_env


class Brief(ss.Task):
    def reset(self, state):
        self.length = state.uniform(2, 9)

    def terminated(self, state):
        return state.steps > self.length

    def metrics(self, state):
        return {"length": self.length}


@pytest.mark.parametrize("settings", [{}, {"task": Brief, "lidar": 4, "dim": 3}])
def test_torchrls_check_passes(settings):
    check_env_specs(torchrl_env("random", 3, n_agents=2, **settings))


def test_a_rollout_has_the_episodes_of_the_batch():
    settings = {"n_agents": 3, "task": Brief, "max_cycles": 7}
    ours, theirs = batch_env("random", 5, **settings), torchrl_env("random", 5, **settings)
    theirs.set_seed(2)
    rollout, (observations, _) = theirs.rollout(25, break_when_any_done=False), ours.reset(seed=2)
    for step in rollout.unbind(1):
        np.testing.assert_array_equal(step["agents", "observation"], observations)
        observations, rewards, terminated, truncated, info = ours.step(step["agents", "action"])
        after = step["next"].apply(lambda tensor: tensor.squeeze(-1))
        np.testing.assert_allclose(after["agents", "reward"], rewards, atol=1e-6)
        np.testing.assert_allclose(after["agents", "info", "length"], info["length"], rtol=1e-6)
        assert after["terminated"].tolist() == terminated.tolist()
        assert after["truncated"].tolist() == truncated.tolist()
        last = after["agents", "observation"][after["done"]]
        np.testing.assert_array_equal(last, info["final_obs"])
    assert rollout["next", "terminated"].any() and rollout["next", "truncated"].any()


def test_the_state_is_pettingzoos_and_reset_takes_options():
    options = {"positions": [(0, 0), (1, 0)], "goals": [(2, 2), (3, 3)]}
    world = parallel_env(n_agents=2)
    world.reset(options=options)
    states = torchrl_env("random", 2, n_agents=2).reset(options=options)["state"]
    assert torch.equal(states[1], torch.from_numpy(world.state()))

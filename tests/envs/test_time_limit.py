import itertools

import gymnasium
import numpy as np
import pytest

import safeshield as ss

ID = "safeshield/Navigation-v0"
MAKERS = {
    "make": lambda **keywords: gymnasium.make(ID, **keywords),
    "make_vec": lambda **keywords: gymnasium.make_vec(ID, 2, **keywords),
    "sync": lambda **keywords: gymnasium.make_vec(ID, 2, "sync", **keywords),
    "again from its spec": lambda **keywords: gymnasium.make(gymnasium.make(ID, **keywords).spec),
}


def length(env):
    env.reset(seed=0)
    still = np.zeros(env.action_space.shape, np.float32)
    return next(steps for steps in itertools.count(1) if np.any(env.step(still)[3]))


@pytest.mark.parametrize("maker", MAKERS)
def test_every_way_of_making_honours_max_episode_steps(maker):
    make = MAKERS[maker]
    usual = length(make())
    assert length(make(max_episode_steps=5)) == 5
    assert length(make(max_episode_steps=usual + 9)) == usual + 9
    assert length(make(max_episode_steps=-1)) == usual
    assert length(make(max_episode_steps=50, max_cycles=7)) == 7
    assert length(make(max_episode_steps=7, max_cycles=50)) == 7
    with pytest.raises(ss.InputError, match="max_episode_steps must be"):
        make(max_episode_steps=0)

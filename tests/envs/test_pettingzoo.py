import pickle

import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test, state_test

import safeshield as ss
from safeshield.envs import batch_env, decode_observation, env, parallel_env

VARIANTS = [{}, {"dim": 3, "cell": "inflated"}, {"dynamics": "unicycle", "bystanders": 2}]


@pytest.mark.parametrize("settings", VARIANTS)
def test_pettingzoo_checks_pass_in_both_forms(settings):
    settings = settings | {"n_agents": 4, "max_cycles": 30}
    api_test(env("random", **settings), num_cycles=70)
    parallel_api_test(parallel_env("random", **settings), num_cycles=70)
    seed_test(lambda: env("random", **settings), num_cycles=50)
    parallel_seed_test(lambda: parallel_env("random", **settings))
    state_test(env("random", **settings), parallel_env("random", **settings))


def episode(game, seed):
    observations, _ = game.reset(seed=seed)
    history = []
    while game.agents:
        actions = {name: decode_observation(o).goal for name, o in observations.items()}
        observations, rewards, *_ = game.step(actions)
        history.append(np.hstack([*observations.values(), *rewards.values()]))
    return np.array(history)


def test_a_seed_reproduces_a_whole_episode_in_a_used_or_pickled_environment():
    game = parallel_env("random", outage_rate=0.05, max_cycles=60)
    first, other = episode(game, 1), episode(game, 2)
    assert np.array_equal(first, episode(game, 1))
    assert np.array_equal(first, episode(pickle.loads(pickle.dumps(game)), 1))
    assert not np.array_equal(first[0], other[0])


def test_it_is_the_first_world_of_the_batch():
    single, batch = parallel_env(), batch_env(n_worlds=3)
    single.reset(seed=5), batch.reset(seed=5)
    for _ in range(20):
        seen, *_ = single.step(dict.fromkeys(single.agents, (0.5, -1)))
        together, *_ = batch.step(np.tile([0.5, -1], (3, 8, 1)))
    assert np.array_equal(list(seen.values()), together[0])


def test_the_reward_and_the_info_of_a_head_on_step():
    pair = [{"start": (0, 0), "goal": (5, 0)}, {"start": (0.5, 0), "goal": (0.55, 0)}]
    game = parallel_env(ss.Scenario(agents=pair, noise=0, margin=0))
    _, at_reset = game.reset(seed=0)
    _, rewards, _, _, infos = game.step({"agent_0": (2, 0), "agent_1": (0, 0)})
    info = infos["agent_0"]
    assert info.keys() == at_reset["agent_0"].keys()
    assert info["proposed_step"] == pytest.approx((0.1, 0))
    assert info["executed_step"] == pytest.approx((0.05, 0))
    assert (info["status"], info["cause"]) == (ss.Status.PROJECTED, ss.Cause.AGENT)
    assert (info["intervened"], info["collision"], info["arrived"]) == (True, False, False)
    assert rewards["agent_0"] == pytest.approx(0.5 - 1.5 * 0.5 - 0.45)
    assert (rewards["agent_1"], infos["agent_1"]["arrived"]) == (5, True)


def test_a_nan_action_holds_only_its_agent_and_warns_once():
    game = parallel_env("circle", n_agents=2)
    game.reset(seed=0)
    before, actions = game.positions, {"agent_0": (np.nan, 0), "agent_1": (1, 0)}
    with pytest.warns(RuntimeWarning, match="NaN") as caught:
        game.step(actions)
        _, rewards, _, _, infos = game.step(actions | {"agent_0": (np.inf, 0)})
    assert len(caught) == 1
    assert infos["agent_0"]["status"] == ss.Status.INVALID
    assert np.isfinite(rewards["agent_0"])
    assert game.positions - before == pytest.approx(np.array([[0, 0], [0.2, 0]]))


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"agent_0": (0, 0)}, "no action for agent_1"),
        ({"agent_0": (0, 0), "agent_1": (0, 0, 0)}, r"agent_1 must have shape \(2,\)"),
        ({"agent_0": (0, 0), "agent_1": (0, 0), "bob": (0, 0)}, "no agent named 'bob'"),
        (np.zeros((2, 2)), "must map"),
    ],
)
def test_wrong_actions_are_named(actions, message):
    game = parallel_env(n_agents=2)
    game.reset()
    with pytest.raises(ss.InputError, match=message):
        game.step(actions)


def test_the_truth_is_read_only():
    game = parallel_env()
    game.reset()
    for truth in (game.unwrapped.positions, game.unwrapped.goals):
        with pytest.raises(ValueError, match="read-only"):
            truth[0] = 0

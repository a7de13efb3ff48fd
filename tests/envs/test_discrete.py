import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import safeshield as ss
from safeshield.envs import batch_env, parallel_env, sb3_vec_env, torchrl_env

CROWD = {"actions": "discrete", "n_agents": 6, "max_cycles": 80}


@pytest.mark.parametrize(
    "settings", [{}, {"dim": 3}, {"dynamics": "momentum"}, {"dynamics": "unicycle"}], ids=str
)
def test_a_masked_action_becomes_the_nearest_inside_and_the_rest_pass(settings, rng):
    env = batch_env("circle", 4, **CROWD | settings)
    moves = env._simulator.discrete.moves
    assert env.action_space.n == len(moves) == 3**env.dim
    mask, replaced = env.reset(seed=0)[1]["action_mask"], 0
    for _ in range(90):
        inward = (-env.positions @ moves.T).argmax(axis=-1)
        actions = np.where(rng.random(inward.shape) < 0.8, inward, rng.integers(len(moves)))
        allowed = np.take_along_axis(mask, actions[..., None], -1)[..., 0] == 1
        *_, info = env.step(actions)
        assert mask[..., 0].all() and not info["collisions"].any()
        assert (info["intervened"] != allowed)[actions != 0].all()
        if "dynamics" not in settings:
            away = np.linalg.norm(moves[actions][..., None, :] - moves, axis=-1)
            least = 0.1 * np.where(mask, away, np.inf).min(axis=-1)
            assert info["correction"] == pytest.approx(least, abs=1e-9)
            assert info["proposed_step"] == pytest.approx(0.1 * moves[actions], abs=1e-9)
        mask, replaced = info["action_mask"], replaced + (~allowed).sum()
    assert replaced > 20


def test_the_actions_are_numbered_as_the_docs_say():
    env = parallel_env("circle", actions="discrete", n_agents=1)
    env.reset(seed=0)
    steps = [env.step({"agent_0": k})[-1]["agent_0"]["executed_step"] for k in range(9)]
    signs = [[0, 0], [1, 0], [-1, 0], [0, 1], [1, 1], [-1, 1], [0, -1], [1, -1], [-1, -1]]
    assert np.sign(steps).tolist() == signs


def test_every_view_has_the_same_masks_and_passes_its_checks():
    from torchrl.envs.utils import check_env_specs

    env = parallel_env("random", **CROWD)
    parallel_api_test(env, num_cycles=20)
    infos = env.reset(seed=0)[1]
    masks = batch_env("random", 1, **CROWD).reset(seed=0)[1]["action_mask"][0]
    assert [info["action_mask"].tolist() for info in infos.values()] == masks.tolist()
    assert masks[0, env.action_space("agent_0").sample(infos["agent_0"]["action_mask"])]
    check_env(gymnasium.make("safeshield/Navigation-v0", **CROWD).unwrapped, skip_render_check=True)
    many = gymnasium.make_vec("safeshield/Navigation-v0", 2, **CROWD)
    many.reset(seed=0)
    assert many.step(many.action_space.sample())[-1]["action_mask"].shape == (2, 9)
    check_env_specs(torchrl_env("random", 2, **CROWD))


def test_a_copy_goes_on_alike():
    env = batch_env("circle", 2, **CROWD)
    env.reset(seed=0)
    twin, actions = copy.deepcopy(env), np.full((2, 6), 4)
    for _ in range(5):
        assert np.array_equal(
            env.step(actions)[-1]["action_mask"], twin.step(actions)[-1]["action_mask"]
        )
    assert np.array_equal(env.positions, twin.positions)


def test_a_policy_of_vectors_is_held_to_the_discrete_moves():
    recording = ss.record("straight", "circle", **CROWD)
    lengths = np.linalg.norm(np.diff(recording.episodes[0].positions, axis=0), axis=-1)
    assert np.unique((1000 * lengths).round()).tolist() == [0, 100]


@pytest.mark.parametrize("single", [False, True])
def test_maskable_ppo_never_needs_the_shield(single):
    from sb3_contrib import MaskablePPO

    tight = CROWD | {"spacing": 0.45, "n_agents": 20}
    make = gymnasium.make if single else lambda _, **settings: sb3_vec_env("random", 1, **settings)
    env, seen = make("safeshield/Navigation-v0", **tight), []

    def watch(names, _):
        seen.extend((i["intervened"], not i["action_mask"].all()) for i in names["infos"])
        return True

    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0)
    model.learn(256 if single else 64, callback=watch)
    assert np.any(seen, axis=0).tolist() == [False, True]


def test_what_cannot_work_is_refused_with_the_reason():
    env = parallel_env("circle", **CROWD)
    env.reset()
    for action in (9, 0.5, (1.0, 0.0)):
        with pytest.raises(ss.InputError, match="action of agent_0 must"):
            env.step(dict.fromkeys(env.agents, action))
    with pytest.raises(ss.InputError, match='dynamics="momentum"'):
        parallel_env("circle", dynamics="double_integrator", **CROWD)
    with pytest.raises(ss.InputError, match='actions="discrete"'):
        batch_env("circle", 1).action_masks()

import warnings

import numpy as np
import pytest
import supersuit
from mpe2 import simple_reference_v3, simple_spread_v4, simple_tag_v4, simple_world_comm_v3
from mpe2.all_modules import mpe_environments
from pettingzoo.test import api_test

import safeshield as ss
from benchmarks.mpe import POLICIES, actions, episode, tag
from safeshield.envs import sb3_vec_env, shield_mpe

CATCH = [("*adversary*", "agent*")]


def spread(count=3, continuous=True, **settings):
    return simple_spread_v4.parallel_env(N=count, continuous_actions=continuous, **settings)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("count", [3, 8])
@pytest.mark.parametrize("policy", ["random", "ram"])
def test_particles_collide_only_without_the_shield(count, policy, continuous, size):
    seeds = range(size(2, 200) * (3 if count == 3 else 1))
    bare, shielded = spread(count, continuous), shield_mpe(spread(count, continuous))
    assert sum(episode(shielded, POLICIES[policy], seed).overlaps for seed in seeds) == 0
    assert any(episode(bare, POLICIES[policy], seed).overlaps for seed in range(50))


def test_particles_still_reach_their_landmarks():
    env = shield_mpe(spread(max_cycles=100))
    assert np.mean([episode(env, POLICIES["landmark"], seed).arrived for seed in range(8)]) >= 0.75


def test_other_particle_worlds_and_the_turn_taking_form():
    tag = shield_mpe(
        simple_tag_v4.parallel_env(continuous_actions=True, max_cycles=50), may_touch=[]
    )
    assert sum(episode(tag, POLICIES["ram"], seed).overlaps for seed in range(3)) == 0
    api_test(shield_mpe(simple_reference_v3.env(continuous_actions=True)), num_cycles=30)


def test_nan_in_a_part_of_the_action_that_does_not_move_holds():
    env = shield_mpe(spread(1))
    env.reset(seed=0)
    with pytest.warns(RuntimeWarning, match="NaN"):
        infos = env.step({"agent_0": np.float32([np.nan, 1, 0, 0, 0])})[-1]
    assert infos["agent_0"]["status"] == ss.Status.INVALID


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("name", mpe_environments)
def test_every_scenario_runs_on_actions_from_its_masks_and_none_is_changed(name, continuous):
    env = shield_mpe(
        mpe_environments[name].parallel_env(continuous_actions=continuous, max_cycles=8)
    )
    infos = env.reset(seed=0)[1]
    while env.agents:
        masks = {k: [] if continuous else [infos[k]["action_mask"]] for k in env.agents}
        infos = env.step({k: env.action_space(k).sample(*masks[k]) for k in env.agents})[-1]
        assert not any(info["collision"] for info in infos.values())
        assert continuous or not any(info["intervened"] for info in infos.values())


def test_a_masked_action_keeps_its_message_and_becomes_the_nearest_move():
    env = shield_mpe(simple_world_comm_v3.parallel_env(), may_touch=[])
    infos, leader, changed = env.reset(seed=0)[1], env.unwrapped.world.agents[0], 0
    while env.agents:
        chosen, mask = actions(env, POLICIES["ram"], None), infos[leader.name]["action_mask"]
        wanted = chosen[leader.name] = chosen[leader.name] + 10
        infos = env.step(chosen)[-1]
        assert leader.state.c.tolist() == [0, 0, 1, 0]
        assert infos[leader.name]["intervened"] == (not mask[wanted])
        assert mask[wanted] or not leader.action.u.any()  # To coast is nearest to every push.
        changed += not mask[wanted]
    assert changed


def test_tag_warns_that_the_game_is_gone_unless_told_who_may_touch():
    with pytest.warns(UserWarning, match=r"adversaries score by touching.*may_touch"):
        shield_mpe(simple_tag_v4.parallel_env())
    with warnings.catch_warnings(action="error"):
        shield_mpe(simple_tag_v4.parallel_env(), may_touch=CATCH)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("continuous", [True, False])
def test_predators_catch_prey_and_overlap_each_other_only_after_a_push(continuous, size):
    env = shield_mpe(simple_tag_v4.parallel_env(continuous_actions=continuous), may_touch=CATCH)
    counts = tag(env, size(12, 200))
    assert counts["catch"] > 3 and counts["certified again"] > 0
    assert counts["unexplained"] == 0


def test_an_observation_wrapper_inside_sees_the_separated_start():
    def doubled(env):
        return supersuit.observation_lambda_v0(env, lambda seen, _: 2 * seen, lambda space: space)

    plain, wrapped = (
        shield_mpe(wrap(spread(8))).reset(seed=0)[0] for wrap in (lambda e: e, doubled)
    )
    assert not np.array_equal(plain["agent_0"], spread(8).reset(seed=0)[0]["agent_0"])
    assert np.array_equal(2 * plain["agent_0"], wrapped["agent_0"])


def test_an_action_wrapper_inside_is_noticed():
    env = shield_mpe(supersuit.action_lambda_v1(spread(1), lambda a, _: 1 - a, lambda space: space))
    env.reset(seed=0)
    with pytest.warns(RuntimeWarning, match="did not end where"):
        infos = env.step({"agent_0": np.float32([0, 1, 0, 0, 0])})[-1]
    assert infos["agent_0"]["status"] == ss.Status.UNGUARANTEED


def test_starts_left_overlapped_are_reported_and_then_certified_again():
    env = shield_mpe(spread(8, max_cycles=40), separate_starts=False)
    with pytest.warns(RuntimeWarning, match="Bodies overlap"):
        infos = env.reset(seed=0)[1]
    assert any(info["collision"] and info["disturbance"] == 1 for info in infos.values())
    while env.agents:
        infos = env.step(dict.fromkeys(env.agents, np.zeros(5, np.float32)))[-1]
    assert all(info["status"] != ss.Status.UNGUARANTEED for info in infos.values())


def test_maskable_ppo_never_needs_the_shield():
    from sb3_contrib import MaskablePPO

    env, seen = sb3_vec_env(shield_mpe(spread(3, continuous=False)), n_worlds=2), []

    def watch(names, _):
        seen.extend((i["intervened"], not i["action_mask"].all()) for i in names["infos"])
        return True

    MaskablePPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0).learn(192, callback=watch)
    assert np.any(seen, axis=0).tolist() == [False, True]


def test_a_step_before_the_first_reset_is_refused():
    with pytest.raises(ss.InputError, match="Call reset"):
        shield_mpe(spread(1)).step({"agent_0": np.zeros(5)})

import re
from pathlib import Path

import pytest
import torch
import vmas
from vmas.simulator.core import Agent, Box, Landmark, Line, Sphere, World
from vmas.simulator.scenario import BaseScenario

import safeshield as ss
from benchmarks.vmas import MAY_TOUCH, actions, arrivals, overlaps, ram, wander
from safeshield.envs import sb3_vec_env, shield_vmas

pytestmark = pytest.mark.filterwarnings("error:An agent did not end:RuntimeWarning")

KINDS = {"braking": (True, None), "momentum": (True, "momentum"), "discrete": (False, None)}


def navigation(worlds=8, **settings):
    return vmas.make_env("navigation", worlds, seed=0, n_lidar_rays=1, **settings)


class Yard(BaseScenario):
    """Two unlike agents between a turned box, a line and the world's bounds."""

    def make_world(self, batch_dim, device, first=(), **settings):
        world = World(batch_dim, device, x_semidim=0.5, y_semidim=0.4, **settings)
        world.add_agent(Agent("light", **{"shape": Sphere(0.04), "max_speed": 0.4} | dict(first)))
        world.add_agent(
            Agent("heavy", shape=Sphere(0.08), mass=3.0, u_multiplier=[4.0, 2.0], max_f=3.0)
        )
        world.add_landmark(Landmark("box", shape=Box(0.2, 0.1)))
        world.add_landmark(Landmark("line", shape=Line(0.2)))
        return world

    def reset_world_at(self, env_index=None):
        places = [(-0.4, 0.3), (0.35, 0.25), (0.0, -0.25), (-0.3, -0.2)]
        for body, place in zip(self.world.agents + self.world.landmarks, places, strict=True):
            body.set_pos(torch.tensor(place), env_index)
            body.set_rot(6 * torch.rand(self.world.batch_dim, 1), None)

    def observation(self, agent):
        return agent.state.pos

    def reward(self, agent):
        return agent.state.pos[:, 0]


@pytest.mark.parametrize(
    ("name", "kind"), [*(("navigation", kind) for kind in KINDS), ("passage", "braking")]
)
def test_agents_overlap_only_without_the_shield(name, kind, size):
    (continuous, rule), steps = KINDS[kind], size(25 if name == "navigation" else 8, 200)
    make = navigation if name == "navigation" else lambda n, **k: vmas.make_env(name, n, **k)
    bare = make(size(16, 200), continuous_actions=continuous)
    assert not overlaps(shield_vmas(bare, rule=rule), ram, steps)
    assert overlaps(bare, ram, steps)


@pytest.mark.parametrize("substeps", [1, 5])
@pytest.mark.parametrize("kind", [*KINDS, "undamped", "unlike drag"])
def test_masses_limits_substeps_turned_obstacles_and_bounds_are_read(kind, substeps):
    continuous, rule = KINDS.get(kind, (True, None))
    settings = {"undamped": {"drag": 0.0}, "unlike drag": {"first": {"drag": 0.05}}}.get(kind, {})
    bare = vmas.make_env(Yard(), 32, continuous_actions=continuous, substeps=substeps, **settings)
    env, held, nearest = shield_vmas(bare, rule=rule), {}, []

    def dash(env, agent):
        nearest.append((torch.tensor([0.5, 0.4]) - agent.state.pos.abs()).min())
        if env.steps[0] % 15 == 0:
            held[agent] = (3 * wander(env, agent)).clamp(-1, 1)
        return held[agent]

    assert not overlaps(env, dash, 45)
    assert 0 < min(nearest) < 0.02
    assert not any(env.scenario.info(agent)["disturbance"].any() for agent in env.agents)


@pytest.mark.filterwarnings("ignore:Bodies overlap")
@pytest.mark.parametrize(
    ("name", "causes"), [("flocking", {"bystander"}), ("simple_tag", {"spawn", "push"})]
)
def test_every_overlap_is_reported_with_its_cause(name, causes):
    touch = MAY_TOUCH.get(name, [])
    env = shield_vmas(vmas.make_env(name, 64), may_touch=touch)
    assert set(overlaps(env, ram, 16, touch)) == causes


def test_agents_push_a_package_only_if_they_may():
    def shove(env, agent):
        way = env.scenario.packages[0].state.pos - agent.state.pos
        return way / way.norm(dim=1, keepdim=True)

    bare = vmas.make_env("transport", 8)
    with pytest.warns(UserWarning, match="package 0 is there to be pushed"):
        apart = shield_vmas(bare)
    for env, moves in ((apart, False), (shield_vmas(bare, may_touch=MAY_TOUCH["transport"]), True)):
        assert set(overlaps(env, shove, 40, MAY_TOUCH["transport"])) <= {"push"}
        assert env.scenario.packages[0].state.vel.any() == moves


def test_a_teleported_agent_is_reported_and_moves_apart_though_it_rams():
    env = shield_vmas(navigation(2))
    first, second = env.agents[:2]
    first.set_pos(second.state.pos[0] + torch.tensor([0.15, 0]), batch_index=0)
    with pytest.warns(RuntimeWarning, match="Bodies overlap"):
        info = env.step(actions(env, ram))[-1][0]
    assert [info[key].tolist() for key in ("collision", "disturbance")] == [[True, False], [1, 0]]
    assert info["status"][0] == ss.Status.UNGUARANTEED
    for _ in range(25):
        info = env.step(actions(env, ram))[-1][0]
    assert not info["collision"].any() and not info["disturbance"].any()


def test_the_reset_of_one_world_leaves_the_others_infos():
    env = shield_vmas(navigation(2, dict_spaces=True))
    before = env.step({agent.name: torch.ones(2, 2) for agent in env.agents})[-1]["agent_0"]
    after = env.reset_at(0, return_observations=False, return_info=True)["agent_0"]
    assert after.keys() == before.keys()
    assert after["executed_step"].tolist() == [[0, 0], before["executed_step"][1].tolist()]
    assert before["executed_step"].all()


def test_safe_actions_give_the_very_episode_that_vmas_gives():
    bare, env = navigation(), shield_vmas(navigation())
    alike = torch.ones(8, dtype=torch.bool)
    for _ in range(10):
        chosen = bare.get_random_actions()
        ours, theirs = env.step(chosen), bare.step(chosen)
        alike &= ~torch.stack([info["intervened"] for info in ours[-1]]).any(dim=0)
        assert torch.equal(torch.stack(ours[0])[:, alike], torch.stack(theirs[0])[:, alike])
    assert alike.any()


def test_nan_holds_and_an_action_out_of_range_is_refused():
    env = shield_vmas(navigation(1))
    with pytest.warns(RuntimeWarning, match="NaN"):
        infos = env.step([[[torch.nan, 1.0]]] * 4)[-1]
    assert infos[0]["status"] == ss.Status.INVALID and not env.agents[0].state.vel.any()
    with pytest.raises(ss.InputError, match="clamp_actions=True"):
        env.step([[[2.0, 0]]] * 4)


@pytest.mark.parametrize("multidiscrete", [False, True])
def test_the_mask_says_which_actions_pass(multidiscrete):
    settings = {"continuous_actions": False, "multidiscrete_actions": multidiscrete}
    env = shield_vmas(navigation(16, n_agents=8, **settings), noise=0.01)
    infos, masked = env.reset(return_info=True)[1], 0
    for _ in range(10):
        chosen, last = actions(env, ram), infos
        given = [torch.stack([a // 3, a % 3], dim=1) if multidiscrete else a for a in chosen]
        infos = env.step(given)[-1]
        for action, before, after in zip(chosen, last, infos, strict=True):
            assert before["action_mask"][:, 0].all()
            assert torch.equal(
                before["action_mask"][torch.arange(16), action], ~after["intervened"]
            )
            masked += after["intervened"].sum()
    assert masked > 20


def test_a_sidestep_brings_agents_to_their_goals(size):
    assert arrivals(shield_vmas(navigation(size(64, 1024))), size(110, 200))[0] >= size(0.98, 0.99)


def test_the_table_of_scenarios_in_the_docs_is_true():
    text = (Path(__file__).parents[2] / "docs/simulators.md").read_text("utf-8")
    table = text.partition("### VMAS's scenarios")[2].partition("\n#")[0]
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|", table, re.M)
    said = {name: verdict for names, verdict in rows for name in re.findall(r"`(\w+)`", names)}
    assert set(said) == {*vmas.scenarios, *vmas.mpe_scenarios, *vmas.debug_scenarios}
    for name in set(said) - {"road_traffic"}:  # It takes long to load its map.
        try:
            env = shield_vmas(vmas.make_env(name, 2), may_touch=[])
            found = "shielded" if env._shield._controls else "nothing to shield"
        except ss.InputError as error:
            found = "refused: " + re.search("joints|hook|gravity|dynamics", str(error))[0]
        assert found == said[name], name


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"first": {"u_noise": 0.1}}, "light has action noise"),
        ({"first": {"v_range": 1.0}}, "light has a v_range"),
        ({"first": {"shape": Box()}}, "only spheres"),
        ({"linear_friction": 0.1}, "friction"),
        ({"grad_enabled": True}, "ShieldLayer"),
        ({"drag": 0.0, "continuous_actions": False}, "needs continuous actions"),
        ({"first": {"discrete_action_nvec": [2, 2]}, "continuous_actions": False}, "coast"),
        ({"wrapper": "gym"}, "unwrapped"),
    ],
)
def test_what_cannot_be_proved_is_refused_by_name(settings, reason):
    with pytest.raises(ss.InputError, match=reason):
        shield_vmas(vmas.make_env(Yard(), 1, **settings))


def test_torchrl_takes_it_for_vmas():
    from torchrl.envs.libs.vmas import VmasWrapper
    from torchrl.envs.utils import check_env_specs

    env = VmasWrapper(shield_vmas(navigation(3, max_steps=4, continuous_actions=False)))
    check_env_specs(env)
    rollout = env.rollout(6, break_when_any_done=False)
    assert rollout["next", "agents", "info", "intervened"].shape == (3, 6, 4, 1)


def test_the_mappo_recipe_runs():
    from training.mappo_vmas import train

    (figures,) = train(rounds=1, worlds=2)
    assert (figures["frames"], figures["collisions"]) == (200, 0)


def test_maskable_ppo_never_needs_the_shield():
    from sb3_contrib import MaskablePPO

    bare, seen = navigation(4, continuous_actions=False, n_agents=8, max_steps=10), []

    def watch(names, _):
        seen.extend((i["intervened"], not i["action_mask"].all()) for i in names["infos"])
        return True

    model = MaskablePPO("MlpPolicy", sb3_vec_env(shield_vmas(bare)), n_steps=24, n_epochs=1, seed=0)
    model.learn(1, callback=watch)
    assert torch.tensor(seen).any(dim=0).tolist() == [False, True]


def test_a_world_with_nothing_to_shield_warns_whoever_may_touch():
    with pytest.warns(UserWarning, match="the shield does nothing"):
        shield_vmas(navigation(1, collisions=False), may_touch=[])

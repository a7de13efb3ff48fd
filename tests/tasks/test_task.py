"""What a task can decide, what it cannot, and what it is told of its mistakes."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

import safeshield as ss
from safeshield.envs import batch_env, decode_observation, env, parallel_env


class Errands(ss.Task):
    """Uses every method. Episodes differ in length, so that worlds restart at different times."""

    def reset(self, state):
        self.length = state.uniform(3, 12).astype(int)
        self.spots = state.uniform(-2, 2, (state.n_agents, state.dim))
        self.walked = np.zeros((state.n_worlds, state.n_agents))

    def update(self, state):
        self.walked += np.linalg.norm(state.velocities, axis=-1)

    def goals(self, state):
        return self.spots + 0.1 * state.uniform(size=(state.n_agents, state.dim))

    def observe(self, state):
        return np.dstack([state.observations[..., : state.dim], self.walked])

    def reward(self, state):
        return -self.walked

    def terminated(self, state):
        return state.steps >= self.length

    def metrics(self, state):
        return {"walked": self.walked, "length": self.length}


def task_with(**methods):
    return type("Mine", (ss.Task,), methods)()


def rollout(worlds, steps=40):
    observations, _ = worlds.reset(seed=3)
    for _ in range(steps):
        observations, *rest, info = worlds.step(observations[..., :2])
        yield observations, *rest, worlds.positions, info


def test_an_empty_task_changes_nothing():
    plain, tasked = (batch_env("doorway", 3, max_cycles=15, task=t) for t in (None, ss.Task))
    for ours, theirs in zip(rollout(plain), rollout(tasked), strict=True):
        np.testing.assert_equal(ours, theirs)


def test_a_world_depends_neither_on_the_others_nor_on_when_they_restart():
    few, many = (batch_env("random", count, task=Errands()) for count in (1, 9))
    endings = set()
    for alone, among in zip(rollout(few), rollout(many), strict=True):
        for ours, theirs in zip(alone[:-1], among[:-1], strict=True):
            np.testing.assert_array_equal(ours[0], theirs[0])
        endings.add(int(among[2].sum()))
    assert endings & set(range(1, 9))


def test_what_the_methods_return_is_what_the_environment_gives():
    world = parallel_env(n_agents=3, task=Errands())
    observations, infos = world.reset(seed=0)
    assert world.observation_space("agent_0").shape == (3,) and infos["agent_0"]["walked"] == 0
    walked, length = np.zeros(3), world.task.length[0]
    for step in range(1, length + 1):
        before = world.positions
        actions = {name: seen[:2] for name, seen in observations.items()}
        observations, rewards, terminated, _, infos = world.step(actions)
        walked += np.linalg.norm(world.positions - before, axis=1)
        assert list(rewards.values()) == pytest.approx(-walked)
        assert [info["walked"] for info in infos.values()] == pytest.approx(walked)
        assert observations["agent_1"][:2] == pytest.approx((world.goals - world.positions)[1])
        assert terminated["agent_0"] == (step == length)


def test_a_task_can_neither_move_a_body_nor_switch_off_the_shield():
    def meddle(self, state):
        for name in ("positions", "velocities", "semi_axes", "max_step", "goals", "steps"):
            with pytest.raises(ValueError, match="read-only"):
                getattr(state, name)[...] = 0
            getattr(state, name).flags.writeable = True
            getattr(state, name)[...] = 0
        with pytest.raises(ValueError, match="frozen"):
            state.scenario.shield = False

    plain, tasked = (batch_env("circle", 2, task=t) for t in (None, task_with(update=meddle)))
    for ours, theirs in zip(rollout(plain, 60), rollout(tasked, 60), strict=True):
        np.testing.assert_equal(ours, theirs)


def test_a_task_that_sends_everybody_to_one_point_causes_no_collision():
    pile = task_with(goals=lambda self, state: 0 * state.goals)
    counts = [
        ss.evaluate("straight", episodes=2, max_cycles=50, task=pile, shield=on).to_dict()
        for on in (True, False)
    ]
    assert counts[0]["collisions"] == 0 < counts[1]["collisions"]


@pytest.mark.parametrize("scene", ["random", "doorway"])
def test_a_goal_that_has_moved_is_reached_anew(scene):
    class ThereAndBack(ss.Task):
        def reset(self, state):
            self.home = state.positions

        def goals(self, state):
            return np.where(state.reached[..., None], self.home, state.goals)

    summary = ss.evaluate("sidestep", scene, 3, n_agents=1, max_cycles=500, task=ThereAndBack)
    summary = summary.to_dict()
    assert summary["goals_reached"] == 6 and summary["agent_steps"] < 1500


def test_a_goal_inside_a_wall_is_refused():
    walled = task_with(goals=lambda self, state: 0 * state.goals + [4.5, 2.5])
    with pytest.raises(ss.InputError, match=r"Mine.goals\(\).*Agent 0.*waypoints=False"):
        batch_env("warehouse", 1, task=walled)


def test_without_goals_nobody_arrives():
    world = batch_env("random", 1, n_agents=1, max_cycles=99, task=task_with(uses_goals=False))
    for _, _, terminated, _, _, info in rollout(world, 50):
        assert not terminated.any() and not info["arrived"].any()
    assert np.linalg.norm(world.goals - world.positions) < 0.1


def test_pettingzoos_checks_pass():
    parallel_api_test(parallel_env(task=Errands(), n_agents=3), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(task=Errands(), n_agents=3), num_cycles=10)
    api_test(env(task=Errands(), n_agents=3), num_cycles=30)


def test_gymnasiums_checks_pass_and_its_vector_form_agrees():
    name, settings = "safeshield/Navigation-v0", {"task": Errands(), "n_agents": 3, "lidar": 4}
    check_env(gymnasium.make(name, **settings).unwrapped, skip_render_check=True)
    ours, theirs = (
        gymnasium.make_vec(name, 3, mode, **settings) for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for _ in range(30):
        (*first, info), (*second, same) = (e.step(np.ones((3, 2))) for e in (ours, theirs))
        np.testing.assert_equal([*first, info["walked"]], [*second, same["walked"]])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_a_copy_goes_on_alike(clone):
    worlds = batch_env("random", 4, task=Errands(), lidar=8, lidar_noise=0.1)
    list(rollout(worlds, 5))
    twin = clone(worlds)
    for _ in range(15):
        np.testing.assert_equal(*(each.step(np.ones((4, 8, 2))) for each in (worlds, twin)))


def test_built_in_policies_see_their_own_observation_and_yours_see_the_tasks():
    blind = task_with(observe=lambda self, state: np.ones((state.n_worlds, state.n_agents, 5)))
    for policy in ("sidestep", "pretrained", "sidestep+random"):
        plain, tasked = (
            ss.evaluate(policy, episodes=2, max_cycles=30, **settings).to_dict()
            for settings in ({}, {"task": blind, "lidar": 9})
        )
        assert plain["mean_return"] == tasked["mean_return"]
    shown = []
    ss.evaluate(lambda seen: shown.append(seen) or (0, 0), episodes=1, max_cycles=1, task=blind)
    np.testing.assert_array_equal(shown, np.ones((8, 5)))
    with pytest.raises(ss.InputError, match="task's own cannot be decoded"):
        decode_observation(shown[0])


def test_a_task_is_never_shown_a_world_past_its_end():
    class Strict(Errands):
        def update(self, state):
            assert (state.steps <= np.minimum(self.length, 9)).all()

    ss.evaluate("straight", episodes=12, max_cycles=9, task=Strict)
    many = gymnasium.make_vec("safeshield/Navigation-v0", 5, max_cycles=9, task=Strict)
    many.reset(seed=0)
    assert sum(many.step(np.ones((5, 2)))[2].sum() for _ in range(25)) > 5


def nan_for_one(self, state):
    return np.where(np.arange(state.n_agents) == 2, np.nan, state.rewards)


def growing(self, state):
    return state.observations[..., : 2 + state.steps[0]]


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"reward": nan_for_one}, r"Mine.reward\(\) returned nan for world 0, agent 2"),
        ({"reward": lambda _, s: s.rewards[:, 0]}, r"Mine.reward\(\).*\(2, 8\), got \(2,\)"),
        ({"reward": lambda _, s: None}, r"Mine.reward\(\) must return an array"),
        ({"observe": lambda _, s: s.rewards}, r"Mine.observe\(\).*\(2, 8, any\), got \(2, 8\)"),
        ({"observe": growing}, r"Mine.observe\(\).*\(2, 8, 2\), got \(2, 8, 3\)"),
        ({"observe": lambda _, s: s.positions + np.inf}, r"Mine.observe\(\) returned inf"),
        ({"terminated": lambda _, s: s.reached.all()}, r"Mine.terminated\(\).*\(2,\), got \(\)"),
        ({"terminated": lambda _, s: s.steps}, r"Mine.terminated\(\) must return True or False"),
        ({"goals": lambda _, s: s.goals[0]}, r"Mine.goals\(\).*\(2, 8, 2\)"),
        ({"metrics": lambda _, s: {"cost": s.steps}}, r"Mine.metrics\(\).*'cost'"),
        ({"metrics": lambda _, s: {"<b>": s.steps}}, r"Mine.metrics\(\).*'<b>'"),
        ({"metrics": lambda _, s: {"a": 1.0}}, r"Mine.metrics\(\)\['a'\].*\(2,\)"),
        ({"metrics": lambda _, s: {f"a{s.steps[0]}": s.steps}}, "always return the same names"),
        ({"metrics": lambda _, s: {"a": [[1], [1, 2]]}}, r"Mine.metrics\(\)\['a'\] must return"),
        ({"reset": lambda own, s: setattr(own, "metrics", {})}, r"hides the method Mine.metrics"),
        ({"rewards": lambda _, s: s.rewards}, r"Mine.rewards would never be called.*reward\("),
        ({"reward": lambda _: 0}, r"Mine.reward must be a method reward\(self, state\)"),
    ],
)
def test_a_mistake_is_named(methods, message):
    with pytest.raises(ss.InputError, match=message):
        list(rollout(batch_env("random", 2, task=task_with(**methods)), 2))


def test_a_tasks_random_numbers_are_uniform_and_never_repeat():
    drawn = []

    def draw(self, state):
        drawn.extend(state.uniform(-1, 3, (5, 4)) for _ in range(2))
        return state.rewards

    list(rollout(batch_env("random", 16, task=task_with(update=draw, reward=draw)), 10))
    values = np.array(drawn)
    assert values.shape == (40, 16, 5, 4) and len(np.unique(values)) == values.size
    assert np.histogram(values, 4, (-1, 3))[0] == pytest.approx(values.size / 4, rel=0.06)

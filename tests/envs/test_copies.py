"""A copy goes on as its original would. Without a seed, that is into worlds of its own."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo import AECEnv, ParallelEnv
from stable_baselines3.common.vec_env import VecEnv

import safeshield as ss
from safeshield import envs
from safeshield.training import GoalFrame

ID = "safeshield/Navigation-v0"
LENGTH = 6
SCENE = {"scenario": "doorway", "n_agents": 3, "bystanders": 1, "max_cycles": LENGTH}
ENVIRONMENTS = {
    "parallel": lambda: envs.parallel_env(**SCENE),
    "turn-taking": lambda: envs.env(**SCENE),
    "batch": lambda: envs.batch_env(n_worlds=2, **SCENE),
    "braking, with a lidar": lambda: envs.batch_env(
        n_worlds=2, dynamics="double_integrator", delay=1, lidar=8, **SCENE
    ),
    "sb3": lambda: envs.sb3_vec_env(n_worlds=2, **SCENE),
    "goal frame": lambda: GoalFrame(envs.sb3_vec_env(n_worlds=2, **SCENE)),
    "gymnasium": lambda: gymnasium.make(ID, others="sidestep+random", **SCENE),
    "vector": lambda: gymnasium.make_vec(ID, 2, others="sidestep+random", **SCENE),
}
every_environment = pytest.mark.parametrize("name", ENVIRONMENTS)
every_copier = pytest.mark.parametrize(
    "copier",
    [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))],
    ids=["copy", "pickle"],
)


def reset(env, seed=None):
    if isinstance(env, VecEnv):
        if seed is not None:
            env.seed(seed)
        return env.reset()
    result = env.reset(seed=seed)
    return env.last()[0] if isinstance(env, AECEnv) else result[0]


def step(env):
    """One step of the world, and a new episode where the last has ended."""
    push = np.array([1.0, 0.3], np.float32)
    if isinstance(env, AECEnv):
        for _ in env.agents:
            env.step(push)
        return env.last(), reset(env) if env.last()[3] else None
    if isinstance(env, ParallelEnv):
        return env.step(dict.fromkeys(env.agents, push)), None if env.agents else reset(env)
    if isinstance(env, gymnasium.Env):
        return (result := env.step(push)), reset(env) if result[3] else None
    rows = (env.n_worlds, env.n_agents) if isinstance(env, envs.BatchEnv) else (env.num_envs,)
    return env.step(np.tile(push, (*rows, 1)))


@every_copier
@every_environment
def test_a_seeded_copy_goes_on_alike_through_later_episodes(name, copier):
    env = ENVIRONMENTS[name]()
    reset(env, 3), step(env), step(env)
    twin = copier(env)
    ahead = [step(env) for _ in range(3 * LENGTH)]  # First, so that anything shared would show.
    assert data_equivalence([step(twin) for _ in ahead], ahead, exact=True)


@every_copier
@every_environment
def test_an_unseeded_copy_ends_its_episode_alike_and_then_has_its_own(name, copier):
    env = ENVIRONMENTS[name]()
    reset(env), step(env)
    twin = copier(env)
    ours, theirs = ([step(one) for _ in range(LENGTH + 1)] for one in (env, twin))
    assert data_equivalence(ours[: LENGTH - 2], theirs[: LENGTH - 2], exact=True)
    assert not data_equivalence(ours[-1], theirs[-1])


@every_environment
def test_copies_of_a_new_environment_differ_until_they_are_seeded(name):
    content = pickle.dumps(ENVIRONMENTS[name]())
    first, second = pickle.loads(content), pickle.loads(content)
    assert not data_equivalence(reset(first), reset(second))
    assert data_equivalence(reset(first, 1), reset(second, 1), exact=True)


@every_copier
@pytest.mark.parametrize("seed", [3, None])
def test_a_copy_for_torchrl(copier, seed):
    def push(data):
        return data.update(env.full_action_spec.zero().apply(lambda zeros: zeros + 0.5))

    def play(one):
        data, seen = middle.clone(), []
        for _ in range(2 * LENGTH):
            step, data = one.step_and_maybe_reset(push(data))
            seen.append(step["next", "agents", "observation"].numpy().copy())
        return np.array(seen)

    env = envs.torchrl_env(n_worlds=2, **SCENE)
    if seed is not None:
        env.set_seed(seed)
    middle = env.step_and_maybe_reset(push(env.reset()))[1]
    twin = copier(env)
    ours, theirs = play(env), play(twin)
    np.testing.assert_array_equal(ours[: LENGTH - 1], theirs[: LENGTH - 1])
    assert np.array_equal(ours, theirs) == (seed is not None)


def test_supersuits_copies_play_different_worlds():
    import supersuit

    one = supersuit.pettingzoo_env_to_vec_env_v1(envs.parallel_env(n_agents=2))
    eight = supersuit.concat_vec_envs_v1(one, 8, base_class="stable_baselines3")
    assert len(np.unique(eight.reset()[:, :2], axis=0)) == 16


def test_a_generator_that_the_user_sets_counts_as_a_seed():
    starts = []
    for _ in range(2):
        env = gymnasium.make(ID)
        env.unwrapped.np_random = np.random.default_rng(5)
        starts.append([reset(env), reset(env)])
    np.testing.assert_array_equal(*starts)


def onward(position, goal, neighbors):
    return goal - position


@every_copier
@pytest.mark.parametrize(
    ("controller", "options"),
    [
        (onward, {}),
        ("sidestep+random", {}),
        ("pretrained", {}),
        ("sidestep", {"vehicle": ss.Vehicle(max_acceleration=1.0, delay=0.1, tracking_error=0.1)}),
    ],
)
def test_a_robots_copy_goes_on_alike(controller, options, copier):
    def drive(robot, position, ticks):
        commands = []
        for tick in ticks:
            seen = {"other": ss.Ellipsoid.ball((1.0, 0.02 * tick), 0.1)} if tick % 3 else None
            command = robot.step(position, (3, 0), seen, 0.1, now=0.1 * tick)
            position = position + 0.1 * command.velocity
            commands.append([*command.velocity, command.result.status, robot.intervention_rate])
        return position, commands

    wall = ss.Polytope.box((-1, -0.6), (3, -0.4))
    robot = ss.SafeController(controller, sensing_range=3.0, obstacles=[wall], **options)
    position, _ = drive(robot, np.zeros(2), range(1, 6))
    twin = copier(robot)
    ahead = drive(robot, position, range(6, 20))[1]
    assert np.any(np.array(ahead)[:, :2])
    assert drive(twin, position, range(6, 20))[1] == ahead

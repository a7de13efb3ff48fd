"""A copy of a wrapper is shielded in its own world, and goes on as its original does."""

import copy
import pickle

import cloudpickle
import gymnasium
import numpy as np
import pytest
import supersuit
from mpe2 import simple_spread_v4

import safeshield as ss
from benchmarks import mpe
from envs import collectors
from safeshield.envs import BatchShield, ShieldedEnv, shield_mpe, shield_vmas
from tests.wrappers import released

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Puck(gymnasium.Env):
    observation_space = action_space = gymnasium.spaces.Box(-9, 9, (2,))

    def reset(self, seed=None, options=None):
        self.state = {"place": np.zeros(2), "last": np.zeros(2)}
        return np.zeros(2, np.float32), {}

    def step(self, action):
        self.state["last"] = self.state["last"] + 0.01 * action.astype(float)
        self.state["place"] = self.state["place"] + self.state["last"]
        return np.float32(self.state["place"]), 0.0, False, False, {}


def puck():
    """Its functions close over the environment, and over the wrapper itself."""
    inner = Puck()
    env = ShieldedEnv(
        inner,
        position=lambda _: env.unwrapped.state["place"],
        velocity=lambda _, inner=inner: inner.state["last"],
        to_step=lambda action: inner.state["last"] + 0.01 * action,
        to_action=lambda step, _: (step - inner.state["last"]) / 0.01,
        radius=0.2,
        max_step=0.1,
        dynamics=ss.DoubleIntegrator(0.01),
        others=lambda _: [(0.8, 0.05)],
        bystander_step=0.01,
        noise=0.02,
    )
    return env


def step_puck(env):
    place, *_, info = env.step(np.float32([1, 0]))
    return place, info["intervened"]


def step_collectors(env):
    places = env.unwrapped.places
    seen, *_, infos = env.step({k: np.float32(places["robot_0"] - places[k]) for k in env.agents})
    return list(seen.values()), any(info["intervened"] for info in infos.values())


def particles(continuous, form=simple_spread_v4.parallel_env):
    return shield_mpe(form(N=4, continuous_actions=continuous, max_cycles=99), noise=0.02)


def step_particles(env):
    seen, *_, infos = env.step(mpe.actions(env, mpe.POLICIES["ram"], None))
    return list(seen.values()), any(info["intervened"] for info in infos.values())


def step_in_turns(env):
    env.step(mpe.actions(env, mpe.POLICIES["ram"], None)[env.agent_selection])
    seen, *_, info = env.last()
    return seen, info["intervened"]


def vmas_worlds():
    import vmas

    return shield_vmas(vmas.make_env("navigation", 4, n_lidar_rays=1), noise=0.02)


def step_vmas(env):
    from benchmarks.vmas import actions, ram

    seen, *_, infos = env.step(actions(env, ram))
    return [each.numpy() for each in seen], any(info["intervened"].any() for info in infos)


class OwnSimulator:
    def reset(self, seed):
        self.shield = BatchShield(dynamics=ss.Momentum(), noise=0.05, seed=seed)
        self.places, self.steps = np.array([[[-0.6, 0], [0.6, 0]]]), np.zeros((1, 2, 2))

    def step(self):
        self.steps = self.shield.filter(self.places, -self.places, self.steps)
        self.places = self.places + self.steps
        return self.places, self.shield.audit(self.places)["intervened"].any()


WRAPPERS = {
    "ShieldedEnv": (puck, step_puck),
    "ShieldedParallelEnv": (lambda: collectors.shielded(n_robots=12), step_collectors),
    "shield_mpe": (lambda: particles(True), step_particles),
    "shield_mpe, discrete": (lambda: particles(False), step_particles),
    "shield_mpe, in turns": (lambda: particles(True, simple_spread_v4.env), step_in_turns),
    "shield_vmas": (vmas_worlds, step_vmas),
    "BatchShield": (OwnSimulator, OwnSimulator.step),
}


@pytest.mark.parametrize("copier", ["deepcopy", "pickle", "cloudpickle"])
@pytest.mark.parametrize("name", WRAPPERS)
def test_a_copy_in_mid_episode_goes_on_as_the_original(name, copier):
    make, step = WRAPPERS[name]
    env = make()
    env.reset(seed=1)
    for _ in range(5):
        step(env)
    plain = copier == "pickle" and name != "shield_vmas"  # VMAS has lambdas of its own.
    dumps = pickle.dumps if plain else cloudpickle.dumps
    twin = copy.deepcopy(env) if copier == "deepcopy" else pickle.loads(dumps(env))
    copied, original = ([step(each) for _ in range(14)] for each in (twin, env))
    np.testing.assert_equal(copied, original)
    assert any(intervened for _, intervened in original)


def test_supersuits_copies_are_shielded_each_in_a_world_of_its_own():
    env = particles(True)
    env.reset(seed=0)  # As PettingZoo's tutorial does.
    many = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 3)
    seen, closest = many.reset()[0], np.inf
    assert len(np.unique(seen[:, 2])) == 12
    for _ in range(30):
        places = seen[:, 2:4].reshape(3, 4, 2)
        apart = np.linalg.norm(places[:, None] - places[:, :, None], axis=-1)
        closest = min(closest, apart[apart > 0].min())
        x, y = (9 * (places.mean(axis=1, keepdims=True) - places)).reshape(-1, 2).T
        seen = many.step(np.float32([0 * x, -x, x, -y, y]).T.clip(0, 1))[0]
    assert 0.3 <= closest < 0.4


@pytest.mark.filterwarnings("ignore:In this game")
@pytest.mark.parametrize("name", [*released.WRAPPERS, "pickled"])
def test_the_episodes_and_the_pickles_of_the_release_go_on(name):
    episodes, pickled = pickle.loads(released.FIXTURE.read_bytes())
    env = pickle.loads(pickled) if name == "pickled" else released.WRAPPERS[name]()
    np.testing.assert_allclose(
        released.episode(env), episodes.get(name, episodes["tag"]), atol=1e-6
    )

"""What release 0.1 computed and pickled. Run on that release, this wrote the fixtures.

PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released.py
"""

import json
import pickle
import pkgutil
from pathlib import Path

import gymnasium
import numpy as np

import safeshield as ss
from safeshield import envs, policies

FIXTURES = Path(__file__).with_name("fixtures")
NEAR = ss.Ellipsoid((0.6, 0.1), [[0.02, 0.01], [0.01, 0.03]])
BOX = ss.Polytope.box((-1, 0.3), (1, 0.5))
EPISODES = {
    "random": {},
    "circle": {"n_agents": 12, "cell": "inflated"},
    "doorway": {"dynamics": "unicycle"},
    "corridor": {"dynamics": "momentum"},
    "crossing": {"dim": 3, "errors": "gaussian", "outage_rate": 0.05},
    "warehouse": {"bystanders": 2, "new_goals": True},
}


def episode(name):
    """Where ``sidestep`` has taken everybody after some steps, and the rewards on the way."""
    env, policy = envs.batch_env(name, 2, **EPISODES[name]), policies.load_policy("sidestep")
    policy.reset(np.arange(2 * env.n_agents, dtype=np.uint64))
    observations, total = env.reset(seed=7)[0], 0.0
    for _ in range(30):
        observations, rewards, *_ = env.step(policy(observations))
        total += rewards
    return np.append(env.positions, total)


def onward(position, goal, neighbors):
    return goal - position


def use(thing):
    """Numbers that depend on all of a thing's state."""
    if isinstance(thing, ss.Set):
        return ss.project((0, 0), (1, 1), [thing]).point
    if isinstance(thing, ss.Shield):
        velocity = (0.02, 0) if thing.dynamics else None
        return thing.filter((0, 0), (1, 1), [NEAR], velocity=velocity).point
    if isinstance(thing, ss.SetFilter):
        return thing.step(NEAR).shape
    if isinstance(thing, ss.Scenario):
        return envs.batch_env(thing, 1).reset(seed=1)[0]
    if isinstance(thing, ss.SafeController):
        return thing.step((0, 0), (5, 0), {"other": NEAR}, 0.1).velocity
    if isinstance(thing, policies.Policy):
        return thing(envs.batch_env("random", 1).reset(seed=1)[0])
    if isinstance(thing, envs.BatchEnv):
        return thing.step(np.full((thing.n_worlds, thing.n_agents, 2), 0.5))[0]
    if isinstance(thing, gymnasium.Env):
        return thing.step(np.ones(2, np.float32))[0]
    if isinstance(thing, ss.Recording):
        return use(thing.report())
    if isinstance(thing, ss.Report):
        return thing.to_dict()["intervention_rate"]
    if isinstance(thing, tuple):
        return thing[0]
    return list(thing.step(dict.fromkeys(thing.agents, (1.0, 0.5)))[0].values())


def things():
    worlds = {
        "batch_env": envs.batch_env("random", 2, n_agents=3, threads=1),
        "parallel_env": envs.parallel_env("warehouse", n_agents=3),
        "gymnasium": gymnasium.make("safeshield/Navigation-v0", n_agents=3).unwrapped,
    }
    for env in worlds.values():
        env.reset(seed=3)
    sidestep = policies.Sidestep()
    sidestep.reset(np.arange(8, dtype=np.uint64))
    robot = ss.SafeController(onward, sensing_range=3.0, obstacles=[BOX])
    return worlds | {
        "ellipsoid": NEAR,
        "union": NEAR | BOX,
        "shield": ss.Shield(obstacles=[BOX]),
        "shield with momentum": ss.Shield(dynamics=ss.Momentum()),
        "filter": ss.SetFilter(0.1),
        "scenario": ss.load_scenario("circle", n_agents=3, obstacles=[BOX], waypoints=False),
        "controller": robot,
        "controller of a policy": ss.SafeController("straight"),
        "command": robot.step((0, 0), (5, 0), {}, 0.1),
        "sidestep": sidestep,
        "report": ss.evaluate("straight", "circle", episodes=1, n_agents=2, max_cycles=50),
        "recording": ss.record("straight", "circle", n_agents=2, max_cycles=3),
    }


def homes():
    """The module in which each public name was defined."""
    import safeshield.training

    for package in (ss, envs, policies, safeshield.training):
        for name in package.__all__:
            yield getattr(package, name).__module__, name


if __name__ == "__main__":
    import released  # So that pickles name this module, and not __main__.

    stored = {}
    for name, thing in released.things().items():
        use(thing)
        stored[name] = pickle.dumps(thing), np.array(use(thing)).tolist()
    (FIXTURES / "pickles_v1.pickle").write_bytes(pickle.dumps(stored))
    modules = [module.name for module in pkgutil.walk_packages(ss.__path__, "safeshield.")]
    facts = {
        "modules": [name for name in modules if not name.endswith("__main__")],
        "homes": sorted(homes()),
        "episodes": {name: episode(name).round(9).tolist() for name in EPISODES},
    }
    (FIXTURES / "released_v1.json").write_text(json.dumps(facts) + "\n")

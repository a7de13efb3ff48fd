import pickle

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env, decode_observation, parallel_env
from safeshield.evaluation.suite.families import FAMILIES
from safeshield.policies import load_policy, network


def run(scenario, episodes=2, policy="pretrained", **settings):
    return ss.evaluate(policy, scenario, episodes, **settings).to_dict()


def boxes(*corners):
    return [{"shape": "box", "low": low, "high": high} for low, high in corners]


def trips(*ends):
    return [{"start": start, "goal": goal} for start, goal in ends]


LANE = boxes(((-3, 0.3), (3, 9)), ((-3, -9), (3, -0.3)))
POCKET = boxes(((0, -2), (0.2, 2)), ((-2, 1.8), (0, 2)), ((-2, -2), (0, -1.8)))
ACROSS = trips(((-4, 0), (4, 0)))
RING = [((x, y), (x, y)) for x in (-0.6, 0, 0.6) for y in (-0.6, 0, 0.6) if x or y]
JAMS = {
    "a perfect ring": {"layout": "circle", "n_agents": 32, "noise": 0},
    "a box dead ahead": {"agents": ACROSS, "obstacles": boxes(((-1, -1), (1, 1)))},
    "a pocket": {"agents": ACROSS, "obstacles": POCKET},
    "two in a lane": {"agents": ACROSS + trips(((4, 0), (-4, 0))), "obstacles": LANE},
    "parked in a lane": {"agents": trips(((0, 0), (0, 0)), ((4, 0), (-4, 0))), "obstacles": LANE},
    "a ringed goal": {"agents": trips(((-4, 0), (0, 0)), *RING)},
}


@pytest.mark.parametrize("dynamics", ["single_integrator", "momentum", "double_integrator"])
@pytest.mark.parametrize("jam", JAMS)
def test_it_gets_out_of(jam, dynamics):
    found = run(ss.Scenario(**JAMS[jam]), 1, dynamics=dynamics, waypoints=False, max_cycles=600)
    assert (found["arrival_rate"], found["collisions"]) == (1, 0)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_arrives_in_the_suite(size, family):
    row = ss.run_suite("pretrained", family, size(1, 10), size(1, 2))[family]
    assert row["collisions"] == 0
    assert row["arrival_rate"] >= 0.99


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({}, 0.01),
        ({"dim": 3}, 0.01),
        ({"dynamics": "momentum"}, 0.1),
        ({"dynamics": "double_integrator"}, 0.1),
    ],
)
def test_the_shield_seldom_has_to_step_in(settings, most):
    assert run("random", n_agents=24, **settings)["intervention_rate_en_route"] <= most


@pytest.mark.parametrize(("push", "damping"), [(0.03, 0.25), (0.01, 0.05), (0.04, 0.6), (0, 0)])
def test_it_learns_its_momentum_from_its_own_steps(push, damping):
    body = {"dynamics": ss.Momentum(push, damping)} if push else {}
    env, policy = batch_env("circle", 1, **body), load_policy("pretrained")
    observations, _ = env.reset(seed=0)
    for _ in range(6):
        observations = env.step(policy(observations))[0]
    np.testing.assert_allclose(policy.memory(8)["push"], push, rtol=0.01)
    np.testing.assert_allclose(policy.memory(8)["damping"], damping, rtol=0.01)


def test_a_unicycle_that_turns_slowly_does_not_circle_its_goal():
    found = run("circle", 3, n_agents=16, dynamics="unicycle", max_turn=0.05, seed=77)
    assert found["arrival_rate"] == 1


def test_a_parked_agent_lets_a_walker_by_and_goes_back():
    walker = [(25 * t, 1, 1.4 * t - 5, 0.05) for t in range(8)]
    agents = trips(((0, 0), (0, 0)), ((0, 20), (0, 29)))  # The second keeps the episode going.
    scenario = ss.Scenario(agents=agents, crowd=walker, crowd_start=0)
    (episode,) = (recording := ss.record("pretrained", scenario, 1, watch=())).episodes
    assert recording.report().to_dict()["bystander_contacts"] == 0
    assert np.linalg.norm(episode.positions[-1, 0]) < 0.01
    assert run(scenario, 1, "straight")["bystander_contacts"] > 0


def test_an_episode_does_not_depend_on_the_batch():
    few, more = (ss.evaluate("pretrained", "crossing", n).by_episode() for n in (1, 3))
    assert few["mean_return"][0] == more["mean_return"][0]


def test_one_policy_can_still_be_called_for_each_agent_in_turn():
    env, policy = parallel_env("random", n_agents=8), load_policy("pretrained")
    policy.reset(np.zeros(1, np.uint64))
    for seed in range(3):
        observations, infos = env.reset(seed=seed)
        while env.agents:
            observations, *_, infos = env.step({a: policy(o) for a, o in observations.items()})
        assert all(info["arrived"] for info in infos.values())


def test_an_observation_that_is_not_finite_leaves_no_trace():
    observations, _ = batch_env("circle", 1).reset(seed=0)
    broken, policy = observations.copy(), load_policy("pretrained")
    decode_observation(broken).goal[0, 0] = np.nan
    assert np.isnan(policy(broken)).any(axis=-1).tolist() == [[True] + [False] * 7]
    assert np.isfinite(policy(observations)).all()


@pytest.mark.parametrize("dt", [0.02, 0.1])
@pytest.mark.parametrize("vehicle", [None, ss.Vehicle(2.0, tracking_error=0.05)])
def test_robots_swap_places(vehicle, dt):
    places = np.array([(-2.0, 0), (2, 0), (0, -2), (0, 2)])
    goals, policies = -places, [load_policy("pretrained") for _ in places]
    robots = [ss.SafeController(policy, vehicle=vehicle) for policy in policies]
    for seed, policy in enumerate(policies):
        policy.reset(np.array([seed], np.uint64))
    for _ in range(round(10 / dt)):
        balls = {i: ss.Ellipsoid.ball(place, 0.02) for i, place in enumerate(places)}
        for i, robot in enumerate(robots):
            seen = {j: ball for j, ball in balls.items() if j != i}
            places[i] += dt * robot.step(places[i], goals[i], seen, dt).velocity
    assert np.linalg.norm(places - goals, axis=1).max() < 0.1


def test_a_pickle_of_the_released_pretrained_is_v1():
    old = pickle.dumps(load_policy("pretrained-v1"), 0).replace(b"PretrainedV1", b"Pretrained")
    assert type(pickle.loads(old)) is network.PretrainedV1

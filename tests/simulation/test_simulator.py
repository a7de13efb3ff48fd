import numpy as np
import pytest
from scipy.spatial.distance import pdist

import safeshield as ss
from safeshield.envs import batch_env, decode_observation
from safeshield.policies import load_policy
from safeshield.sensing.rng import spawn_seeds
from safeshield.simulation.simulator import Simulator


def rollout(env, steps=30):
    observations, _ = env.reset(seed=3)
    for _ in range(steps):
        observations, rewards, *_ = env.step(10 * decode_observation(observations).goal)
    return observations, rewards


@pytest.mark.parametrize("scenario", ["random", "doorway"])
def test_results_depend_on_neither_threads_nor_the_batch(scenario):
    runs = [
        rollout(batch_env(scenario, w, threads=t, max_cycles=12))
        for w, t in ((300, 1), (300, 4), (2, 1))
    ]
    for alone, shared, few in zip(*runs, strict=True):
        assert np.array_equal(alone, shared)
        assert np.array_equal(alone[:2], few)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("count", [5, 200])
def test_everybody_in_range_is_estimated_even_in_a_heap(dim, count):
    simulator = Simulator(
        ss.load_scenario(n_agents=count, dim=dim, shield=False, max_step=1.0, sensing_range=2.5), 2
    )
    simulator.reset(spawn_seeds(0, 2))
    for _ in range(16):
        simulator.step(-simulator.positions)
        for w, places in enumerate(simulator.positions):
            near = np.linalg.norm(places[:, None] - places, axis=-1) <= 2.5
            np.fill_diagonal(near, False)
            for body, expected in zip(simulator.bodies[w], near, strict=True):
                span = np.arange(body["count"]) + body["first"]
                rows, who = simulator.estimates(w)[span], simulator.identities(w)[span]
                assert sorted(who) == np.flatnonzero(expected).tolist()
                assert np.abs(rows["center"][:, :dim] - places[who]).max(initial=0) <= 0.2
    assert near.sum() == count * (count - 1)


@pytest.mark.parametrize("count", [1, 8, 100])
def test_random_and_circle_have_their_stated_sizes(count):
    env = batch_env("random", 20, n_agents=count)
    env.reset(seed=0)
    for points in (env.positions, env.goals):
        assert 0.4 < np.abs(points).max() / np.sqrt(2 * count) <= 0.5
        assert min(pdist(world).min(initial=9) for world in points) >= 1
    ring = batch_env("circle", 1, n_agents=count)
    ring.reset()
    assert np.allclose(np.linalg.norm(ring.positions, axis=-1), max(4, 1.2 * count / (2 * np.pi)))
    assert np.array_equal(ring.goals, -ring.positions)


def test_an_observation_has_the_nearest_neighbours_and_obstacles_in_order():
    starts = [(0, 0), (2, 0), (0, -1), (0, 50)]
    discs = [ss.Ellipsoid.ball((x, 0.5), 0.1) for x in (0.9, -0.3, 0.6, 0, -0.7, 20)]
    scenario = ss.Scenario(
        agents=[
            {"start": s, "goal": (s[0] + 3, -3 - i), "radius": 0.1 + 0.05 * i}
            for i, s in enumerate(starts)
        ],
        obstacles=discs,
        noise=0,
        waypoints=False,
    )
    env = batch_env(scenario, 1)
    env.reset(seed=0)
    seen = decode_observation(env.step([[(0, 0), (1, 0), (0, 0), (0, 0)]])[0][0, 0])
    assert seen.goal.tolist() == [3, -3]
    assert seen.mask.tolist() == [True, True] + [False] * 4
    assert np.allclose(seen.centers[:2], [(0, -1), (2.1, 0)])
    assert np.allclose(seen.velocities[:2], [(0, 0), (0.1, 0)])
    assert np.allclose(seen.neighbor_axes[:2, 0], [0.2, 0.15])
    assert np.allclose(
        np.linalg.norm(seen.obstacles, axis=1), np.hypot([0, 0.3, 0.6, 0.7], 0.5) - 0.1
    )


def test_every_observation_length_decodes_to_its_own_layout():
    for dim in (2, 3):
        for count in range(20):
            seen = decode_observation(
                batch_env(n_worlds=1, dim=dim, n_neighbors=count).reset()[0][0, 0]
            )
            assert seen.shapes.shape == (count, dim, dim)
    with pytest.raises(ss.InputError, match="No observation has 5 entries"):
        decode_observation(np.zeros(5))


def test_a_world_that_ends_starts_again_and_keeps_its_last_observation():
    env = batch_env(ss.Scenario(agents=[{"start": (0, 0), "goal": (0.35, 0)}], max_cycles=3), 2)
    env.reset(seed=0)
    steps = [env.step([[(1, 0)], [(0, 0)]]) for _ in range(3)]
    assert [(s[2].tolist(), s[3].tolist()) for s in steps[1:]] == [
        ([True, False], [False, False]),
        ([False, False], [False, True]),
    ]
    observations, *_, info = steps[1]
    assert (observations[0, 0, 0], info["final_obs"][0, 0, 0]) == pytest.approx((0.35, 0.15))


@pytest.mark.parametrize("scenario", ["circle", "random", "warehouse"])
def test_with_new_goals_agents_keep_arriving(scenario):
    env = batch_env(scenario, 2, n_agents=1, new_goals=True, max_cycles=900)
    observations, arrivals = env.reset(seed=0)[0], 0
    for _ in range(600):
        observations, rewards, terminated, *_ = env.step(10 * decode_observation(observations).goal)
        arrivals += (rewards > 3).sum(axis=1)
        assert not terminated.any()
    assert arrivals.min() >= 3


@pytest.mark.parametrize("dynamics", ["unicycle", "momentum"])
@pytest.mark.parametrize("name", ["chase", "random"])
def test_dynamics_keep_their_limits_and_never_collide(dynamics, name, size):
    env = batch_env(n_worlds=size(16, 1250), dynamics=dynamics, max_cycles=999, new_goals=True)
    observations, policy = env.reset(seed=0)[0], load_policy(name)
    policy.reset(spawn_seeds(0, 8 * env.n_worlds))
    before = decode_observation(observations)
    for _ in range(size(100, 500)):
        start = env.positions
        observations, *_, info = env.step(policy(observations))
        after = decode_observation(observations)
        assert not info["collisions"].any()
        steps = env.positions - start
        assert np.linalg.norm(steps, axis=-1).max() <= 0.1 + 1e-12
        if dynamics == "momentum":
            assert np.linalg.norm(steps - 0.75 * before.velocity, axis=-1).max() <= 0.03 + 1e-7
        else:
            assert (before.heading * after.heading).sum(axis=-1).min() >= np.cos(0.5) - 1e-6
            assert np.abs((steps[..., ::-1] * (1, -1) * after.heading).sum(axis=-1)).max() < 1e-7
        before = after


def test_waypoints_lead_out_of_a_dead_end_and_through_a_narrow_gap():
    walls = [
        ((0, -2), (0, 2)),
        ((0, 2), (-2, 2)),
        ((0, -2), (-2, -2)),
        ((-2, 2), (-2, 0.55)),
        ((-2, -2), (-2, 0.05)),
    ]
    scenario = ss.Scenario(
        agents=[{"start": (-1, 0), "goal": (1, 0)}],
        obstacles=[{"shape": "wall", "start": a, "end": b, "thickness": 0.1} for a, b in walls],
    )
    assert ss.evaluate("straight", scenario, episodes=1).to_dict()["arrival_rate"] == 1
    assert (
        ss.evaluate("straight", scenario, episodes=1, waypoints=False).to_dict()["arrival_rate"]
        == 0
    )


def agent(start, goal=(9, 9), **more):
    return {"start": start, "goal": goal, **more}


BOX = {"shape": "box", "low": (1, 1), "high": (2, 2)}
PEN = [
    {"shape": "wall", "start": a, "end": b, "thickness": 0.1}
    for a, b in [((-1, -1), (3, -1)), ((3, -1), (-1, 3)), ((-1, 3), (-1, -1))]
]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_agent": 3}, "Unknown setting 'n_agent'. Did you mean 'n_agents'"),
        ({"n_agents": 0}, "n_agents: should be greater than or equal to 1, got 0"),
        ({"n_agents": 10**9}, "n_agents: should be less than or equal to 100000"),
        ({"n_agents": True}, "n_agents"),
        ({"noise": np.nan}, "noise"),
        ({"radius": -1}, "radius: should be greater than 0"),
        ({"radius": [0.1, 0.2]}, "radius lists 2 values for 8 agents"),
        ({"semi_axes": (1, 1, 1)}, "semi_axes needs 2"),
        (
            {
                "agents": [
                    {
                        "start": (0, 0),
                        "goal": (5, 0),
                        "start_spread": 0.1,
                        "goal_spread": 2,
                        "count": 3,
                    }
                ]
            },
            "no room for the start of agent",
        ),
        ({"sensing_range": 0.5}, r"sensing_range is 0.5 m, .* Use at least 0.600001"),
        ({"dim": 3, "dynamics": "unicycle"}, "unicycle drives in 2D"),
        ({"dynamics": "momentum", "bystanders": 1}, "cannot stop at once"),
        (
            {"agents": [agent((0, 0)), agent((5, 0)), agent((0.3, 0))]},
            "agent 0, .* agent 2, .* overlap",
        ),
        ({"agents": [agent((0, 0, 0))]}, r"agents\[0\].start has 3 numbers"),
        ({"agents": [{"start": (0, 0)}]}, r"agents\[0\].goal is missing"),
        ({"agents": [agent((0, 0))], "n_agents": 2}, "lists only 1"),
        (
            {"agents": [agent((0.9, 1.5))], "obstacles": [BOX]},
            r"start of agent 0, \(0.9, 1.5\), is inside",
        ),
        ({"agents": [agent((0, 0))], "obstacles": PEN}, r"cannot reach its goal, \(9, 9\)"),
        ({"obstacles": [BOX | {"radius": 1}]}, r"obstacles\[0\]: a box takes high, low"),
        ({"obstacles": [BOX, BOX | {"high": (0, 0)}]}, r"obstacles\[1\]: The box is empty"),
        (
            {
                "obstacles": [
                    {"shape": "polygon", "vertices": [(0, 0), (4, 0), (0, 4), (4, 4), (3, 2)]}
                ]
            },
            r"obstacles\[0\]: The outline bounds no region",
        ),
    ],
)
def test_bad_scenarios_are_named(settings, message):
    with pytest.raises(ss.InputError, match=message):
        batch_env("random", 1, **settings).reset()


def test_a_step_needs_a_reset_and_the_right_shape():
    env = batch_env(n_worlds=2)
    with pytest.raises(ss.InputError, match="reset"):
        env.step(np.zeros((2, 8, 2)))
    env.reset()
    with pytest.raises(ss.InputError, match=r"must have shape \(2, 8, 2\), got \(8, 2\)"):
        env.step(np.zeros((8, 2)))

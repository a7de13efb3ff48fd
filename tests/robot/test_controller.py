import itertools
import subprocess
import sys

import numpy as np
import pytest

import safeshield as ss
from agents import deployment_loop, potential_field, waypoint_follower
from tests.reference import least_distance, random_direction

ball = ss.Ellipsoid.ball


def toward_goal(position, goal, neighbors):
    return 100 * (goal - position)


def closest_in_a_hostile_fleet(rng, dim, ticks, together, **options):
    """Robots ram their nearest true neighbour, on late, missing and misleading measurements."""
    count, noise = 4, 0.05
    places = 0.7 * np.array([[1, 0, 0], [0, 1, 0.2], [-1, 0, 0.1], [0, -1.1, 0]])[:, :dim]
    robots = [ss.SafeController(toward_goal, 0.2, 1.0, **options) for _ in range(count)]
    velocities, due, now, history, closest = (
        np.zeros((count, dim)),
        np.zeros(count),
        0.0,
        [],
        np.inf,
    )
    for _ in range(ticks):
        history.append((now, places))
        shared = rng.uniform(0.02, 0.3)
        for i in np.flatnonzero(due <= now):
            taken, past = history[max(0, len(history) - 1 - rng.integers(3) * (not together))]
            seen = {
                j: ss.Measurement(
                    ball(past[j] + noise * random_direction(rng, dim), noise), now - taken
                )
                for j in range(count)
                if j != i and (now == 0 or rng.random() < 0.8)
            }
            prey = np.argsort(np.linalg.norm(places - places[i], axis=1))[rng.integers(1, 3)]
            dt = shared if together else rng.uniform(0.5, 1) * (0.01 if i % 2 else 0.5)
            velocities[i] = robots[i].step(places[i], places[prey], seen, dt, now=now).velocity
            assert np.linalg.norm(velocities[i]) <= 1 + 1e-9
            due[i] = now + dt
        after = places + velocities * (due.min() - now)
        closest, places, now = min(closest, least_distance(places, after)), after, due.min()
    assert all(robot.conflicts == 0 and robot.intervention_rate > 0 for robot in robots)
    return closest


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("together", [False, True])
def test_hostile_robots_never_collide(dim, together, rng, size):
    closest = closest_in_a_hostile_fleet(
        rng, dim, size(500, 10_000), together, synchronized=together
    )
    assert 0.4 <= closest < 0.6


@pytest.mark.parametrize(("synchronized", "collides"), [(False, False), (True, True)])
def test_a_fast_clock_is_safe_beside_a_slow_one_unless_they_claim_to_be_one(synchronized, collides):
    slow, fast = (ss.SafeController(toward_goal, synchronized=synchronized) for _ in range(2))
    a, b = np.array([0.0, 0]), np.array([1.2, 0])
    velocity = slow.step(a, b, {"fast": ball(b, 0)}, dt=1.0).velocity
    for _ in range(100):
        b = b + 0.01 * fast.step(b, a, {"slow": ball(a, 0)}, dt=0.01).velocity
        a = a + 0.01 * velocity
    assert (np.linalg.norm(a - b) < 0.4) == collides


def test_a_silent_neighbour_grows_and_is_then_forgotten_but_not_in_an_outage():
    robot = ss.SafeController(toward_goal, forget_after=0.25, sensing_range=9)
    robot.step((0, 0), (0, 0), {"bob": ball((3, 0), 0.1)}, 0.1)
    for measurements in ({}, {}, None, None):
        robot.step((0, 0), (0, 0), measurements, 0.1)
    assert robot.estimates["bob"].shape == pytest.approx(0.5**2 * np.eye(2))
    robot.step((0, 0), (0, 0), {}, 0.1)
    assert robot.estimates == {}


def test_a_blind_robot_stops_before_anyone_unseen_could_reach_it():
    robot, position = ss.SafeController(toward_goal, sensing_range=2.0), np.zeros(2)
    for tick in range(30):
        command = robot.step(position, (9, 0), None if tick else {}, 0.1)
        position = command.result.point
        oncoming = 2.0 - 0.1 * (tick + 1)
        assert not command.velocity.any() or oncoming - position[0] >= 0.4
    assert position[0] > 0.5
    assert command.result.cause is ss.Cause.UNSEEN


def test_running_figures_and_a_nan_command():
    answers = iter([(1, 0), (-1, 0), (np.nan, 0), (0, 0)])
    robot = ss.SafeController(lambda *_: next(answers), margin=0, synchronized=True)
    commands = [robot.step((0, 0), (0, 0), {1: ball((0.5, 0), 0)}, 0.1) for _ in range(4)]
    assert [c.velocity[0] for c in commands] == pytest.approx([0.5, -1, 0, 0])
    assert (robot.ticks, robot.intervention_rate, robot.hold_rate) == (4, 0.5, 0.25)
    assert robot.mean_correction == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("controller", "options"),
    [
        ("sidestep", {}),
        (waypoint_follower.Follower([(0, 1.2), (2, 1.2)]), {"output": "waypoint"}),
    ],
)
def test_a_robot_gets_past_a_neighbour_and_an_obstacle(controller, options):
    robot = ss.SafeController(controller, obstacles=[ball((2, 0), 0.4)], **options)
    position = np.array([-1.0, 0])
    for _ in range(200):
        position = robot.step(position, (4, 0), {"parked": ball((0.5, 0), 0.05)}, 0.05).result.point
    assert position == pytest.approx((4, 0), abs=0.2)


def test_an_sb3_model_drives_a_robot():
    from stable_baselines3 import PPO

    from safeshield.envs import sb3_vec_env

    model = PPO("MlpPolicy", sb3_vec_env(n_worlds=1, n_neighbors=3), seed=0, device="cpu")
    robot = ss.SafeController(model)
    assert robot.step((0, 0), (1, 0), {1: ball((1, 1), 0.1)}, 0.1).velocity.any()


@pytest.mark.parametrize(
    ("measurements", "dt", "message"),
    [
        ({"bob": (1, 2)}, 0.1, "measurement of 'bob' must be an Ellipsoid"),
        ({"bob": ball((1, 2, 3), 1)}, 0.1, "'bob' is 3D"),
        ({"bob": ss.Measurement(ball((1, 2), 1), age=-1)}, 0.1, "age of 'bob'"),
        (ball((1, 2), 1), 0.1, "must map names"),
        ([(1, 2)], 0.1, r"measurements\[0\] must be an Ellipsoid"),
        ({}, 0, "dt must be"),
    ],
)
def test_bad_ticks_are_named(measurements, dt, message):
    with pytest.raises(ss.InputError, match=message):
        ss.SafeController(toward_goal).step((0, 0), (1, 0), measurements, dt)


def test_the_first_tick_compiles_nothing_and_needs_neither_torch_nor_cvxpy():
    script = """
import sys, safeshield as ss
from numba.core import dispatcher
robot = ss.SafeController("sidestep", obstacles=ss.Ellipsoid.ball((0, 1), 0.1))
dispatcher.Dispatcher.compile = None
robot.step((0, 0), (1, 0), {1: ss.Ellipsoid.ball((0.5, 0), 0.1)}, 0.1)
assert not {"torch", "cvxpy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_deployment_loop_swaps_its_robots():
    times = (0.004 * n for n in itertools.count())
    closest, remaining = deployment_loop.run(6.0, lambda: next(times), lambda _: None)
    assert closest >= 0.4
    assert remaining < 0.1


@pytest.mark.parametrize("module", [potential_field, waypoint_follower])
def test_the_examples_run_as_policies(module):
    result = ss.evaluate(f"{module.__name__}:policy", "random", episodes=2, n_agents=4).to_dict()
    assert (result["collisions"], result["arrival_rate"]) == (0, 1)


@pytest.mark.parametrize("other", [1.0, (1.0, 0.3)])
@pytest.mark.parametrize("told", [True, False])
def test_a_blind_robot_allows_for_the_largest_neighbour(other, told):
    robot = ss.SafeController(toward_goal, sensing_range=3, neighbor_radius=other if told else None)
    position, last_gap = np.zeros(2), None
    for tick in range(30):
        command = robot.step(position, (9, 0), None if tick else {}, 0.1)
        position = command.result.point
        if command.velocity.any():
            last_gap = 3 - 0.1 * (tick + 1) - position[0] - 1.2
    assert (last_gap >= 0) == told


@pytest.mark.filterwarnings("ignore:sensing_range")
@pytest.mark.parametrize(("latency", "collides"), [(0.4, False), (0.0, True)])
def test_an_empty_report_can_be_late_too(latency, collides):
    """The latency uses up all of this range, so robots that are told of it stay where they are."""
    robots = [ss.SafeController(toward_goal, sensing_range=1.21, latency=latency) for _ in range(2)]
    history = [np.array([[0, 0], [3.02, 0]])] * 5
    for _ in range(60):
        old, now = history[-5], history[-1]
        in_range = old[1, 0] - old[0, 0] <= 1.21
        seen = [{"other": ss.Measurement(ball(p, 0), 0.4)} if in_range else {} for p in old[::-1]]
        moves = map(ss.SafeController.step, robots, now, [(9, 0), (-9, 0)], seen, [0.1, 0.1])
        history.append(np.array([command.result.point for command in moves]))
    closest = min(places[1, 0] - places[0, 0] for places in history)
    assert (closest < 0.4) == collides


def test_a_range_at_which_the_robot_could_never_move_is_refused():
    with pytest.raises(ss.InputError, match=r"sensing_range is 1 m.*from 1\.2 m"):
        ss.SafeController(toward_goal, sensing_range=1, latency=0.4)


def test_a_policy_function_drives_a_robot_whose_commands_can_be_recorded():
    robot, recorder = (
        ss.SafeController(potential_field.policy),
        ss.Recorder(radius=0.2, max_step=0.1),
    )
    recorder.reset([(0, 0)], [(5, 0)])
    command = robot.step((0, 0), (5, 0), {"far": ball((0, 2), 0.1)}, 0.1)
    recorder.step([command.result.point], [command], [robot.estimates])
    (episode,) = recorder.recording().episodes
    assert episode.executed[0, 0] == pytest.approx((0.1, 0))
    assert episode.estimate_centers.tolist() == [[0, 2]]

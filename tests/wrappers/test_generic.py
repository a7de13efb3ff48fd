import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from mpe2 import simple_spread_v4
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import safeshield as ss
from envs import collectors
from safeshield.envs import ShieldedEnv, ShieldedParallelEnv, parallel_env, sb3_vec_env, shield_mpe
from tests.reference import least_distance


def spread(count=3, **settings):
    return simple_spread_v4.parallel_env(N=count, continuous_actions=True, **settings)


@pytest.mark.parametrize(
    "make", [lambda: collectors.shielded(max_cycles=40), lambda: shield_mpe(spread(), noise=0.05)]
)
def test_pettingzoo_checks_pass(make):
    parallel_api_test(make(), num_cycles=50)
    parallel_seed_test(make)
    api_test(parallel_to_aec(make()), num_cycles=50)


def test_the_example_delivers_everyone_while_agents_leave(capsys):
    collectors.main()
    assert capsys.readouterr().out.startswith("6 delivered, 0 collisions")


@pytest.mark.parametrize("noise", [0, 0.1])
def test_float32_actions_that_press_on_do_not_creep_into_contact(noise):
    env = collectors.shielded(noise, n_robots=3, max_cycles=250)
    _, infos = env.reset(seed=0)
    assert infos["robot_0"].keys() >= parallel_env().reset()[1]["agent_0"].keys()
    env.unwrapped.places = {k: p + 50 for k, p in env.unwrapped.places.items()}
    closest = np.inf
    for _ in range(249):
        before = np.array(list(env.unwrapped.places.values()))
        env.step(
            dict(zip(env.agents, np.float32(9 * (np.roll(before, 1, 0) - before)), strict=True))
        )
        closest = min(
            closest, least_distance(before, np.array(list(env.unwrapped.places.values())))
        )
    assert 0.5 + 1e-4 <= closest < 0.55


def test_a_wrong_mapping_is_reported_and_its_collisions_are_counted():
    env = ShieldedParallelEnv(
        collectors.Collectors(2),
        positions=lambda env: env.places,
        to_step=lambda _, action: action * 1e-4,
        to_action=lambda _, step, __: step * 1e4,
        radius=1.0,
        max_step=1.0,
    )
    observations, collisions = env.reset(seed=0)[0], 0
    with pytest.warns(RuntimeWarning, match="did not end where"):
        while env.agents:
            observations, *_, infos = env.step({k: observations[k] for k in env.agents})
            collisions += sum(info["collision"] for info in infos.values())
    assert collisions >= 2


class Walker(gymnasium.Env):
    """A point beside a post, on a rail if ``sideways`` is 0."""

    observation_space = gymnasium.spaces.Box(-99, 99, (2,))

    def __init__(self, sideways=1.0):
        self.action_space = gymnasium.spaces.Box(
            np.float32([-1, -sideways]), np.float32([1, sideways])
        )

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.place = np.zeros(2)
        return np.float32(self.place), {}

    def step(self, action):
        self.place = self.place + 0.1 * action.astype(float)
        return np.float32(self.place), 0.0, False, False, {}


def walker(env, **options):
    return ShieldedEnv(
        env,
        position=lambda env: env.unwrapped.place,
        to_step=lambda action: 0.1 * action,
        to_action=lambda step, _: step / 0.1,
        radius=0.2,
        max_step=0.1,
        others=lambda _: [(1, 0.2)],
        **options,
    )


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
def test_gymnasium_checks_pass():
    check_env(walker(Walker(), noise=0.1), skip_render_check=True)


@pytest.mark.parametrize(("sideways", "passes"), [(1.0, True), (1e-3, False)])
def test_a_safe_step_that_the_action_space_cannot_express_becomes_a_hold(sideways, passes):
    env = walker(Walker(sideways), bystander_step=0)
    env.reset(seed=0)
    for _ in range(40):
        place, *_, info = env.step(np.float32([1, 0]))
        assert np.linalg.norm(place - (1, 0.2)) >= 0.4
    assert (place[0] > 1) == passes
    assert info["status"] == (ss.Status.UNCHANGED if passes else ss.Status.HELD)


def test_a_nan_action_holds():
    env = walker(Walker())
    env.reset()
    with pytest.warns(RuntimeWarning, match="NaN"):
        place, *_, info = env.step(np.float32([np.nan, 1]))
    assert (place.tolist(), info["status"]) == ([0, 0], ss.Status.INVALID)


def test_discrete_actions_are_refused_with_the_reason():
    with pytest.raises(ss.InputError, match=r"Discrete.*needs a continuous Box"):
        walker(gymnasium.make("CartPole-v1"))


def test_a_bystander_that_walks_into_a_holding_agent_is_no_collision():
    inner = Walker()
    env = ShieldedEnv(
        inner,
        position=lambda _: inner.place,
        to_step=lambda action: 0.1 * action,
        to_action=lambda step, _: step / 0.1,
        radius=0.2,
        max_step=0.1,
        others=lambda _: [(next(places), 0)],
    )
    places = iter([0.45, 0.45, 0.35])  # At the reset, before the step, and after it.
    env.reset()
    info = env.step(np.float32([1, 0]))[-1]
    assert (info["status"], info["collision"]) == (ss.Status.HELD, False)
    assert (info["forced_collision"], info["disturbance"]) == (True, 3)


class Pucks(collectors.Collectors):
    """An action pushes, by up to 0.1 m a step along each axis."""

    damping = 1.0

    def reset(self, seed=None, options=None):
        self.lasts = dict.fromkeys(self.possible_agents, np.zeros(2))
        return super().reset(seed)

    def coasting(self, name):
        return (1 - self.damping) * self.lasts[name]

    def step(self, actions):
        self.lasts = {k: self.coasting(k) + a / 15 for k, a in actions.items()}
        return super().step({k: step / collectors.DT for k, step in self.lasts.items()})


def closest_of_two_pucks(gap, damping, push, believed=1.0, rule=ss.Momentum, **options):
    inner = Pucks(2)
    inner.damping = damping
    env = ShieldedParallelEnv(
        inner,
        positions=lambda env: env.places,
        velocities=lambda env: env.lasts,
        to_step=lambda name, action: inner.coasting(name) + believed * action / 15,
        to_action=lambda name, step, _: 15 * (step - inner.coasting(name)) / believed,
        radius=0.2,
        max_step=9.0,
        dynamics=rule(push, damping),
        **options,
    )
    env.reset(seed=0)
    inner.places, closest = {"robot_0": np.array([9.0, 9]), "robot_1": 9 + np.array(gap)}, np.inf
    for _ in range(12):
        before = np.array(list(inner.places.values()))
        env.step(dict(zip(env.agents, 99 * (before[::-1] - before), strict=True)))
        closest = min(closest, least_distance(before, np.array(list(inner.places.values()))))
    return closest


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("push", [0.03, 0.1, 0.5])
@pytest.mark.parametrize("damping", [1.0, 0.25])
def test_momentum_is_safe_whether_the_motors_are_stronger_or_weaker_than_stated(damping, push, rng):
    assert (
        0.4
        <= min(closest_of_two_pucks(rng.uniform(0.3, 0.8, 2), damping, push) for _ in range(9))
        < 0.5
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_among_obstacles_a_push_that_the_motors_cannot_give_becomes_coasting():
    post = ss.Ellipsoid.ball((9, 8), 0.1)
    assert 0.4 <= closest_of_two_pucks((0.9, 0.1), 0.25, 0.5, obstacles=[post]) < 0.8


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_long_steps_that_float32_rounds_up_are_not_held(rng):
    inner = Walker()
    env = ShieldedEnv(
        inner,
        position=lambda _: 1000 * inner.place,
        to_step=lambda action: 100 * action.astype(float),
        to_action=lambda step, _: step / 100,
        radius=1,
        max_step=100,
    )
    env.reset()
    assert not any(env.step(np.float32([1, y]))[-1]["intervened"] for y in rng.random(30))


def test_a_wrong_mapping_with_momentum_is_reported():
    with pytest.warns(RuntimeWarning, match="did not end where"):
        closest_of_two_pucks((1, 0.5), 0.25, 0.1, believed=0.2)


def test_a_list_of_radii_is_not_taken_for_semi_axes():
    maps = dict.fromkeys(("positions", "to_step", "to_action"), print)
    with pytest.raises(ss.InputError, match="a mapping from each name"):
        ShieldedParallelEnv(collectors.Collectors(2), radius=[0.2, 0.3], max_step=0.1, **maps)


def test_an_agent_that_has_lost_its_position_is_told_to_stand_still():
    inner, given = Walker(), []
    env = walker(gymnasium.wrappers.TransformAction(inner, lambda a: given.append(a) or a, None))
    env.reset()
    inner.place = np.full(2, np.nan)
    with pytest.warns(RuntimeWarning, match="NaN"):
        info = env.step(np.float32([1, 0]))[-1]
    assert (given[0].tolist(), info["status"]) == ([0, 0], ss.Status.INVALID)


@pytest.mark.parametrize(
    "obstacle",
    [
        ss.Polytope.box((0.1, -1), (1, 1)),
        ss.Ellipsoid.ball((0.3, 0), 0.2),
        ss.Ellipsoid((0.5, 0.5), [[0.17, 0.16], [0.16, 0.17]]),
    ],
)
def test_an_agent_inside_an_obstacle_is_in_collision_until_it_has_left(obstacle):
    env = walker(Walker(), obstacles=[obstacle], bystander_step=0)
    with pytest.warns(RuntimeWarning, match="Bodies overlap"):
        infos = [env.reset()[1]]
    infos += [env.step(np.float32([x, 0]))[-1] for x in (0, -0.8, -0.8, -0.8, -0.8)]
    assert [info["collision"] for info in infos[:3] + infos[-1:]] == [True, True, True, False]
    assert (infos[1]["status"], infos[-1]["status"]) == (
        ss.Status.UNGUARANTEED,
        ss.Status.UNCHANGED,
    )


def test_a_turned_ellipse_is_not_judged_as_the_ball_around_it():
    beside = ss.Ellipsoid((0.25, 0.25), [[0.17, -0.16], [-0.16, 0.17]])
    assert not walker(Walker(), obstacles=[beside]).reset()[1]["collision"]


def overlapped_collectors(**options):
    return ShieldedParallelEnv(
        collectors.Collectors(3),
        positions=lambda env: env.places,
        to_step=lambda _, action: action * collectors.DT,
        to_action=lambda _, step, __: step / collectors.DT,
        radius={"robot_0": 4.0, "robot_1": 4.0, "robot_2": 0.1},
        max_step=0.15,
        **options,
    )


def test_agents_that_start_overlapped_are_reported_unless_they_may_touch():
    with pytest.warns(RuntimeWarning, match="Bodies overlap"):
        infos = overlapped_collectors().reset(seed=0)[1]
    assert [(i["collision"], i["disturbance"]) for i in infos.values()] == [(1, 1), (1, 1), (0, 0)]
    infos = overlapped_collectors(may_touch=[("robot_0", "*1")]).reset(seed=0)[1]
    assert not any(info["collision"] for info in infos.values())
    with pytest.raises(ss.InputError, match="Did you mean 'robot_2'"):
        overlapped_collectors(may_touch=[("robot_0", "robt_2")]).reset()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("push", [0.03, 0.1])
def test_undamped_bodies_brake_in_time(push):
    assert 0.4 <= closest_of_two_pucks((0.9, 0.3), 0.0, push, rule=ss.DoubleIntegrator) < 0.75


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_ball_of_point_maze_touches_a_wall_only_without_the_shield(size):
    from envs import point_maze

    bare = gymnasium.make("PointMaze_UMaze-v3")
    env = point_maze.shielded(bare)
    runs = [point_maze.steps_at_a_wall(env, seed) for seed in range(size(3, 100))]
    assert max(runs)[0] == 0 and max(speed for _, speed in runs) > 3
    assert point_maze.steps_at_a_wall(bare, 0)[0] > 0


def test_obstacles_may_come_from_a_generator():
    env = walker(Walker(), obstacles=(ss.Ellipsoid.ball((0, y), 0.1) for y in [-0.6]))
    for _ in range(2):
        env.reset()
        places = [env.step(np.float32([0, -1]))[0] for _ in range(6)]
        assert places[-1][1] == pytest.approx(-0.3, abs=1e-3)


def test_a_misspelt_option_is_named():
    with pytest.raises(ss.InputError, match="Did you mean 'bystander_step'"):
        walker(Walker(), bystander_steps=0)


def pushed_walker(to_action):
    """Its damping is 1, so an action is its whole step."""
    env = ShieldedEnv(
        Walker(),
        position=lambda env: env.place,
        velocity=lambda env: env.last,
        to_step=lambda action: 0.1 * action,
        to_action=to_action,
        radius=0.2,
        max_step=0.1,
        dynamics=ss.Momentum(0.05, 1.0),
    )
    env.reset()
    env.unwrapped.last = np.zeros(2)
    return env


def test_with_no_action_that_coasts_the_step_does_not_read_as_safe():
    env = pushed_walker(lambda *_: (0, 1))
    with pytest.warns(RuntimeWarning) as caught:
        assert env.step(np.float32([1, 0]))[-1]["status"] == ss.Status.UNGUARANTEED
    assert "No action lets an agent coast" in str(caught[0].message)


def test_an_action_that_comes_back_as_nan_is_never_taken():
    with pytest.raises(ss.InputError, match="to_action must be finite"):
        pushed_walker(lambda *_: (np.nan, 0)).step(np.float32([1, 0]))


def test_rows_play_worlds_of_their_own_and_pass_on_options():
    env = collectors.shielded()
    env.reset(seed=0)
    assert not np.array_equal(*np.split(sb3_vec_env(env, n_worlds=2).reset(), 2))
    rows = sb3_vec_env(parallel_env(n_agents=1), n_worlds=2)
    rows.set_options({"positions": [(7, 7)]})
    rows.reset()
    assert [world.positions.tolist() for world in rows.envs] == [[[7, 7]]] * 2

"""The ranges, against marching along each beam."""

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env, decode_observation, parallel_env

STRIDE = 0.002
FLAT = [
    {"shape": "disc", "center": (0, 0), "radius": 0.4},
    {"shape": "polygon", "vertices": [(1, 1), (2, 1.2), (1.3, 2)]},
    {"shape": "box", "low": (-2, -2), "high": (-1, -1.5)},
]
SOLID = [
    {"shape": "sphere", "center": (0, 0, 0.2), "radius": 0.6},
    {"shape": "box", "low": (1, -2, -0.3), "high": (1.4, 2, 0.5)},
]


def marched(simulator, agent, beams, reach):
    dim, bodies = simulator.dim, simulator.bodies[0]
    turn = bodies["heading"][agent] * (simulator.scenario.dynamics == "unicycle")
    angles, lengths = turn + np.arange(beams) * 2 * np.pi / beams, np.arange(0, reach, STRIDE)
    ways = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dim]
    points = bodies["position"][agent, :dim] + ways[:, None] * lengths[:, None]
    inside = np.zeros(points.shape[:2], bool)
    for other in np.delete(bodies, agent):
        scaled = (points - other["position"][:dim]) / other["body"][:dim]
        inside |= np.linalg.norm(scaled, axis=-1) <= 1
    for solid in simulator.resolved.obstacles:
        if isinstance(solid, ss.Polytope):
            inside |= (points @ solid.A.T <= solid.b).all(axis=-1)
        else:
            inside |= np.linalg.norm(points - solid.center, axis=-1) ** 2 <= solid.shape[0, 0]
    return np.where(inside.any(axis=1), lengths[inside.argmax(axis=1)], reach)


@pytest.mark.parametrize(
    "settings",
    [
        {"obstacles": FLAT, "bystanders": 2},
        {"obstacles": FLAT, "dynamics": "unicycle"},
        {"n_agents": 60, "semi_axes": (0.3, 0.15)},
        {"dim": 3, "obstacles": SOLID, "semi_axes": (0.3, 0.2, 0.4)},
    ],
)
def test_a_beam_ends_at_the_first_surface(settings):
    worlds = batch_env("random", 1, lidar=24, lidar_range=2.5, waypoints=False, **settings)
    observations, _ = worlds.reset(seed=1)
    for _ in range(3):
        observations = worlds.step(decode_observation(observations, lidar=24).goal)[0]
    expected = np.array([marched(worlds._simulator, i, 24, 2.5) for i in range(8)])
    assert observations[0, :8, -24:] == pytest.approx(expected, abs=1.01 * STRIDE)
    assert 0.1 < (expected < 2.5).mean() < 0.9


def test_beams_run_anticlockwise_from_x_and_stop_at_a_wall_of_no_thickness():
    wall = {"shape": "wall", "start": (-5, 1), "end": (5, 1), "thickness": 0}
    agents = [{"start": (0, 0), "goal": (0, -1)}, {"start": (2, 0), "goal": (2, -1)}]
    world = parallel_env(agents=agents, obstacles=[wall], lidar=8, waypoints=False)
    ranges = world.reset(seed=0)[0]["agent_0"][-8:]
    assert ranges == pytest.approx([1.8, 2**0.5, 1, 2**0.5, 3, 3, 3, 3])


def test_noise_is_bounded_spares_misses_and_changes_nothing_else():
    kinds = {}, {"lidar": 32}, {"lidar": 32, "lidar_noise": 0.05}
    batches = [batch_env("doorway", 20, max_cycles=4, **kind) for kind in kinds]
    for worlds in batches:
        worlds.reset(seed=0)
    for _ in range(6):
        plain, exact, noisy = (worlds.step(np.ones((20, 8, 2)))[0] for worlds in batches)
    np.testing.assert_array_equal(noisy[..., :-32], plain)
    errors, missed = (noisy - exact)[..., -32:], exact[..., -32:] == 3
    assert missed.any() and not errors[missed].any()
    assert 0.049 < np.abs(errors).max() < 0.05 + 1e-6 and abs(errors.mean()) < 0.002


@pytest.mark.parametrize("setting", ["lidar_range", "lidar_noise"])
def test_its_settings_are_refused_without_beams(setting):
    with pytest.raises(ss.InputError, match=f"{setting} has no effect without beams"):
        batch_env("random", 1, **{setting: 0.5})

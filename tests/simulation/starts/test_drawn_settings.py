"""Settings that are `Uniform`."""

import numpy as np
import pytest

import safeshield as ss
from safeshield import Uniform
from safeshield.envs import batch_env, decode_observation, parallel_env
from safeshield.policies import load_policy

BODIES = {"noise": Uniform(0, 0.3), "radius": Uniform(0.05, 0.35), "max_step": Uniform(0.03, 0.2)}
INERTIA = {"max_acceleration": Uniform(0.004, 0.05)}
FLAWS = {"delay": Uniform(0, 3), "tracking_error": Uniform(0, 0.05)}
FLAWS |= {"position_error": Uniform(0, 0.03)}
WHEELS = {"max_turn": Uniform(0.1, 0.6), "max_turn_acceleration": Uniform(0.05, 0.3)}
FLEETS = {
    "single_integrator": BODIES | {"bystanders": 2, "lidar": 4, "lidar_noise": Uniform(0, 0.1)},
    "momentum": BODIES | INERTIA,
    "double_integrator": BODIES | INERTIA | FLAWS,
    "differential_drive": BODIES | INERTIA | FLAWS | WHEELS,
}


@pytest.mark.parametrize("dynamics", FLEETS)
def test_a_world_is_just_like_one_with_its_drawn_values_as_settings(dynamics, rng):
    agents = [{"start": (x, y), "goal": (-x, -y)} for x, y in ((-1, 0), (1, 0), (0, 1))]
    scene = ss.Scenario(agents=agents, sensing_range=50, spacing=1, max_cycles=99, new_goals=True)
    varied = batch_env(scene, 5, dynamics=dynamics, **FLEETS[dynamics])
    seen, _ = varied.reset(seed=0)
    values = {name: each[4] for name, each in varied.drawn.items()}
    fixed = batch_env(scene, 5, dynamics=dynamics, **FLEETS[dynamics] | values)
    np.testing.assert_array_equal(fixed.reset(seed=0)[0][4], seen[4])
    changed = 0
    for _ in range(60):
        actions = 3 * seen[..., :2] + rng.normal(size=(5, 3, 2))
        (seen, *_, info), (same, *_) = varied.step(actions), fixed.step(actions)
        np.testing.assert_array_equal(same[4], seen[4])
        changed += info["intervened"][4].sum()
    assert changed


@pytest.mark.parametrize("dynamics", FLEETS)
def test_no_draw_collides_under_ramming_with_outages(dynamics, size):
    harsh = {"errors": "misleading", "outage_rate": 0.05, "max_cycles": 120, "dynamics": dynamics}
    for shield, episodes in ((True, size(24, 2000)), (False, 4)):
        report = ss.evaluate(
            "chase", "doorway", episodes, shield=shield, **harsh | FLEETS[dynamics]
        )
        assert (report.to_dict()["collisions"] == 0) == shield


def test_the_bounds_on_the_unseen_hold_for_both_ends():
    def bounds(**settings):
        return batch_env("random", 1, dynamics="momentum", **settings)._simulator.resolved

    drawn = bounds(**BODIES)
    for radius in (0.05, 0.35):
        fixed = bounds(radius=radius, max_step=0.2)
        assert all(np.greater_equal(drawn.pairs, fixed.pairs))
        assert drawn.sensing_range >= fixed.sensing_range
    with pytest.raises(ss.InputError, match="sensing_range"):
        batch_env(radius=Uniform(0.1, 0.5), sensing_range=0.8)


def test_values_are_uniform_independent_and_new_in_each_episode():
    settings = {"n_agents": 1, "max_cycles": 1, "dynamics": "double_integrator", **FLAWS, **BODIES}
    worlds, first = batch_env("random", 2000, **settings), parallel_env(**settings)
    seen, _ = worlds.reset(seed=1)
    first.reset(seed=1)
    drawn = worlds.drawn
    assert first.drawn == {name: each[0] for name, each in drawn.items()}
    assert decode_observation(seen).max_step[:, 0] == pytest.approx(drawn["max_step"])
    assert np.histogram(drawn["noise"], 4, (0, 0.3))[0] == pytest.approx(500, abs=70)
    assert np.bincount(drawn["delay"].astype(int)) == pytest.approx([500] * 4, abs=70)
    worlds.step(np.zeros((2000, 1, 2)))
    correlations = np.corrcoef([*drawn.values(), *worlds.drawn.values()])
    assert np.abs(correlations - np.eye(len(correlations))).max() < 0.1


def test_a_group_keeps_its_own_size():
    agents = [{"start": (0, 0), "goal": (1, 1), "radius": 0.4}, {"start": (2, 0), "goal": (3, 1)}]
    world = parallel_env(agents=agents, radius=Uniform(0.1, 0.2))
    sizes = decode_observation(list(world.reset(seed=0)[0].values())).semi_axes[:, 0]
    assert sizes == pytest.approx([0.4, world.drawn["radius"]])


def test_a_file_a_report_and_a_recording_hold_ranges(tmp_path):
    text = "[body]\nradius = {low = 0.1, high = 0.3}\n[sensor]\nnoise = {low = 0, high = 0.3}"
    (tmp_path / "varied.toml").write_text(text)
    scenario = ss.load_scenario(tmp_path / "varied.toml", max_step=Uniform(0.05, 0.2))
    assert scenario.noise == Uniform(0, 0.3) and ss.Scenario(**scenario.to_dict()) == scenario
    ss.record(load_policy("straight"), scenario, 3, max_cycles=60).save(tmp_path / "kept.npz")
    kept = ss.Recording.load(tmp_path / "kept.npz")
    assert len({episode.extras.semi_axes[0, 0] for episode in kept.episodes}) == 3
    expected = ss.evaluate(load_policy("straight"), scenario, 3, max_cycles=60).to_dict()
    assert kept.report().to_dict() == expected
    kept.report().save(tmp_path / "page.html")
    assert "noise 0 to 0.3 m" in (tmp_path / "page.html").read_text()


def test_a_picture_has_the_episodes_own_sizes():
    world = parallel_env(radius=Uniform(0.1, 0.4), n_agents=4, render_mode="rgb_array")
    radii, areas = [], []
    for seed in range(3):
        world.reset(seed=seed)
        areas.append((world.render()[:430, :430] == (0, 114, 178)).all(axis=2).sum())
        radii.append(world.drawn["radius"])
    assert max(areas) / min(areas) > max(radii) / min(radii) > 1.2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radius": Uniform(0, 1)}, "radius: should be greater than 0"),
        ({"noise": {"low": 1, "high": 0}}, "noise: .*the lower first"),
        ({"noise": {"uniform": [0, 1]}}, r"noise: a range is written \{low"),
        ({"delay": Uniform(0, 1.5), "dynamics": "double_integrator"}, "delay: .*integer"),
        ({"delay": Uniform(0, 2)}, "delay has no effect"),
        ({"margin": Uniform(0, 1)}, "margin cannot be drawn"),
        ({"radius": Uniform(0.1, 0.2), "semi_axes": (0.1, 0.2)}, "without semi_axes"),
        ({"max_turn": Uniform(0.1, 2), "dynamics": "differential_drive"}, "at most π/2"),
        ({"max_turn": Uniform(0.1, 1), "dynamics": "unicycle"}, "only with .*differential_drive"),
        (INERTIA, "only with dynamics with inertia"),
        (INERTIA | {"dynamics": "double_integrator", "neighbor_acceleration": 0.01}, "by 0.05"),
    ],
)
def test_a_range_that_cannot_hold_is_refused(settings, message):
    with pytest.raises(ss.InputError, match=message):
        batch_env("random", 1, **settings)

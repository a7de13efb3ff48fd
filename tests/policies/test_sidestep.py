import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.policies import Sidestep, load_policy


def figures(policy, scenario, episodes=4, **settings):
    return ss.evaluate(policy, scenario, episodes=episodes, seed=0, **settings).to_dict()


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        *[("circle", {"n_agents": n, "noise": x}) for n in (2, 8, 32) for x in (0, 0.3)],
        ("circle", {"n_agents": 32, "dim": 3, "noise": 0}),
        ("circle", {"dynamics": "unicycle"}),
        ("circle", {"dynamics": "momentum"}),
        ("random", {"n_agents": 32, "noise": 0.3}),
        *[(name, {"n_agents": 16}) for name in ("crossing", "doorway", "corridor", "warehouse")],
        ("doorway", {"dim": 3}),
    ],
)
def test_everyone_gets_through(scenario, settings):
    result = figures("sidestep", scenario, **settings)
    assert result["collisions"] == 0
    assert result["arrival_rate"] >= 0.99


SLUGGISH = [
    {"dynamics": "momentum", "max_step": 0.3},
    {"dynamics": "momentum", "max_acceleration": 0.002},
    {"dynamics": "momentum", "damping": 1.0},
    {"dynamics": "momentum", "max_acceleration": 0.002, "damping": 0.02},
    {"dynamics": "unicycle", "max_turn": 0.05},
]


@pytest.mark.parametrize("body", SLUGGISH, ids=str)
@pytest.mark.parametrize(("scenario", "n_agents"), [("circle", 1), ("random", 1), ("circle", 8)])
def test_a_body_that_is_slow_to_respond_arrives_in_the_default_time(scenario, n_agents, body):
    assert figures("sidestep", scenario, 12, n_agents=n_agents, **body)["arrival_rate"] == 1


RING = [(0.41 * np.cos(a), 0.41 * np.sin(a)) for a in np.arange(6) * np.pi / 3]
TRAPS = {
    "a disc dead ahead": {
        "agents": [{"start": (-3, 0), "goal": (3, 0)}],
        "obstacles": [ss.Ellipsoid.ball((0, 0), 1)],
        "waypoints": False,
    },
    "parked agents around the goal": {
        "agents": [{"start": (-3, 0), "goal": (0, 0)}] + [{"start": p, "goal": p} for p in RING]
    },
    "a vertical swap": {
        "dim": 3,
        "agents": [{"start": (0, 0, z), "goal": (0, 0, -z)} for z in (-2, 2)],
    },
}


@pytest.mark.parametrize("trap", TRAPS)
def test_it_gets_out_of_what_stops_straight(trap):
    scenario = ss.Scenario(**TRAPS[trap], noise=0, max_cycles=240)
    assert figures("straight", scenario, 1)["arrival_rate"] < 1
    assert figures("sidestep", scenario)["arrival_rate"] == 1


def test_with_a_free_way_the_wrapped_proposal_stands():
    observations, _ = batch_env("circle", 1, n_agents=2).reset(seed=0)
    assert Sidestep(lambda _: (0.3, -0.4))(observations)[0] == pytest.approx(
        np.tile([0.3, -0.4], (2, 1))
    )


def test_orca_avoids_what_it_sees_but_collides_under_noise_unless_shielded():
    pair = figures("orca+0.01", "circle", 1, n_agents=2, noise=0, shield=False)
    assert (pair["collisions"], pair["arrival_rate"]) == (0, 1)
    crowd = {"n_agents": 12, "noise": 0.3, "max_cycles": 120}
    assert figures("orca", "circle", 1, shield=False, **crowd)["collisions"] > 0
    assert figures("orca", "circle", 1, **crowd)["collisions"] == 0


def test_orca_sees_obstacles():
    scenario = ss.Scenario(**TRAPS["a disc dead ahead"], shield=False, max_cycles=60)
    assert figures("straight", scenario, 1)["collisions"] == 1
    assert figures("orca+0.05", scenario, 1)["collisions"] == 0


def test_orca_refuses_3d():
    with pytest.raises(ss.InputError, match="2D"):
        load_policy("orca")(batch_env(n_worlds=1, dim=3).reset()[0])

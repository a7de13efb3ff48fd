"""The planner's short cuts, against the plain ways to the same answers."""

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import safeshield as ss
from safeshield.envs import batch_env


def cluttered(kind, rng):
    """More obstacles than a fan can list."""
    if kind == "map":
        return ss.Scenario(grid=["".join(row) for row in rng.choice([*"......@"], (60, 60))])
    dim = 3 if kind == "3D" else 2
    centers = rng.uniform(-6, 6, (60, dim)) * (1, 1, 0.2)[:dim]
    spikes = [ss.Polytope.from_vertices(c + rng.normal(0, 0.3, (dim + 1, dim))) for c in centers]
    balls = [ss.Ellipsoid.ball(center, 0.3) for center in centers]
    ends = {"start": (-8, 0, 0)[:dim], "goal": (8, 0, 0)[:dim]}
    agents = [{"count": 4, "start_spread": 0.9, "goal_spread": 0.9} | ends]
    return ss.Scenario(dim=dim, agents=agents, obstacles=spikes if kind == "spikes" else balls)


@pytest.mark.parametrize("kind", ["map", "spikes", "3D"])
def test_waypoints_are_those_that_every_obstacle_is_asked_for(kind, rng):
    scenario = cluttered(kind, rng)
    quick, plain = (batch_env(scenario, 2, max_cycles=70) for _ in range(2))
    planner = plain._simulator.planner
    planner._ground = planner._ground._replace(roam=1e6)
    observations = quick.reset(seed=0)[0]
    plain.reset(seed=0)
    for _ in range(100):
        actions = 10 * observations[..., : scenario.dim]
        planner._outlooks[0]["goal"] = np.nan  # It forgets what it has looked at.
        observations = quick.step(actions)[0]
        np.testing.assert_array_equal(observations, plain.step(actions)[0])


@pytest.mark.parametrize("kind", ["map", "spikes"])
def test_the_costs_to_go_are_those_of_scipy(kind, rng):
    env = batch_env(cluttered(kind, rng), 1, threads=2)
    env.reset(seed=0)
    planner = env._simulator.planner
    graph, (goals, rows) = planner._graph, zip(*planner._routes.items(), strict=True)
    assert (graph != graph.T).nnz == 0
    expected = dijkstra(graph, indices=goals).astype(np.float32)
    np.testing.assert_array_equal(planner.to_go[list(rows)], expected)

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import safeshield as ss
from safeshield.simulation.simulator import Simulator

ROOMS = [
    "....@.......",
    "....@...@...",
    "........@...",
    "....@...@...",
    "@.@@@@.@@@@.",
    "........@...",
]
ROOMS += ["....@.......", "....@...@..."]


def shortest(scenario):
    simulator = Simulator(scenario)
    simulator.reset(np.zeros(1, np.uint64))
    return simulator.shortest_paths()[0], simulator


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("radius", [0.1, 0.38])
def test_around_a_ball_it_is_two_tangents_and_an_arc(radius, dim):
    agents = [{"start": (-3, 0, 0)[:dim], "goal": (3, 0, 0)[:dim]}]
    ball, wide = ss.Ellipsoid.ball([0] * dim, 1), 1 + radius
    exact = 2 * math.sqrt(9 - wide**2) + 2 * wide * math.asin(wide / 3)
    found, _ = shortest(ss.Scenario(agents=agents, obstacles=[ball], radius=radius, dim=dim))
    assert found[0] == pytest.approx(exact, rel=0.015)


@pytest.mark.parametrize("radius", [0.2, 0.38])
def test_among_rooms_it_agrees_with_a_visibility_graph(radius):
    import shapely

    found, simulator = shortest(ss.Scenario(grid=ROOMS, radius=radius, n_agents=20))
    walls = shapely.union_all([shapely.Polygon(w.vertices) for w in simulator.resolved.obstacles])
    ends = np.vstack([simulator.positions[0], simulator.goals[0]])
    points = np.vstack([ends, shapely.get_coordinates(walls.buffer(radius, quad_segs=4))])
    i, j = np.array(list(itertools.combinations(range(len(points)), 2))).T
    shapely.prepare(grown := walls.buffer(0.999 * radius, quad_segs=4))
    free = ~grown.intersects(shapely.linestrings(np.stack([points[i], points[j]], axis=1)))
    graph = np.zeros((len(points), len(points)))
    graph[i, j] = free * (np.linalg.norm(points[i] - points[j], axis=1) + 1e-6)
    exact = dijkstra(graph, directed=False, indices=range(20))[:, 20:40].diagonal()
    assert (found >= 0.99 * exact - 1e-6).all()
    assert found.sum() == pytest.approx(exact.sum(), rel=0.01)


def test_no_path_is_shorter_than_the_shortest():
    report = ss.evaluate("sidestep", ss.Scenario(grid=ROOMS, radius=0.38, n_agents=1), 20)
    assert report.by_episode()["path_ratio"].min() >= 1
    assert 1.01 < report.to_dict()["path_ratio"] < 1.2


def test_it_is_no_longer_than_a_movingai_problem_says():
    path = Path(__file__).parents[3] / "envs/yard.scen"
    found, _ = shortest(ss.load_scenario(path, radius=0.38))
    shares = found / np.loadtxt(path, skiprows=1, usecols=8)
    assert ((shares > 0.85) & (shares < 1 + 1e-6)).all()

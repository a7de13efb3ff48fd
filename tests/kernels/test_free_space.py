"""The depths that a scan proves, against a bisection on the distance to each beam."""

import functools
import math

import numpy as np

from safeshield.robot.scans import free_space
from safeshield.robot.scans.free_space import PROFILE, VIEW, corner, edge, holds_ball, read_beam
from tests.kernels.rows import near, row, turns_at, v

DEGREE = math.pi / 180
LIMITS = {"range_min": 0.05, "range_max": 4.0, "error": 0.03}


def test_a_cell_is_half_a_degree_anticlockwise_from_the_facing():
    assert near(edge(row(VIEW, facing=(0.6, 0.8, 0)), 180), (-0.8, 0.6, 0))
    assert near(edge(row(VIEW, facing=(0.6, 0.8, 0)), 720), (0.6, 0.8, 0))


def test_what_a_beam_shows():
    def shown(reading, radius=0.0, **fields):
        return read_beam(row(VIEW, **LIMITS | fields), reading, v(0.6, 0.8), radius)

    assert shown(2.0) == (1.97, True)
    assert [shown(r) for r in (math.nan, 0.05, -math.inf, 4.01, math.inf)] == [(0, False)] * 5
    assert shown(4 - 1e-7) == shown(4 + 1e-7) == (3.97, False)
    assert shown(math.inf, infinity_is_free=True) == (3.97, False)
    assert shown(math.inf, range_max=math.inf) == (0, False)
    assert shown(0.5, 0.6) == (0, False)
    assert turns_at(0.63, lambda reading: not shown(reading, 0.5, center=(0.06, 0.08, 0))[1])


STEP, CENTER, RADIUS, RHO, CREEP = 0.4567, np.array([0.3, -0.2]), 1.0, 0.08, 0.2
RANGES = [2, 3.5, math.nan, 4, 1.6, 2.2, 0.5, 1.3, 3, 1.1, 2.5, 0, 1.5, 2.7, 1.9]


@functools.cache
def depths_by_bisection():
    """For each cell the depth, and whether the round end of a hit's capsule gives it."""
    edges, ranges = np.arange(721) / 2 * DEGREE, np.array(RANGES)
    angles = STEP * np.arange(len(ranges))
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    shows = (ranges > 0.05) & (np.hypot(*(ways * (ranges - 0.03)[:, None] - CENTER).T) > RADIUS)
    lengths = ranges - 0.03
    cells = np.arange(720)[:, None] + 0.5
    apart = abs((np.round(angles / DEGREE * 2) - cells + 360) % 720 - 360) + 1
    radii, found = RHO - CREEP * apart / 2 * DEGREE, []
    for side in (edges[:-1, None], edges[1:, None]):
        low, high = np.zeros(radii.shape), np.full(radii.shape, 9.0)
        for _ in range(50):
            middle = (low + high) / 2
            along, across = middle * np.cos(side - angles), middle * np.sin(side - angles)
            inside = np.hypot(along - along.clip(0, lengths), across) < radii
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        found.append(np.where(shows, low, 0) + 1j * ((along > lengths) & (ranges < 4)))
    along = np.column_stack([np.cos(edges), np.sin(edges)]) @ CENTER
    own = along + np.sqrt((RADIUS + RHO) ** 2 - CENTER @ CENTER + along**2)
    best = np.maximum(np.minimum(*found).max(axis=1), np.minimum(own[:-1], own[1:]))
    return best.real, best.imag > 0


def test_each_cell_is_as_deep_as_the_best_beam_proves():
    view = row(VIEW, **LIMITS, center=v(*CENTER), step=STEP, first=1, count=len(RANGES))
    view.creep, view.horizon, profile = CREEP, 9, np.full(1, 7, PROFILE)[0]
    free_space.measure_depths(view, np.array([3.0, *RANGES, 3.0]), RADIUS, RHO, profile)
    depths, surfaces = depths_by_bisection()
    assert abs(profile.depth - depths).max() < 1e-9
    assert (profile.surface == surfaces).all()


def test_the_longest_beam_of_a_cell_stands_for_it():
    view, profile = row(VIEW, **LIMITS, step=1e-3, count=3, horizon=9), row(PROFILE)
    free_space._sort_beams(view, np.array([1.03, 2.03, 1.53]), 0.1, profile)
    assert near([profile.length[0], profile.sin[0], profile.length.sum()], [2, math.sin(1e-3), 2])
    view.horizon = 1.5
    for radius, length in ((0.1, 1.5), (2.1, 0)):  # The larger robot's beams hit only itself.
        free_space._sort_beams(view, np.array([1.03, 2.03, 1.53]), radius, profile)
        assert profile.length[0] == length


def test_what_proves_no_depth():
    for length, rho, cos in (
        (0, 0.1, 0.8),
        (1, 0, 0.8),
        (1, -0.1, 0.8),
        (1, 0.1, 0),
        (1, 0.1, -0.8),
    ):
        assert free_space._capsule(length, rho, cos, 0.6) == (0, False)
    assert near(free_space._capsule(0.09, 0.06, 0.8, 0.6), (0.1, False))
    assert free_space._own_depth(v(0.5, 0), 0.4, 0) == 0  # The sensor is off the body.
    assert near(free_space._own_depth(v(0.3, 0), 0.4, 0), 0.7)


def test_a_ball_is_held_only_if_every_corner_about_it_is_deeper():
    view, profile = row(VIEW, origin=(5, 6, 0), facing=(0.6, 0.8, 0)), row(PROFILE, depth=3)

    def held(degrees, distance, radius):
        angle = math.atan2(0.8, 0.6) + degrees * DEGREE
        point = v(5 + distance * math.cos(angle), 6 + distance * math.sin(angle))
        return holds_ball(view, profile, point, radius)

    assert turns_at(3 * math.cos(DEGREE / 2) - 0.2, lambda distance: held(40, distance, 0.2))
    profile.depth[0] = 0.5  # So the corners at 0 and at half a degree are shallow.
    assert [corner(profile, cell) for cell in (719, 720, 1, 2)] == [3, 0.5, 0.5, 3]
    half = math.asin(0.1) / DEGREE
    assert turns_at(-0.5 - half, lambda degrees: held(degrees, 2, 0.2))
    assert turns_at(1 + half, lambda degrees: not held(degrees, 2, 0.2))
    assert turns_at(0.3, lambda radius: held(180, 0.3, radius))
    assert not held(40, math.nan, 0.1)
    assert not held(40, 1, math.inf)

"""From depths to hazards: the edge of free space, the hits, and what walls and views excuse."""

import math
from unittest import mock

import numpy as np

import safeshield as ss
from safeshield.geometry.table import SET
from safeshield.robot.scans import frontier
from safeshield.robot.scans.free_space import CELL, PROFILE, VIEW
from safeshield.robot.scans.frontier import Scene, chain_length, list_hazards
from safeshield.robot.scans.segments import GAP, LINK, SHADOW, STILL, SURFACE, Hazards, cover
from safeshield.robot.scans.walls import Walls, is_by_wall, list_near
from safeshield.shield.braking.records import MOTION
from tests.kernels.rows import near, row, table, turns_at, v

RHO = 0.1
USUAL = {"origin": (5, 6, 0), "facing": (0.6, 0.8, 0), "horizon": 3, "range_max": 9, "error": 0.03}
NO_WALLS = Walls.of([])


def at(angle, distance):
    """As the usual view sees it."""
    angle += math.atan2(0.8, 0.6)
    return v(5 + distance * math.cos(angle), 6 + distance * math.sin(angle))


def wall(distance, thickness=1.0):
    """Across the usual view's first beam."""
    corners = [(x, y) for x in (distance, distance + thickness) for y in (-2, 2)]
    return Walls.of(
        [ss.Polytope.from_vertices(np.dot(corners, [[0.6, 0.8], [-0.8, 0.6]]) + at(0, 0)[:2])]
    )


def scene(*views, walls=NO_WALLS, ranges=(), blind=False):
    """Every view is free beyond its horizon. Its beams begin at the second of the ranges."""
    views = table(VIEW, *({"first": 1, "count": len(ranges)} | USUAL | view for view in views))
    profiles = np.zeros(len(views), PROFILE)
    profiles["depth"] = 4
    return Scene(views, profiles, np.array([1.0, *ranges, 1.0]), walls, 0.2, RHO, blind)


def test_the_distance_to_the_walls_that_are_listed():
    things = [ss.Polytope.box((x, 1), (x + 1, 2)) for x in (50, 1)]
    walls = Walls.of([*things, ss.Ellipsoid((5, 1), np.diag([0.25, 0.09]))])
    assert list_near(walls, v(3, 1), 2.0) == 2
    cases = [(0.5, 1.5, 0.5), (2.3, 2.4, 0.5), (1.5, 0.8, 0.2), (1.2, 2.1, 0.1), (1.7, 1.6, -0.3)]
    for x, y, distance in [*cases, (5.7, 1, 0.2), (5, 0.6, 0.1), (1.1, 1.4, -0.1)]:
        assert turns_at(distance, lambda d, x=x, y=y: not is_by_wall(walls, 2, v(x, y), d))
    assert sorted(walls.near[:2]) == [1, 2]
    for x, y in ((49.5, 1.5), (51.5, 1.5), (50.5, 0.5), (50.5, 2.5)):
        assert turns_at(0.5, lambda d, x=x, y=y: not list_near(walls, v(x, y), d))


def test_each_wall_keeps_its_own_corners():
    flat = ss.Ellipsoid((70, -9), np.diag([1, -1e-16]))
    wedges = [ss.Polytope.from_vertices([(x, -9), (x, -8), (x + 1, -9)]) for x in (40, 50, 60)]
    box = ss.Polytope.box((80, -9), (81, -8))
    walls = Walls.of([*wedges, flat, box])
    assert list_near(walls, v(60, -9), 30.0) == 5
    assert all(is_by_wall(walls, 5, v(x + 0.2, -8.8), -0.1) for x in (40, 50, 60, 80))
    assert is_by_wall(walls, 5, v(70.5, -8.9), 0.11)


def test_a_wall_leaves_no_room_only_beyond_all_doubt():
    made = scene({}, {"shift": 0.01, "skew": 0.02}, walls=wall(2))
    limit = (2 - RHO + 0.03 + 0.01 + 0.02 * 0.03) / 0.98
    assert turns_at(limit, lambda d: not frontier._no_room(made, 1, 1, at(0, d), 0.03))
    assert not frontier._no_room(made, 1, 0, at(0, 2.5), 0.03)


def test_another_view_excuses_only_what_it_holds_beyond_all_doubt():
    other = {"origin": at(0, 1), "slack": 0.05, "skew": 0.03}
    made = scene({"slack": 0.01, "skew": 0.02}, other)
    size = 0.1 + 0.01 + 0.02 * 2.1
    limit = (1 + size + 0.05 + 0.03 * (1 + size + 0.05)) / math.cos(CELL)

    def heeded(depth):
        made.profiles[1].depth = depth
        return not frontier._seen_by_another(made, 0, at(0, 2), 0.1)

    assert turns_at(limit, heeded)


def test_a_depth_that_reaches_through_a_thin_wall_is_shortened():
    made = scene({"horizon": 2.5}, walls=wall(2, 0.0))
    depths, made.profiles[0].surface[:6] = made.profiles[0].depth, [0, 1, 1, 1, 1, 1]
    depths[:6] = 2.11, 2.11, 2.165, 2.175, 1.5, 2.05
    frontier._stop_at_walls(made, 0, 1)
    assert near(depths[:7], [2.11, 2.06, 2.065, 2.175, 1.5, 2.05, 4])
    made = scene({"horizon": 2.11}, walls=wall(2, 0.0))
    made.profiles[0].depth[0], made.profiles[0].surface[0] = 2.11, 1
    frontier._stop_at_walls(made, 0, 1)
    assert made.profiles[0].depth[0] == 2.11
    made = scene({}, walls=wall(0.5, 0.0))
    made.profiles[0].depth[0], made.profiles[0].surface[0] = 0.61, 1
    frontier._stop_at_walls(made, 0, 1)
    assert near(made.profiles[0].depth[0], 0.56)


def traced(trace, made, own=0):
    chain = np.full(900, 7, LINK)
    links = trace(made, own, len(made.walls.rows), chain)
    return chain[: links + 1]


def with_a_post(made):
    """Cells 2 and 3 end at a surface 2 away, and cell 4 in a shadow."""
    made.profiles[0].depth[2:5], made.profiles[0].surface[1:4] = 2, 1
    return made


def test_the_edge_runs_through_the_corners_and_closes():
    chain = traced(frontier._trace_edge, with_a_post(scene({})))
    assert (
        chain["kind"][:720].tolist()
        == [GAP, SHADOW, SURFACE, SURFACE, SHADOW, SHADOW] + [GAP] * 714
    )
    corners = [at(cell * CELL, 2 if 2 <= cell <= 5 else 4) for cell in (*range(8), 720)]
    assert near(chain["point"][[*range(8), -1]], corners)
    assert (chain_length(3), chain_length(20_000)) == (720 * 32 + 1, 40_001)


def test_a_blind_sector_has_no_edge():
    made = with_a_post(scene({"count": 3, "step": 1.6 * CELL}, blind=True))
    assert traced(frontier._trace_edge, made)["kind"][:6].tolist() == [0, 2, 1, 1, 0, 0]


def test_what_another_view_covers_is_no_blind_sector():
    """The other view's beams are at 100.2, 110.2 and 120.2 cells, and count for one step more."""
    way = np.subtract(at(100.2 * CELL, 1), at(0, 0))
    made = scene(
        {"count": 3, "step": 5.1 * CELL}, {"facing": way, "count": 3, "step": 10 * CELL}, blind=True
    )
    heeded = [cell for cell in range(140) if not frontier._is_blind_toward(made, 0, cell)]
    assert heeded == [*range(11), *range(91, 131)]
    assert not frontier._is_blind_toward(made._replace(blind=False), 0, 50)


def test_an_edge_is_cut_so_that_a_wall_can_excuse_a_part():
    chain = traced(frontier._trace_edge, with_a_post(scene({}, walls=wall(3))))
    start, end = np.array(at(CELL, 4)), np.array(at(2 * CELL, 2))
    assert near(chain["point"][1:33], np.linspace(start, end, 33)[:-1])
    assert chain["kind"][1:35].tolist() == [SURFACE + STILL] * 17 + [SHADOW] * 15 + [SURFACE] * 2


def test_an_edge_is_cut_so_that_another_view_can_excuse_a_part():
    made = with_a_post(scene({}, {}))
    made.profiles[0].depth[:2], made.profiles[1].depth = 2.49, 2.31
    kinds = traced(frontier._trace_edge, made)["kind"]
    assert kinds[:13].tolist() == [SHADOW] + [SHADOW] * 4 + [GAP] * 6 + [GAP] * 2


def hits(*ranges, views=({},), **options):
    made = scene(*({"step": 0.02} | view for view in views), ranges=ranges, **options)
    return traced(frontier._trace_hits, made)[:-1]


def test_hits_that_are_close_together_are_joined():
    chain = hits(2, 2, 2, 2.5, math.nan, 2.5, 0.1, 2.5)
    points = [
        (0, 2),
        (0.02, 2),
        (0.04, 2),
        *[(0.06, 2.5)] * 2,
        *[(0.1, 2.5)] * 2,
        *[(0.14, 2.5)] * 2,
    ]
    assert chain["kind"].tolist() == [SURFACE] * 3 + [GAP] + [SURFACE, GAP] * 3
    assert near(chain["point"], [at(*point) for point in [(0, 2), *points]])


def test_a_row_of_hits_is_one_chain_and_the_robots_own_body_is_none():
    assert hits(math.nan, math.nan, math.nan, 2, 2, 2, 2, 2)["kind"].tolist() == [SURFACE] * 5 + [
        GAP
    ]
    assert hits(2.9, 2.9, 2.9)["kind"].tolist() == [SURFACE] * 3 + [GAP]
    assert not len(hits(0.22))
    stale = table(LINK, *[{"point": at(0.06, 2), "kind": SURFACE}] * 4)
    assert frontier._trace_hits(scene({"step": 0.02}, ranges=[0, 0, 0, 2]), 0, 0, stale) == 2


def test_a_point_is_inside_as_far_as_the_depth():
    def inside(x):
        with mock.patch.object(frontier, "measure_depths"):
            return list_hazards(scene({}), x, 6.0, np.zeros(900, LINK), blank_hazards(1), 0)[1]

    assert turns_at(5 + 4 * math.cos(CELL), inside)


def test_a_hit_is_left_to_the_edge_only_if_that_covers_it():
    assert turns_at(3.03, lambda reading: len(hits(reading)))
    limit, far = 4 - 2**0.5 * RHO + 0.03, {"horizon": 8}
    assert turns_at(limit, lambda reading: len(hits(reading, views=[far])))
    assert len(hits(5, views=[far, far]))
    made = scene({"step": 2.5}, ranges=[2] * 4)
    made.profiles[0].depth[[int(2.5 / CELL), int(7.5 / CELL) - 720]] = 2
    assert near(traced(frontier._trace_hits, made)["point"][:-1:2], [at(0, 2), at(5, 2)])


def test_a_hit_on_a_wall_of_the_map_stands_still():
    def kinds(*ranges):
        return hits(*ranges, views=[{"shift": 0.01, "skew": 0.02}], walls=wall(2))["kind"].tolist()

    assert turns_at((2 - 0.03 - 0.01 - 0.05) / 1.02, lambda reading: kinds(reading)[0] == SURFACE)
    assert kinds(1.85, 1.9, 1.9) == [SURFACE, GAP, SURFACE + STILL, SURFACE + STILL, GAP]


def blank_hazards(rows):
    return Hazards(np.full(rows, 7, SET), np.full(rows, 7, MOTION), 0.1, 0.2, 0.05)


def test_segments_cover_a_chain_with_all_that_it_may_miss():
    kinds = [GAP, SHADOW, SHADOW, SHADOW, SURFACE + STILL, GAP]
    points = [(9, 9), (7, 6), (7.5, 6.01), (8, 6), (8, 10), (5, 10)]
    chain = table(LINK, *({"point": v(*p), "kind": k} for p, k in zip(points, kinds, strict=True)))
    view, hazards = row(VIEW, **USUAL, skew=0.02, stale=0.3), blank_hazards(4)
    assert cover(chain, 5, view, 0.4, hazards, 1) == 4
    sets, motions = hazards.sets[1:], hazards.motions[1:]
    assert near(sets["center"], [(7.5, 6, 0), (8, 8, 0), (6.5, 10, 0)])
    assert near(sets["shape"][:, :2], [(0.25, 0), (0, 4), (2.25, 0)])
    assert (sets["reach"].tolist(), sets["body"].any()) == ([-3, -3, -2], False)
    assert near(motions["padding"], [0.91 + 0.02 * 3.01, 0.9 + 0.1, 0.4 + 0.1])
    assert near([motions["max_step"], motions["tube"]], [(0.1, 0.1, 0), (0.05, 0.05, 0)])
    assert not motions["velocity"].any()
    assert (motions["velocity_error"] == math.inf).all() & (
        motions["max_acceleration"] > 1e99
    ).all()
    assert cover(chain, 5, view, 0.4, blank_hazards(2), 1) == 4

    def joined(aside):
        chain[2].point[1] = 6 + aside
        return cover(chain[1:], 2, view, 0.4, hazards, 0) == 1

    assert turns_at(0.002 + 0.008 * 2, joined)
    straight = [{"point": (x, 0, 0), "kind": kind} for x, kind in enumerate([2, 2, 1, 1, 1, 1])]
    assert cover(table(LINK, *straight), 4, view, 0.4, hazards, 0) == 2
    assert hazards.sets["center"][:2, 0].tolist() == [1, 3]


def test_each_view_gives_its_edge_and_its_hits():
    """The depths are given here. The second view sees nothing but a hit."""
    made = scene({"shift": 0.01, "count": 0}, {"origin": (50, 6, 0), "shift": 0.02}, ranges=[1])
    made, hazards = with_a_post(made._replace(walls=wall(2.4, 0.0))), blank_hazards(9)
    made.profiles[0].depth[2:5] = 2.49
    with mock.patch.object(frontier, "measure_depths") as measure:
        count, inside = list_hazards(made, 5.5, 6.0, np.zeros(900, LINK), hazards, 1)
    for call, view, profile in zip(measure.call_args_list, made.views, made.profiles, strict=True):
        assert call.args[0] == view and call.args[1] is made.ranges
        assert call.args[2:] == (0.2, RHO, profile)
    assert inside
    assert near(made.profiles[0].depth[2:5], [2.44, 2.44, 2.49])
    padding, steps = (hazards.motions[name][1:count] for name in ("padding", "max_step"))
    assert near([padding[0], padding[-1]], [0.2 + 0.01 + 2**0.5 * RHO, 0.2 + 0.02 + 0.03])
    assert 0 in steps
    made = scene({"horizon": 0.5}, walls=wall(0.65, 0.0), ranges=[0.52])
    made.views[0].shift = 0.1
    with mock.patch.object(frontier, "measure_depths"):
        assert list_hazards(made, 9.5, 6.0, np.zeros(900, LINK), hazards, 0) == (1, False)
    assert hazards.motions[0].max_step == 0

"""The edge of the free space that scans show, which is where anything unknown begins.

Whoever is to reach the robot must first cross that edge. They cannot cross it inside another
view's free space, nor where a wall leaves them no room.
"""

import math
from typing import NamedTuple

from safeshield._checks import Floats
from safeshield._compile import Table, entry, kernel, subroutine
from safeshield.geometry.vectors import Vec, dot, norm, put, vec
from safeshield.robot.scans.free_space import (
    CELL,
    CELLS,
    corner,
    edge,
    holds_ball,
    measure_depths,
    read_beam,
)
from safeshield.robot.scans.segments import GAP, SHADOW, STILL, SURFACE, Hazards, cover
from safeshield.robot.scans.walls import Walls, is_by_wall, list_near

CORNER = math.sqrt(2.0)
"""A square reaches this many times as far from its centre as the disc within it."""

_MAX_CUTS = 32  # Of one side of a free polygon.
_PULLS = 4


class Scene(NamedTuple):
    """The views of one tick, with a `PROFILE` for each.

    Attributes:
        radius: Of the robot.
        rho: Half the least width of anything.
        blind: Whether what no view covers is taken on trust.
    """

    views: Table
    profiles: Table
    ranges: Floats
    walls: Walls
    radius: float
    rho: float
    blind: bool


def chain_length(beams: int) -> int:
    """How many rows of `LINK` a view can need."""
    return max(CELLS * _MAX_CUTS, 2 * beams) + 1


@kernel
def _no_room(scene: Scene, own: int, near: int, point: Vec, size: float) -> bool:
    """Whether a wall leaves room for no disc whose centre is within ``size`` of a point."""
    view = scene.views[own]
    doubt = size + view.shift + view.skew * (norm(point - vec(view.origin)) + size)
    return near > 0 and is_by_wall(scene.walls, near, point, scene.rho - doubt)


@kernel
def _seen_by_another(scene: Scene, own: int, point: Vec, size: float) -> bool:
    view = scene.views[own]
    size += view.slack + view.skew * (norm(point - vec(view.origin)) + size)
    for i in range(len(scene.views)):
        other = scene.views[i]
        doubt = other.slack + other.skew * (norm(point - vec(other.origin)) + size + other.slack)
        if i != own and holds_ball(other, scene.profiles[i], point, size + doubt):
            return True
    return False


@kernel
def _is_blind_toward(scene: Scene, own: int, cell: int) -> bool:
    """Whether no view covers a cell's direction, so that what lies there is taken on trust.

    Between the views of two sensors that are apart there can be a strip that neither shows. That
    is no blind sector, and the robot's way may lead through it.
    """
    view = scene.views[own]
    if not scene.blind or cell < (view.count - 1) * view.step / CELL:
        return False
    way = edge(view, cell)
    for i in range(len(scene.views)):
        other = scene.views[i]
        facing = vec(other.facing)
        angle = math.atan2(facing.x * way.y - facing.y * way.x, dot(facing, way))
        if i != own and (angle + other.step) % math.tau <= (other.count + 1) * other.step:
            return False
    return True


@subroutine
def _stop_at_walls(scene: Scene, own: int, near: int) -> None:
    """A capsule can reach through a thin wall to where there is room again, so shorten it."""
    view, depths, size = scene.views[own], scene.profiles[own].depth, 0.3 * scene.rho
    for cell in range(CELLS):
        if not (scene.profiles[own].surface[cell] and depths[cell] < view.horizon):
            continue
        for pull in range(_PULLS + 1):
            depth = max(depths[cell] - scene.rho * pull / _PULLS, 0.0)
            if _no_room(scene, own, near, vec(view.origin) + edge(view, cell) * depth, size):
                depths[cell] = depth
                break


@subroutine
def _trace_edge(scene: Scene, own: int, near: int, chain: Table) -> int:
    """Write a view's free polygon as links, and count them."""
    view, profile, links = scene.views[own], scene.profiles[own], 0
    origin = vec(view.origin)
    for cell in range(CELLS):
        early, late = corner(profile, cell), corner(profile, cell + 1)
        start, end = origin + edge(view, cell) * early, origin + edge(view, cell + 1) * late
        length, cuts = norm(end - start), 1
        kind = SURFACE if profile.surface[cell] and length < scene.rho else SHADOW
        if min(early, late) >= view.horizon or _is_blind_toward(scene, own, cell):
            kind = GAP
        elif near > 0 or len(scene.views) > 1:
            wanted = 1.0 + 2.0 * length / scene.rho
            cuts = int(wanted) if wanted < _MAX_CUTS else _MAX_CUTS
        way, size = (end - start) / float(cuts), 0.5 * length / cuts
        for cut in range(cuts):
            link, middle = chain[links], start + way * (cut + 0.5)
            put(link.point, start + way * float(cut))
            link.kind, links = kind, links + 1
            if kind == GAP or (len(scene.views) > 1 and _seen_by_another(scene, own, middle, size)):
                link.kind = GAP
            elif _no_room(scene, own, near, middle, size):
                link.kind = SURFACE + STILL
    put(chain[links].point, vec(chain[0].point))
    return links


@subroutine
def _trace_hits(scene: Scene, own: int, near: int, chain: Table) -> int:
    """Write the hits that the edge may not cover. A thing is heeded, however thin, once hit."""
    view, depths, links = scene.views[own], scene.profiles[own].depth, 0
    origin, facing, last = vec(view.origin), vec(view.facing), -2
    for i in range(view.count):
        reading, angle = scene.ranges[view.first + i], i * view.step
        depth = depths[int(angle / CELL) % CELLS] if len(scene.views) == 1 else math.inf
        if not reading - view.error < min(depth - CORNER * scene.rho, view.horizon):
            continue
        cos, sin = math.cos(angle), math.sin(angle)
        if not read_beam(view, reading, Vec(cos, sin, 0.0), scene.radius)[1]:
            continue
        along = Vec(facing.x * cos - facing.y * sin, facing.x * sin + facing.y * cos, 0.0)
        point, doubt = origin + along * reading, view.error + view.shift + view.skew * reading
        mapped = near > 0 and is_by_wall(scene.walls, near, point, doubt + 0.5 * scene.rho)
        kind = SURFACE + STILL * mapped
        joins = i == last + 1 and chain[links - 2].kind == kind
        if joins and norm(point - vec(chain[links - 1].point)) < scene.rho:
            chain[links - 1].kind = kind
        else:
            put(chain[links].point, point)
            chain[links].kind, links = kind, links + 1
        put(chain[links].point, point)
        chain[links].kind, links, last = GAP, links + 1, i
    return links


@entry
def list_hazards(
    scene: Scene, x: float, y: float, chain: Table, hazards: Hazards, row: int
) -> tuple[int, bool]:
    """Write hazards from ``row`` on. Returns the next row, and whether ``x, y`` is seen free."""
    inside = False
    for own in range(len(scene.views)):
        view, profile = scene.views[own], scene.profiles[own]
        measure_depths(view, scene.ranges, scene.radius, scene.rho, profile)
        near = list_near(scene.walls, vec(view.origin), view.horizon + 2.0 * scene.rho)
        if near > 0:
            _stop_at_walls(scene, own, near)
        inside |= holds_ball(view, profile, Vec(x, y, 0.0), 0.0)
    for own in range(len(scene.views)):
        view = scene.views[own]
        near = list_near(scene.walls, vec(view.origin), view.horizon + 2.0 * scene.rho)
        links = _trace_edge(scene, own, near, chain)
        row = cover(chain, links, view, view.shift + CORNER * scene.rho, hazards, row)
        links = _trace_hits(scene, own, near, chain)
        row = cover(chain, links, view, view.shift + view.error, hazards, row)
    return row, inside

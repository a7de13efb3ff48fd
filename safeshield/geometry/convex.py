"""What kernels ask of a convex set: its support, its nearest point, and its cone of directions.

`support` is a few operations on the set's own numbers, and the certificate trusts nothing else.
`nearest` and `onto_cone` iterate, and only ever suggest where to look.
"""

import math
from typing import NamedTuple

from safeshield._checks import Floats
from safeshield._compile import Record, Table, kernel, record, subroutine
from safeshield.geometry.linalg import eigen, secular_root
from safeshield.geometry.planes import INFEASIBLE, project_onto_planes, set_plane
from safeshield.geometry.vectors import (
    EAST,
    IDENTITY,
    NORTH,
    NOTHING,
    ONES,
    UP,
    ZERO,
    Frame,
    Sym,
    Vec,
    apply,
    cross,
    dot,
    into,
    norm,
    out_of,
    outer,
    put,
    sym,
    trace,
    unit,
    vec,
)

CONVEX = record(
    center=3,  # Relative to the agent.
    shape=6,  # Of an ellipsoid.
    extent=float,  # The radius of a ball about the centre that holds the set.
    first=int,  # A polytope's rows of the vertices, which are relative to the centre.
    count=int,  # Zero for an ellipsoid.
    stretch=3,  # The map that has been applied to all of the above, but not to the vertices.
    decomposed=int,  # Which matrix the next fields belong to.
    values=3,
    u=3,
    v=3,
    w=3,
)
_NEITHER, _SHAPE, _CONE = range(3)

PADDING = 1e-14
"""Share of its trace added to a shape's diagonal. It outweighs the rounding of a quadratic form."""

_PLANE_TOLERANCE = 1e-14  # Relative; a few roundings of a dot product.


class Polytopes(NamedTuple):
    """The vertices of all polytopes, shape (n, 3), and a `PLANE` of scratch for each of one."""

    vertices: Floats
    planes: Table


@kernel
def place(convex: Record, source: Record, origin: Vec, stretch: Vec) -> None:
    """Fill ``convex`` with the `SET` ``source``, as seen from ``origin`` in stretched space."""
    shape = sym(source.shape) * outer(stretch)
    put(convex.center, (vec(source.center) - origin) * stretch)
    put(convex.shape, shape + IDENTITY * (PADDING * trace(shape)))
    put(convex.stretch, stretch)
    convex.extent = source.extent * max(stretch.x, stretch.y, stretch.z)
    convex.first, convex.count, convex.decomposed = source.first, source.count, _NEITHER


@kernel
def _vertex(convex: Record, vertices: Floats, i: int) -> Vec:
    row = convex.first + i
    corner = Vec(vertices[row, 0], vertices[row, 1], vertices[row, 2])
    return vec(convex.center) + corner * vec(convex.stretch)


@kernel
def support(convex: Record, vertices: Floats, direction: Vec) -> float:
    """The greatest ``direction . y`` over the set."""
    if convex.count == 0:
        spread = dot(direction, apply(sym(convex.shape), direction))
        return dot(direction, vec(convex.center)) + math.sqrt(spread)
    best = dot(direction, _vertex(convex, vertices, 0))
    for i in range(1, convex.count):
        best = max(best, dot(direction, _vertex(convex, vertices, i)))
    return best


@subroutine
def _decomposition(convex: Record, which: int) -> tuple[Vec, Frame]:
    """Eigenvalues and eigenvectors of the shape, or of the matrix of the cone, computed once."""
    if convex.decomposed != which:
        matrix, center = sym(convex.shape), vec(convex.center)
        if which == _CONE:
            matrix = matrix - outer(center) + IDENTITY * (PADDING * dot(center, center))
        values, axes = eigen(matrix)
        while values.x > min(values.y, values.z):  # A cone's axis comes first.
            values, axes = Vec(values.y, values.z, values.x), Frame(axes.v, axes.w, axes.u)
        put(convex.values, values)
        put(convex.u, axes.u)
        put(convex.v, axes.v)
        put(convex.w, axes.w)
        convex.decomposed = which
    return vec(convex.values), Frame(vec(convex.u), vec(convex.v), vec(convex.w))


@kernel
def _nearest_in_ellipsoid(convex: Record, point: Vec) -> tuple[Vec, Sym]:
    values, axes = _decomposition(convex, _SHAPE)
    local = into(axes, point - vec(convex.center))
    semi_axes = Vec(math.sqrt(values.x), math.sqrt(values.y), math.sqrt(values.z))
    multiplier, inverse = secular_root(local * semi_axes, values)
    if multiplier == 0.0:
        return ZERO, IDENTITY
    normal, kept = local * inverse, values * inverse
    slope = outer(axes.u) * kept.x + outer(axes.v) * kept.y + outer(axes.w) * kept.z
    slope = slope - outer(out_of(axes, kept * normal)) / dot(normal, kept * normal)
    return out_of(axes, normal) * -multiplier, slope


@kernel
def _nearest_in_polytope(convex: Record, polytopes: Polytopes, point: Vec) -> tuple[Vec, Sym]:
    """The shortest w with ``w . (v - point) >= 1`` at every vertex points to the nearest point."""
    planes, least = polytopes.planes, math.inf
    for i in range(convex.count):
        offset = point - _vertex(convex, polytopes.vertices, i)
        length = norm(offset)
        least = min(least, length)
        set_plane(planes[i], offset / length, -1.0 / length, i)
    tolerance = _PLANE_TOLERANCE / least
    w, active = project_onto_planes(ZERO, planes, convex.count, Frame(EAST, NORTH, UP), tolerance)
    if active <= 0:
        return ZERO, IDENTITY
    slope = NOTHING
    if active == 2:
        edge = _vertex(convex, polytopes.vertices, planes[0].owner)
        slope = outer(unit(edge - _vertex(convex, polytopes.vertices, planes[1].owner)))
    elif active == 3:
        slope = IDENTITY - outer(unit(w))
    return w / dot(w, w), slope


@subroutine
def nearest(convex: Record, polytopes: Polytopes, point: Vec) -> tuple[Vec, Sym]:
    """The vector from ``point`` to the nearest point of the set, and that point's Jacobian."""
    if convex.extent == 0.0:
        return vec(convex.center) - point, NOTHING
    if convex.count == 0:
        return _nearest_in_ellipsoid(convex, point)
    return _nearest_in_polytope(convex, polytopes, point)


@kernel
def _onto_elliptic_cone(convex: Record, point: Vec) -> tuple[Vec, Sym]:
    """In its own axes the cone is ``y**2 / wide.y + z**2 / wide.z <= x**2`` with ``x >= 0``."""
    values, axes = _decomposition(convex, _CONE)
    if dot(axes.u, vec(convex.center)) < 0.0:
        axes = Frame(ZERO - axes.u, axes.v, axes.w)
    local, wide = into(axes, point), values / -values.x
    sines = Vec(0.0, wide.y / (1.0 + wide.y), wide.z / (1.0 + wide.z))
    cosines = ONES - sines
    pull = local * Vec(0.0, math.sqrt(wide.y), math.sqrt(wide.z)) * cosines
    rise, inverse = secular_root(pull, sines * local.x if local.x > 0.0 else cosines * -local.x)
    if rise == 0.0:  # Inside the cone, or inside its polar.
        inside = local.x > 0.0
        return (point, (IDENTITY - outer(unit(point))) / norm(point)) if inside else (ZERO, NOTHING)
    found = (EAST + local * sines * inverse) * (max(local.x, 0.0) + rise)
    length, normal = norm(found), found / wide
    across = unit(cross(found, normal))
    bend = dot(across, across / wide) * length / norm(normal)
    curvature = outer(out_of(axes, across)) / (length + norm(local - found) * bend)
    return out_of(axes, found), curvature


@subroutine
def onto_cone(convex: Record, polytopes: Polytopes, point: Vec) -> tuple[Vec, Sym]:
    """Project ``point`` onto the cone of directions toward the set, which must not hold zero.

    Returns:
        The projection, and the Hessian of its length, or zero where that is not worked out.
    """
    if convex.extent == 0.0:
        ray = unit(vec(convex.center))
        return ray * max(dot(ray, point), 0.0), NOTHING
    if convex.count == 0:
        return _onto_elliptic_cone(convex, point)
    for i in range(convex.count):  # What the polar cone does not take is the projection.
        set_plane(polytopes.planes[i], unit(_vertex(convex, polytopes.vertices, i)), 0.0, i)
    polar, active = project_onto_planes(
        point,
        polytopes.planes,
        convex.count,
        Frame(EAST, NORTH, UP),
        _PLANE_TOLERANCE * norm(point),
    )
    return point if active == INFEASIBLE else point - polar, NOTHING

"""Slow and plain geometry, sharing no code with the package, to check it against."""

import numpy as np
from scipy.optimize import nnls

import safeshield as ss


def random_shape(rng, dim, longest, ratio):
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    semi_axes = longest * ratio ** -np.append(0, rng.uniform(size=dim - 1))
    shape = (axes * semi_axes**2) @ axes.T
    return (shape + shape.T) / 2


def random_direction(rng, dim):
    direction = rng.normal(size=dim)
    return direction / np.linalg.norm(direction)


def ellipsoid_distances(points, centers, shapes):
    """Distances from points to ellipsoids, broadcast together, by bisection."""
    values, axes = np.linalg.eigh(shapes)
    values = np.maximum(values, 0)
    local = np.einsum("...ij,...i->...j", axes, points - centers)
    high = np.linalg.norm(local, axis=-1, keepdims=True) * np.sqrt(values[..., -1:]) + 1e-100
    low = np.zeros_like(high)
    for _ in range(120):
        middle = (low + high) / 2
        outside = (values * local**2 / (values + middle) ** 2).sum(-1, keepdims=True) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    return np.linalg.norm(high * local / (values + high), axis=-1)


def distance(point, region):
    if isinstance(region, ss.Ellipsoid):
        return float(ellipsoid_distances(point, region.center, region.shape))
    offsets = (region.vertices - point).T
    system = np.vstack([offsets, np.ones(offsets.shape[1])])
    weights = nnls(system, np.eye(len(system))[-1])[0]
    return float(np.linalg.norm(offsets @ weights / weights.sum()))


def boundary_points(rng, region, count):
    """Points on the boundary of an ellipsoid, or all over a polytope."""
    if isinstance(region, ss.Polytope):
        weights = rng.dirichlet(np.full(len(region.vertices), 0.1), count)
        return np.vstack([region.vertices, weights @ region.vertices])
    directions = rng.normal(size=(count, region.dim))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    values, axes = np.linalg.eigh(region.shape)
    return region.center + (directions * np.sqrt(np.maximum(values, 0))) @ axes.T


def least_distance(before, after):
    """The closest approach of any two of the points, shape (n, dim), moving in straight lines."""
    i, j = np.triu_indices(len(before), 1)
    start = before[i] - before[j]
    motion = after[i] - after[j] - start
    time = -(start * motion).sum(1) / np.maximum((motion**2).sum(1), 1e-300)
    return np.linalg.norm(start + np.clip(time, 0, 1)[:, None] * motion, axis=1).min()

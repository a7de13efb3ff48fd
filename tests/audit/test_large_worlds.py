"""The audit's short cuts for large worlds, against brute force."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import safeshield as ss
from tests.audit.test_audit import audit


@pytest.mark.parametrize("size", [(60, 60), (4, 3000), (4e5, 4e5), (10, 10, 10)])
def test_strips_find_every_collision_and_the_clearance(size, rng):
    count, dim = 2500, len(size)
    starts, radii = rng.uniform(-1, 1, (count, dim)) * size, rng.uniform(0.05, 0.3, count)
    steps = rng.uniform(-0.5, 0.5, (count, dim))
    verdict = audit(starts, starts + steps, radii[:, None].repeat(dim, axis=1))

    tree = KDTree(starts)
    i, j = tree.query_pairs(tree.query(starts, k=2)[0][:, 1].min() + 4, output_type="ndarray").T
    offsets, ways, contact = starts[i] - starts[j], steps[i] - steps[j], radii[i] + radii[j]
    times = (-(offsets * ways).sum(axis=1) / np.square(ways).sum(axis=1)).clip(0, 1)
    gaps = np.linalg.norm(offsets + times[:, None] * ways, axis=1) - contact
    new = (gaps < 0) & (np.linalg.norm(offsets, axis=1) >= contact)
    assert verdict["agent_collisions"] == new.sum()
    assert verdict["clearance"] == pytest.approx(gaps.min())
    assert new.sum() > 10 or size[0] > 1e5


@pytest.mark.parametrize("radius", [1e-9, 0.2])
def test_the_nearest_obstacle_is_found_however_small_the_first_body(radius):
    walls = [ss.Polytope.box((x, -1), (x + 1, 1)) for x in (-50, 30)]
    places = [(0, 0), (0, 0.9e3), (9, 1e3)]
    verdict = audit(places, places, [(radius, radius), (0.1, 0.1), (0.1, 0.1)], walls)
    assert verdict["clearance"] == pytest.approx(30 - radius)

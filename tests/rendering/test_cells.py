import numpy as np
import pytest

import safeshield as ss
from safeshield.rendering.cells import DIRECTIONS

SPARE = 1e-3  # How far from the drawn edge, on either side, the shield is asked.


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("cell", ["buffered", "inflated"])
def test_the_shield_passes_points_just_inside_the_edge_and_none_just_outside(cell, dim):
    (episode,) = ss.record("chase", n_agents=5, dim=dim, cell=cell, max_cycles=12).episodes
    shield, rays, edges = ss.Shield(0.2, 1.0, cell), DIRECTIONS[dim].reshape(-1, dim), 0
    for step, agent in np.ndindex(4, 5):
        centers, shapes, lengths = episode.insight(3 * step, agent)
        start, lengths = episode.positions[3 * step, agent], lengths.ravel()
        fixed = [np.broadcast_to(a, (len(rays), *a.shape)) for a in (start, centers, shapes)]
        inside, outside = (
            shield.filter_batch(fixed[0], start + rays * reach[:, None], *fixed[1:]).intervened
            for reach in (lengths - SPARE, lengths + SPARE)
        )
        assert not inside[lengths > SPARE].any()
        assert outside[lengths < 0.5].all()  # Beyond that, the outline is cut off.
        edges += np.count_nonzero((lengths > SPARE) & (lengths < 0.5))
    assert edges > 500


def test_among_walls_and_outages_it_is_the_cell_of_that_very_step():
    settings = {"n_agents": 6, "bystanders": 2, "outage_rate": 0.05, "max_cycles": 80}
    (episode,) = ss.record("straight", "doorway", waypoints=False, **settings).episodes
    proposed = episode.proposed[..., 0] + 1j * episode.proposed[..., 1]
    rays = np.floor(np.angle(proposed) / (2 * np.pi) * 120).astype(int)[..., None] + [0, 1]
    beside = np.take_along_axis(episode.cells[:, :, 0], rays % 120, axis=-1)
    changed = episode.status != ss.Status.UNCHANGED
    assert {ss.Cause.AGENT, ss.Cause.OBSTACLE, ss.Cause.BYSTANDER} <= set(episode.cause.ravel())
    assert (beside.min(axis=-1) < abs(proposed) + SPARE)[changed].all()
    assert (beside.max(axis=-1) > abs(proposed) - SPARE)[~changed].all()


def test_no_cell_is_drawn_without_the_shield():
    (episode,) = ss.record("straight", shield=False, max_cycles=2).episodes
    assert episode.insight(0, 0).cell is None

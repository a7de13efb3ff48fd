"""Which tracks a frame of nameless detections may replace. It counts, and never guesses.

Each track stands for one body, and each detection shows one. Pair as many as can be the same. If a
track is paired however that is done, its body is in *some* detection, and it does not matter which:
all detections are kept. Any other track may be the one that was missed or merged, so it stays, and
grows. A detection that was paired with such a track is its *deputy*, and is heeded as well until
the next frame. If the track is forgotten then, the deputy takes its place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from safeshield._checks import Floats

_NEVER = 1e12  # A cost that outweighs all distances, so that the most pairs are made.


class Pairing(NamedTuple):
    """Indices of tracks and of detections, and for each pair whether the track may be replaced."""

    tracks: NDArray[np.intp]
    detections: NDArray[np.intp]
    sure: NDArray[np.bool_]


def pair(centers: Floats, radii: Floats, seen: Floats, seen_radii: Floats) -> Pairing:
    """Pair balls that hold the known bodies now with balls that hold the detected ones."""
    distances = np.sqrt(np.square(centers[:, None] - seen).sum(axis=-1))
    possible = distances <= (radii[:, None] + seen_radii) * (1 + 1e-9) + 1e-9
    tracks, detections = linear_sum_assignment(np.where(possible, distances, _NEVER))
    made = possible[tracks, detections]
    tracks, detections = tracks[made], detections[made]
    doubtful = np.ones(len(centers), bool)
    doubtful[tracks] = False
    while doubtful.any():  # Whoever a doubtful track could displace is doubtful too.
        displaced = possible[doubtful].any(axis=0)[detections] & ~doubtful[tracks]
        if not displaced.any():
            break
        doubtful[tracks[displaced]] = True
    return Pairing(tracks, detections, ~doubtful[tracks])

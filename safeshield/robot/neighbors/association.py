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

from safeshield._checks import Floats


class Pairing(NamedTuple):
    """Indices of tracks and of detections, and for each pair whether the track may be replaced."""

    tracks: NDArray[np.intp]
    detections: NDArray[np.intp]
    sure: NDArray[np.bool_]


def pair(centers: Floats, radii: Floats, seen: Floats, seen_radii: Floats) -> Pairing:
    """Pair balls that hold the known bodies now with balls that hold the detected ones."""
    distances = np.sqrt(np.square(centers[:, None] - seen).sum(axis=-1))
    possible = distances <= (radii[:, None] + seen_radii) * (1 + 1e-9) + 1e-9
    options = [
        [j for j in order if can[j]]
        for order, can in zip(distances.argsort().tolist(), possible.tolist(), strict=True)
    ]
    partners: dict[int, int] = {}
    for track in distances.min(axis=1, initial=np.inf).argsort().tolist():
        _find_partner(track, options, partners, set())
    tracks, detections = np.array([list(partners.values()), list(partners)], np.intp)
    doubtful = np.ones(len(centers), bool)
    doubtful[tracks] = False
    while doubtful.any():  # Whoever a doubtful track could displace is doubtful too.
        displaced = possible[doubtful].any(axis=0)[detections] & ~doubtful[tracks]
        if not displaced.any():
            break
        doubtful[tracks[displaced]] = True
    return Pairing(tracks, detections, ~doubtful[tracks])


def _find_partner(
    track: int, options: list[list[int]], partners: dict[int, int], tried: set[int]
) -> bool:
    """Kuhn's augmenting path. scipy has it too, but its import would stall a tick."""
    for detection in sorted(options[track], key=partners.__contains__):
        if detection not in tried:
            tried.add(detection)
            taken = detection in partners
            if not taken or _find_partner(partners[detection], options, partners, tried):
                partners[detection] = track
                return True
    return False

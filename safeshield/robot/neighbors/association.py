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
        _find_partner(track, options, partners)
    tracks, detections = np.array([list(partners.values()), list(partners)], np.intp)
    doubtful = np.ones(len(centers), bool)
    doubtful[tracks] = False
    while doubtful.any():  # Whoever a doubtful track could displace is doubtful too.
        displaced = possible[doubtful].any(axis=0)[detections] & ~doubtful[tracks]
        if not displaced.any():
            break
        doubtful[tracks[displaced]] = True
    return Pairing(tracks, detections, ~doubtful[tracks])


def _find_partner(track: int, options: list[list[int]], partners: dict[int, int]) -> None:
    """Pair one more track if others can make room: an augmenting path, sought breadth first.

    scipy has it too, but its import would stall a tick.
    """
    # For each detection that was reached, the one that its taker would give up.
    given_up: dict[int, int | None] = {}
    queue: list[int | None] = [None]
    for held in queue:
        for detection in options[track if held is None else partners[held]]:
            if detection in given_up:
                continue
            given_up[detection] = held
            if detection not in partners:
                while (earlier := given_up[detection]) is not None:
                    partners[detection], detection = partners[earlier], earlier
                partners[detection] = track
                return
            queue.append(detection)

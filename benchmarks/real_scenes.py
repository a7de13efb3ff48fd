"""``sidestep`` on ROS maps and in recorded crowds, judged also by the files themselves.

python -m benchmarks.real_scenes MAP.yaml ... CROWD.txt ...
"""

import sys
from pathlib import Path

import numpy as np
import shapely
import yaml
from PIL import Image

import safeshield as ss
from benchmarks.tables import print_header, print_row

EPISODES, RADIUS = 100, 0.2


def least_gap_to_pixels(path: Path, recording: ss.Recording) -> float:
    """For a grey picture with no yaw, read here and not by the package."""
    about = yaml.safe_load(path.read_text())
    occupancy = 1 - np.asarray(Image.open(path.with_name(about["image"])))[::-1] / 255
    lows = np.argwhere(occupancy >= about["free_thresh"])[:, ::-1] * about["resolution"]
    lows += about["origin"][:2]
    pixels = shapely.STRtree(shapely.box(*lows.T, *(lows + about["resolution"]).T))
    paths = [shapely.linestrings(each.positions.swapaxes(0, 1)) for each in recording.episodes]
    return float(
        pixels.query_nearest(np.concatenate(paths), return_distance=True)[1].min() - RADIUS
    )


def moves_into_people(recording: ss.Recording) -> int:
    """Overlaps that began in a step in which the agent moved, whatever the person's speed."""
    total = 0
    for episode in recording.episodes:
        count = episode.goals.shape[1]
        offsets = episode.positions[:, :count, None] - episode.positions[:, None, count:]
        starts, ways = offsets[:-1], np.diff(offsets, axis=0)
        shares = np.clip(-np.vecdot(starts, ways) / np.maximum(np.vecdot(ways, ways), 1e-30), 0, 1)
        before, least = (
            np.linalg.norm(o, axis=-1) for o in (starts, starts + shares[..., None] * ways)
        )
        moved = np.linalg.norm(episode.executed, axis=-1, keepdims=True) > 0
        total += int(np.sum(moved & (before >= 2 * RADIUS) & (least < 2 * RADIUS)))
    return total


def main(paths: list[Path]) -> None:
    maps, crowds = [], []
    for path in paths:
        is_map = path.suffix == ".yaml"
        for agents in (12,) if is_map else (1, 8):
            recording = ss.record("sidestep", path, EPISODES, n_agents=agents, watch=())
            found = recording.report().to_dict()
            row = [f"`{path.name}`", agents, f"{found['arrival_rate']:.1%}", found["collisions"]]
            if is_map:
                maps.append([*row, f"{least_gap_to_pixels(path, recording):.1g} m"])
            else:
                counts = [found["bystander_contacts"], found["bystander_surprises"]]
                speed = f"{found['settings']['crowd_speed']:.1f} m/s"
                crowds.append([*row, *counts, moves_into_people(recording), speed])
    first = ["file", "agents", "arrived", "collisions"]
    for titles, rows in (
        (["least gap to a pixel"], maps),
        (["contacts", "surprises", "met while moving", "`crowd_speed`"], crowds),
    ):
        print_header(*first, *titles)
        for row in rows:
            print_row(*row)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])

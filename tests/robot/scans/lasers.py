"""A laser among discs and boxes, which shares no code with the package."""

import math
from typing import NamedTuple

import numpy as np

import safeshield as ss


class World(NamedTuple):
    """Discs as x, y and radius. Boxes as the lowest and the highest corner."""

    discs: object = ()
    boxes: object = ()

    def cast(self, origins, angles):
        """The distance to the first surface along each beam, or infinity."""
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        origins, ranges = np.broadcast_to(origins, ways.shape), np.full(len(ways), math.inf)
        for *center, radius in self.discs:
            along = ((center - origins) * ways).sum(1)
            square = radius**2 - np.square(center - origins).sum(1) + along**2
            entry = along - np.sqrt(square.clip(0))
            ranges = np.where((square >= 0) & (along > 0), np.minimum(ranges, entry), ranges)
        for box in self.boxes:
            times = (np.array(box)[:, None] - origins) / np.where(ways == 0, 1e-300, ways)
            entry, leave = times.min(0).max(1), times.max(0).min(1)
            ranges = np.where((entry <= leave) & (entry > 0), np.minimum(ranges, entry), ranges)
        return ranges

    def distance(self, points):
        """From each point to the nearest solid."""
        points = np.asarray(points, float)
        gaps = [np.linalg.norm(points - disc[:2], axis=-1) - disc[2] for disc in self.discs]
        gaps += [np.linalg.norm(points - points.clip(*box), axis=-1) for box in self.boxes]
        return np.min([np.full(points.shape[:-1], math.inf), *gaps], axis=0)

    def scan(self, at=(0, 0), beams=360, view=math.tau, facing=0.0, far=6.0, **more):
        """From the robot's centre, in the world's axes. No hit reads ``far``."""
        step = view / beams
        first = facing - (view - step) / 2
        ranges = self.cast(np.array(at, float), first + step * np.arange(beams)).clip(max=far)
        return ss.Scan(ranges, angle_min=first, angle_increment=step, range_max=far, **more)

    def map(self):
        discs = [ss.Ellipsoid.ball(disc[:2], disc[2]) for disc in self.discs]
        return discs + [ss.Polytope.box(*box) for box in self.boxes]


def flat_out(position, goal, neighbors):
    return 100 * (goal - position)

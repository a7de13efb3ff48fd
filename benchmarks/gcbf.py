"""``pretrained`` by the measure of GCBF+: within 0.1 m of the goal, with no collision.

python -m benchmarks.gcbf [SCENES]
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import safeshield as ss
from benchmarks.tables import print_header, print_row
from safeshield.evaluation.rollouts import Seeds
from safeshield.evaluation.suite.run import scenes_of
from safeshield.policies import Policy, load_policy
from safeshield.policies.base import agent_seeds
from safeshield.simulation.lidar import beam_angles
from safeshield.simulation.observation import OBSTACLE_SLOTS, decode_observation
from safeshield.simulation.simulator import Simulator

EPISODES, NEAR = 2, 0.1
LIDAR = {"lidar": 32, "lidar_range": 0.5}  # As GCBF+ has.
UNSEEN_CORNER = 0.2  # The share of a range by which a corner between two beams may be nearer.


class ByLidar(Policy):
    """``pretrained``, with obstacles from the ranges in place of the exact ones.

    As in GCBF+, the neighbours' positions are still known.
    """

    lidar, lidar_range = int(LIDAR["lidar"]), LIDAR["lidar_range"]

    def __init__(self) -> None:
        self.policy = load_policy("pretrained")

    def reset(self, seeds: Seeds, rows: NDArray[np.bool_] | None = None) -> None:
        self.policy.reset(seeds, rows)

    def act(self, observations: NDArray[np.float32]) -> Any:
        plain, ranges = observations[:, : -self.lidar].copy(), observations[:, -self.lidar :]
        seen, angles = decode_observation(plain), beam_angles(self.lidar)
        hits = ranges[..., None] * np.column_stack([np.cos(angles), np.sin(angles)])
        apart = np.linalg.norm(hits[:, :, None] - seen.centers[:, None], axis=-1)
        on_agent = (apart < 1.01 * seen.neighbor_axes[:, None, :, 0]).any(axis=-1)
        ranges = np.where(on_agent | (ranges >= self.lidar_range), np.inf, ranges)
        is_nearest = (ranges <= np.roll(ranges, 1, 1)) & (ranges < np.roll(ranges, -1, 1))
        ranges = np.where(is_nearest, ranges, np.inf)
        beams = ranges.argsort(axis=1)[:, :OBSTACLE_SLOTS, None]
        points = (1 - UNSEEN_CORNER) * np.take_along_axis(hits, beams, 1)
        seen.obstacles[:] = points * np.isfinite(np.take_along_axis(ranges[..., None], beams, 1))
        return self.policy(plain)


def trips(policy: Policy, scene: ss.Scenario, seeds: Seeds) -> NDArray[Any]:
    """Two rows: each agent's steps to the goal or NaN, and how often it collided."""
    simulator = Simulator(scene, len(seeds))
    observations = simulator.reset(seeds)
    policy.reset(agent_seeds(seeds, simulator.n_agents))
    found = np.zeros((2, *observations.shape[:2]))
    steps, collided = found
    steps[:] = np.nan
    for step in range(1, simulator.max_cycles + 1):
        observations, outcomes = simulator.step(policy(observations))
        collided += outcomes["collision"]
        near = np.linalg.norm(simulator.goals - simulator.positions, axis=-1) <= NEAR
        steps[near & np.isnan(steps)] = step
        if not np.isnan(steps).any():
            break
    return found.reshape(2, -1)


def main(scenes: int) -> None:
    print_header("obstacles", "trips", "succeeded", "collided", "mean steps")
    for policy, known, settings in (
        (load_policy("pretrained"), "exact", {}),
        (ByLidar(), "lidar for the policy, exact for the shield", LIDAR),
        (ByLidar(), "lidar alone, and no shield", LIDAR | {"shield": False}),
    ):
        drawn = scenes_of("gcbf", scenes, EPISODES, seed=0, split="test")
        runs = [trips(policy, scene.replace(**settings), seeds) for scene, seeds in drawn]
        steps, collided = np.hstack(runs)
        succeeded = np.mean(~np.isnan(steps) & (collided == 0))
        figures = f"{succeeded:.2%}", np.count_nonzero(collided), f"{np.nanmean(steps):.0f}"
        print_row(known, len(steps), *figures)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)

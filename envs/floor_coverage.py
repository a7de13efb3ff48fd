"""Coverage: robots sweep every tile of a square floor, and each sees the tiles around it.

safeshield train training/floor_coverage.toml --task envs/floor_coverage.py:Coverage --out run
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import safeshield as ss
from safeshield.envs import decode_observation
from safeshield.policies import Policy

TILES, TILE, SIGHT = 12, 0.5, 3  # Tiles along a side, their width, and how many a robot sees ahead.
HALF, WINDOW = TILES * TILE / 2, 2 * SIGHT + 1
CENTERS = (np.indices((TILES + 2 * SIGHT,) * 2).reshape(2, -1).T - SIGHT + 0.5) * TILE - HALF


class Coverage(ss.Task):
    """A robot earns for each dirty tile that it enters, and most for the last few."""

    uses_goals = False

    def reset(self, state: ss.State) -> None:
        floor = np.ones((state.n_worlds, TILES, TILES), bool)
        self.dirty = np.pad(floor, [(0, 0), (SIGHT, SIGHT), (SIGHT, SIGHT)])  # A clean rim.
        self.update(state)

    def update(self, state: ss.State) -> None:
        worlds, places = np.arange(state.n_worlds)[:, None], (state.positions + HALF) / TILE
        tile = places.astype(int).clip(0, TILES - 1)
        x, y = tile.transpose(2, 0, 1)
        self.swept = self.dirty[worlds, x + SIGHT, y + SIGHT]
        self.dirty[worlds, x + SIGHT, y + SIGHT] = False
        self.left = self.dirty.sum(axis=(1, 2), dtype=np.int16) / TILES**2
        self.on_tile = 2 * (places - tile) - 1
        self.nearby = sliding_window_view(self.dirty, (WINDOW, WINDOW), (1, 2))[worlds, x, y]
        first = CENTERS[self.dirty.reshape(state.n_worlds, -1).argmax(axis=1)]
        self.far = (first[:, None] - state.positions).clip(-1, 1)  # The way to some dirty tile.

    def observe(self, state: ss.State) -> np.ndarray:
        others = decode_observation(state.observations, state.scenario.lidar).centers[:, :, :2]
        parts = self.on_tile, self.far, others, self.nearby
        flat = [part.reshape(*self.swept.shape, -1) for part in parts]
        return np.concatenate(flat, axis=2, dtype=np.float32)

    def reward(self, state: ss.State) -> np.ndarray:
        """Every step costs a little, and less for one that sees no dirt and heads for some."""
        idle = ~self.nearby.any(axis=(2, 3))
        heading = np.einsum("wnd,wnd->wn", state.velocities, self.far)
        cost = 0.05 * (1 + state.intervened) - 0.3 * idle * heading
        return self.swept / (1 + 5 * self.left[:, None]) - cost

    def terminated(self, state: ss.State) -> np.ndarray:
        return self.left == 0

    def metrics(self, state: ss.State) -> dict[str, np.ndarray]:
        return {"covered": 1 - self.left}

    def draw(self, state: ss.State, pen: ss.Pen) -> None:
        pen.circles(CENTERS, 0.4 * TILE, "peru", 0.4 * self.dirty.reshape(state.n_worlds, -1))


class Nearest(Policy):
    """The script to beat: head for the nearest dirt in sight, or else for the far tile."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        on_tile, far, dirt = observations[:, :2] / 2, observations[:, 2:4], observations[:, 8:]
        ways = np.indices((WINDOW, WINDOW)).reshape(2, -1).T - SIGHT - on_tile[:, None]
        nearest = np.where(dirt > 0, np.linalg.norm(ways, axis=2), np.inf).argmin(axis=1)
        way = np.where(dirt.any(axis=1, keepdims=True), ways[np.arange(len(ways)), nearest], far)
        return way / np.linalg.norm(way, axis=1, keepdims=True).clip(1e-9)

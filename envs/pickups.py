"""Pickups without end: robots fetch parcels from the shelves of a map, and bring them to docks.

safeshield train training/pickups.toml --task envs/pickups.py:Pickups --out run
"""

import numpy as np

import safeshield as ss


class Pickups(ss.Task):
    """Goals alternate between a cell that faces a shelf and a dock in the map's first column.

    The planner leads the way, and the simulator's own reward already pays for getting there.
    """

    def reset(self, state: ss.State) -> None:
        if state.blocked is None:
            raise ss.InputError("Pickups needs a map, such as warehouse.")
        free, walls = ~state.blocked, np.pad(state.blocked, 1)
        faces = free & (walls[:-2, 1:-1] | walls[2:, 1:-1])
        docks = free & (np.arange(free.shape[1]) == 0)
        self.places = [  # In a list, since they are the same for all worlds.
            (np.argwhere(cells)[:, ::-1] + 0.5) * state.cell_size for cells in (faces, docks)
        ]
        self.loaded = np.zeros((state.n_worlds, state.n_agents), bool)
        self.delivered = np.zeros(self.loaded.shape)

    def update(self, state: ss.State) -> None:
        self.delivered += state.reached & self.loaded
        self.loaded ^= state.reached

    def goals(self, state: ss.State) -> np.ndarray:
        shares = state.uniform(size=state.n_agents)
        shelf, dock = (places[(shares * len(places)).astype(int)] for places in self.places)
        next_goals = np.where(self.loaded[..., None], dock, shelf)
        wanted = state.reached | state.starting[:, None]
        return np.where(wanted[..., None], next_goals, state.goals)

    def terminated(self, state: ss.State) -> np.ndarray:
        return np.zeros(state.n_worlds, bool)

    def metrics(self, state: ss.State) -> dict[str, np.ndarray]:
        return {"delivered": self.delivered}

    def draw(self, state: ss.State, pen: ss.Pen) -> None:
        pen.circles(self.places[1], 0.4, opacity=0.25)
        pen.circles(state.positions, 0.4, "peru", 0.7 * self.loaded)
        pen.circles(state.goals, 0.15, "peru", ~self.loaded)

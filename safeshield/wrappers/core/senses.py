"""The agents' sensors: their noise, its random numbers, and room for what they report."""

import numpy as np

from safeshield._checks import amount
from safeshield._compile import Table, record
from safeshield.geometry.table import SET
from safeshield.sensing.rng import spawn_seeds
from safeshield.shield.braking.records import MOTION
from safeshield.wrappers.core.neighbors import CORNERS, gather_estimates
from safeshield.wrappers.core.records import BRAKING
from safeshield.wrappers.core.rules import Known, Rule

_STREAM = record(random=np.uint64, tick=np.uint64)  # ``tick``: where this step's numbers begin.


class Senses:
    """Measures others with an error uniform in an ellipsoid of longest semi-axis ``noise``.

    Until `tick`, it measures the same state alike, so a mask and the step after it agree.
    """

    def __init__(self, noise: float, n_worlds: int = 1) -> None:
        self.noise, self.n_worlds = amount("noise", noise), n_worlds
        self._streams, self._seeded = np.zeros(n_worlds, _STREAM), False
        self._estimates, self._motions = np.zeros(0, SET), np.zeros(0, MOTION)
        self._vertices = np.zeros((0, 3))
        self.seed(None)

    def seed(self, seed: int | None) -> None:
        """Without a seed the numbers go on, unless there has never been one: copies then differ."""
        if seed is not None or not self._seeded:
            self.resume(spawn_seeds(seed, self.n_worlds), seed is not None)

    def resume(self, states: Table, seeded: bool = True) -> None:
        self._streams["random"] = self._streams["tick"] = states
        self._seeded = seeded

    def tick(self) -> None:
        self._streams["tick"] = self._streams["random"]

    def gather(
        self, tables: tuple[Table, Table, Table, Table], agents: Table, rule: Rule, exact: bool
    ) -> Known:
        """Fill in ``agents`` and their estimates, which are the truth if ``exact``."""
        noise, streams = (0.0, self._streams.copy()) if exact else (self.noise, self._streams)
        fixed, corners = rule.engine.vertices, CORNERS * bool(tables[1]["is_box"].any())
        while True:
            room = len(self._estimates)
            if len(self._vertices) != len(fixed) + corners * room:
                self._vertices = np.concatenate([fixed, np.zeros((corners * room, 3))])
            if rule.rule == BRAKING and len(self._motions) != room:
                self._motions = np.zeros(room, MOTION)
            found = self._estimates, self._motions, self._vertices
            count = gather_estimates(*tables, noise, streams, agents, *found)
            if count <= room:
                return Known(*found[:2], int(agents["count"].max(initial=0)), self._vertices)
            self._estimates = np.zeros(2 * count, SET)

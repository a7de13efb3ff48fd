"""The shield's engines, behind one door for the three rules."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_vehicles
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.shield.engine import Engine
from safeshield.shield.result import Status
from safeshield.shield.shield import Shield
from safeshield.wrappers.core.records import BRAKING, CELLS, MOMENTUM

_ROUNDED_UP = 1 + 1e-6  # The most that float32 can lengthen a step.


class Known(NamedTuple):
    """What rows of `AGENT` point into: as for `Brakes.shield`."""

    estimates: Table
    motions: Table
    most: int
    vertices: Floats


class Rule:
    """Solves for rows of `AGENT`, or only checks their steps.

    Args:
        rule: `CELLS`, `MOMENTUM` or `BRAKING`.
        kinds: Of the agents.
        options: For `Shield`.
    """

    def __init__(self, rule: int, kinds: Table, dim: int, margin: float, **options: Any) -> None:
        self.rule, self._dim, self._dynamics = rule, dim, None
        radius = float(kinds["axes"].max(initial=0.0)) if len(kinds) else 1.0
        way = float(kinds["max_step"].max()) * _ROUNDED_UP if len(kinds) else 1.0
        if rule == MOMENTUM:
            if not kinds["axes"].any(axis=1).all():
                raise InputError("An agent with momentum needs a radius above 0.")
            self._dynamics = Momentum(damping=float(kinds["damping"].min(initial=1.0)))
        elif rule == BRAKING:  # The obstacles' index must reach as far as the longest stop.
            way *= 2 + way / kinds["sure_push"].min(initial=math.inf) if len(kinds) else 1.0
        self._way = way
        self._shield = Shield(radius, way, margin=margin, dynamics=self._dynamics, **options)
        self._shield._for("positions", dim)  # It says if the dimensions differ.
        if rule == BRAKING:
            if options.get("solver", "native") != "native":
                raise InputError('solver="ecos" needs cell="inflated" and the default dynamics.')
            self._brakes()

    @property
    def engine(self) -> Engine:
        return self._shield._for("positions", self._dim)[0]

    @property
    def has_scenery(self) -> bool:
        return len(self.engine.obstacles.sets) + len(self.engine.fences) > 0

    def solve(self, agents: Table, kinds: Table, pushes: Floats, known: Known) -> None:
        """Fill in the answers of ``agents``, whose ``pushes`` may be that long."""
        estimates, motions, most, vertices = known
        agents["max_acceleration"] = pushes
        if self.rule == CELLS:
            self._shield._solve(self.engine, agents, estimates, most, vertices)
        elif self.rule == MOMENTUM:
            self.engine.shield(agents, estimates, most, vertices)
        else:
            vehicles = self._vehicles(agents, kinds, pushes)
            self._brakes().shield(agents, vehicles, estimates, motions, most, vertices)

    def certifies(
        self, agents: Table, kinds: Table, steps: Floats, known: Known
    ) -> NDArray[np.bool_]:
        """Whether each of ``steps``, shape (n, 3), is safe as it is. It overwrites ``agents``."""
        estimates, motions, most, vertices = known
        agents["goal"], agents["max_step"] = agents["position"] + steps, math.inf
        certified = np.linalg.norm(steps, axis=1) <= kinds["max_step"] * _ROUNDED_UP
        if self.rule == BRAKING:  # With its goal for a velocity and no push, it does not search.
            vehicles = self._vehicles(agents, kinds, 0.0 * kinds["sure_push"])
            kept = 1 - kinds["damping"][:, None]
            agents["velocity"] = np.divide(steps, kept, out=0 * steps, where=kept > 0)
            vehicles["agility"][kept[:, 0] == 0] = math.inf
            self._brakes().shield(agents, vehicles, estimates, motions, most, vertices)
            certified &= vehicles["certified"]
        else:
            agents["max_acceleration"] = math.inf
            self.engine.shield(agents, estimates, most, vertices)
        return certified & (agents["status"] == Status.UNCHANGED)

    def _brakes(self) -> Brakes:
        reach = self.engine.settings["keep_out"][0] + self._way
        return Brakes(self.engine, DoubleIntegrator(), reach)

    def _vehicles(self, agents: Table, kinds: Table, pushes: Floats) -> Table:
        """A plan brakes only as hard as the body can in every direction."""
        vehicles = new_vehicles(len(agents), DoubleIntegrator(), 0.0)
        vehicles["damping"], vehicles["agility"] = kinds["damping"], pushes / kinds["sure_push"]
        agents["max_acceleration"] = kinds["sure_push"]
        return vehicles

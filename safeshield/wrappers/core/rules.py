"""The shield's engines, behind one door for the three rules."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.geometry.table import padded
from safeshield.shield.braking.brakes import Brakes
from safeshield.shield.braking.records import new_vehicles
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.shield.engine import Engine
from safeshield.shield.result import Cause, Status
from safeshield.shield.shield import Shield
from safeshield.wrappers.core.choices import ROUNDED_UP, Causes, find_objections
from safeshield.wrappers.core.records import BRAKING, CELLS, MOMENTUM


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
        self.rule, self._dim, dynamics = rule, dim, None
        radius = float(kinds["axes"].max()) if len(kinds) else 1.0
        self._way = float(kinds["max_step"].max()) * ROUNDED_UP if len(kinds) else 1.0
        if rule == MOMENTUM:
            if not kinds["axes"].any(axis=1).all():
                raise InputError("An agent with momentum needs a radius above 0.")
            dynamics = Momentum(damping=float(kinds["damping"].min(initial=1.0)))
        elif rule == BRAKING:  # The obstacles' index must reach as far as the longest stop.
            self._way *= 2 + self._way / kinds["sure_push"].min(initial=math.inf)
        self._shield = Shield(radius, self._way, margin=margin, dynamics=dynamics, **options)
        self._shield._for("positions", dim)  # It says if the dimensions differ.
        if rule == BRAKING:
            self._brakes()  # It says which options it cannot take.

    @property
    def engine(self) -> Engine:
        return self._shield._for("positions", self._dim)[0]

    def limit(self, agents: Table, kinds: Table, pushes: Floats) -> Table:
        """Let the answers of ``agents`` push that hard. Returns their rows of `VEHICLE`."""
        vehicles = new_vehicles(len(agents), DoubleIntegrator(), 0.0)
        agents["max_acceleration"] = pushes
        if self.rule == BRAKING:  # A plan brakes only as hard as the body can in every direction.
            agents["max_acceleration"] = kinds["sure_push"]
            vehicles["damping"], vehicles["agility"] = kinds["damping"], pushes / kinds["sure_push"]
        return vehicles

    def solve(self, agents: Table, vehicles: Table, known: Known) -> None:
        estimates, motions, most, vertices = known
        if self.rule == CELLS:
            self._shield._solve(self.engine, agents, estimates, most, vertices)
        elif self.rule == MOMENTUM:
            self.engine.shield(agents, estimates, most, vertices)
        else:
            self._brakes().shield(agents, vehicles, estimates, motions, most, vertices)

    def objections(
        self, agents: Table, kinds: Table, some: NDArray[np.bool_], pushes: Floats, known: Known
    ) -> Causes:
        """What stands against each push of ``some`` agents, as for `find_objections`."""
        causes, engine = np.zeros((*agents.shape, pushes.shape[2]), np.int8), self.engine
        if self.rule == BRAKING:
            which = some.nonzero()
            passes = self._have_plans(agents[which], kinds[which[1]], pushes[which][:, 0], known)
            causes[which] = np.where(passes, Cause.NONE, Cause.AGENT)[:, None]
        else:
            vertices, work = engine.prepare(known.most, known.vertices)
            fixed = engine.settings, engine.obstacles, engine.fences, work
            pushes = np.array(pushes, float, order="C")
            find_objections(agents, kinds, some, pushes, known.estimates, vertices, *fixed, causes)
        return causes

    def _have_plans(self, agents: Table, kinds: Table, pushes: Floats, known: Known) -> Any:
        """A body that coasts into its step and cannot push has no other step to search for."""
        kept = 1 - kinds["damping"]
        steps = kept[:, None] * agents["velocity"] + padded(pushes * kinds["gain"][:, None])
        agents["goal"], agents["max_step"] = agents["position"] + steps, math.inf
        agents["velocity"] = steps / np.where(kept > 0, kept, 1.0)[:, None]
        vehicles = self.limit(
            agents, kinds, np.where(kept > 0, 0.0, kinds["max_push"] * ROUNDED_UP)
        )
        self.solve(agents, vehicles, known)
        fits = np.linalg.norm(steps, axis=1) <= kinds["max_step"] * ROUNDED_UP
        return fits & vehicles["certified"] & (agents["status"] == Status.UNCHANGED)

    def _brakes(self) -> Brakes:
        reach = self.engine.settings["keep_out"][0] + self._way
        return Brakes(self.engine, DoubleIntegrator(), reach)

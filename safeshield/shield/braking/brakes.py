"""The one door to the braking rule's kernel."""

import math
import threading

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Table
from safeshield._dispatch import Dispatch
from safeshield.errors import InputError
from safeshield.shield.braking.kernels import brake_agents
from safeshield.shield.braking.records import HAZARD, MAX_PIECES, PIECE, Scratch
from safeshield.shield.dynamics import Braking, DifferentialDrive
from safeshield.shield.engine import Engine
from safeshield.shield.result import Status

_scratch = threading.local()


class Brakes:
    """Shields rows of `AGENT` by the braking rule, among the obstacles and fences of an engine.

    Args:
        reach: The one that the engine was made with. No plan goes farther than it allows.
    """

    def __init__(self, engine: Engine, dynamics: Braking, reach: float) -> None:
        settings = engine.settings[0]
        if isinstance(dynamics, DifferentialDrive) and settings["dim"] != 2:
            raise InputError("A differential drive moves in 2D, but the problem is 3D.")
        if settings["inflated"]:
            raise InputError("The braking rule has no cell to choose. Leave `cell` as it is.")
        if engine.fences["relative"].any():
            raise InputError("Under the braking rule, limit steps by max_step, not by step_within.")
        self.engine, self._view = engine, float(reach) if len(engine.obstacles.sets) else math.inf
        self._dispatch = Dispatch()

    def shield(
        self,
        agents: Table,
        vehicles: Table,
        estimates: Table,
        motions: Table,
        most: int,
        vertices: Floats | None = None,
    ) -> None:
        """As `Engine.shield`, with a `VEHICLE` for each agent and a `MOTION` for each estimate."""
        engine = self.engine
        vertices = engine.vertices if vertices is None else vertices
        work = engine.workspace(most, len(vertices) - len(engine.vertices))
        if len(getattr(_scratch, "hazards", ())) < len(work.constraints):
            _scratch.hazards = np.zeros(len(work.constraints), HAZARD)
            _scratch.pieces = np.zeros(MAX_PIECES, PIECE)
        fixed = engine.settings, engine.obstacles, engine.fences
        scratch = Scratch(_scratch.hazards, _scratch.pieces, work.planes)
        tables = agents, vehicles, estimates, motions, vertices
        self._dispatch.call(brake_agents, tables, *fixed, scratch, self._view)

    def flag_crashes(
        self, agents: Table, vehicles: Table, estimates: Table, motions: Table
    ) -> None:
        """Mark as unguaranteed whoever goes on with a plan that runs into something fixed.

        For callers who cannot vouch that a velocity is that of a plan which passed. Such a plan
        may graze, so here it may use up the margin.
        """
        going_on = np.flatnonzero(~vehicles["certified"] & agents["step"].any(axis=1))
        if not len(going_on) or not (len(self.engine.obstacles.sets) or len(self.engine.fences)):
            return
        alone, again = agents[going_on], vehicles[going_on]
        alone["goal"], alone["count"], alone["clear"] = alone["position"], 0, math.inf
        again["tube"] = -self.engine.settings["margin"]
        self.shield(alone, again, estimates, motions, 0)
        agents["status"][going_on[~again["certified"]]] = Status.UNGUARANTEED

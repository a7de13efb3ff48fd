"""Many worlds of somebody else's simulator, as the shield sees them."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, amount
from safeshield.audit.pairs import find_obstacle_overlaps, tabulate_scenery
from safeshield.geometry.sets import checked_sets
from safeshield.shield.bodies import PairBounds
from safeshield.shield.dynamics import Momentum
from safeshield.shield.engine import solid_pieces
from safeshield.shield.records import AGENT
from safeshield.shield.result import Cause, Status
from safeshield.wrappers.core.answers import read_pushes, set_goals, write_report
from safeshield.wrappers.core.choices import Causes, choose_nearest
from safeshield.wrappers.core.disturbances import (
    advance_bodies,
    judge_overlaps,
    place_bodies,
    recertify,
)
from safeshield.wrappers.core.entities import Entity, Pairs, tabulate_kinds
from safeshield.wrappers.core.records import (
    BYSTANDER,
    CELLS,
    MOMENTUM,
    OBSTACLE,
    OPTIONS,
    PASS,
    PLACED,
    REPORT,
    SHIELDED,
    STATE,
)
from safeshield.wrappers.core.rules import Known, Rule
from safeshield.wrappers.core.senses import Senses

Flags = NDArray[np.bool_]
Info = dict[str, NDArray[Any]]

MARGIN = 1e-4  # Wider than the library's, since other simulators often work in float32.
_DIAGONAL = 1.0001  # So that a push into a corner of its range is not cut for its rounding.
_WARNINGS = (
    "An action or a position held NaN or infinity, so an agent holds.",
    "An agent did not end where its action should have taken it, so the guarantee does not hold. "
    "Check what lies between the action and the step, or widen the margin.",
    "Bodies overlap that should be apart, as when they start so. The infos say which, and the "
    "guarantee does not hold for them until they have parted.",
)


class ShieldedWorlds:
    """Shields the N agents among the B bodies of each of W worlds, and audits their steps.

    A step is `place`, then `filter` or `choose`, then the simulator's own step, then `audit`.
    Agents' actions come and go as pushes (see `Motor`), which without momentum are steps.

    Args:
        pairs: Shape (B, B): `APART`, `TOUCH` or `PASS`.
        rule: `CELLS`, `MOMENTUM` or `BRAKING`.
        senses: The noise and its random numbers.
        margin: The gap that the shield keeps.
        tolerance: The part of it that is for rounding, and by which a body may miss its point.
        skin: The gap below which the simulator may push bodies apart.
        options: For `Shield`.

    Attributes:
        bodies: `STATE`, shape (W, B).
        agents: `AGENT`, shape (W, N), with the latest answers.
        may_weaken: Whether every mix of coasting and a safe push is safe.
        warned: The warnings that have been given.
    """

    def __init__(
        self,
        entities: Sequence[Entity],
        pairs: Pairs,
        rule: int,
        senses: Senses,
        dim: int,
        *,
        margin: float,
        tolerance: float,
        skin: float = 0.0,
        **options: Any,
    ) -> None:
        self.dim, self._senses, self._kinds = dim, senses, tabulate_kinds(entities, dim)
        self._pairs = np.where(np.eye(len(entities)), PASS, pairs).astype(np.int8)
        self._shielded = np.flatnonzero(self._kinds["role"] == SHIELDED)
        self._own = own = self._kinds[self._shielded]
        options["obstacles"] = checked_sets("obstacles", options.get("obstacles", ()))
        self._rule = Rule(rule, own, dim, amount("margin", margin), **options)
        self._lenient = Rule(rule, own, dim, margin - tolerance, **options)
        bounds = PairBounds.of(self._kinds["axes"][:, :dim], margin, Momentum())
        settings = dim, rule, senses.noise, tolerance, skin, *bounds[:3]
        self._options = np.array([settings], OPTIONS)
        self._scenery = tabulate_scenery(
            solid_pieces(options["obstacles"]), self._kinds["axes"][:, :dim]
        )
        self.bodies = np.zeros((senses.n_worlds, len(entities)), STATE)
        self.agents = np.zeros((senses.n_worlds, len(own)), AGENT)
        self.agents["body"], self.agents["max_step"] = own["axes"], own["max_step"]
        self.agents["clear"] = np.inf
        boxed = np.isfinite(own["push_range"]).any(axis=1)
        longest = np.tile(own["max_push"] * np.where(boxed, _DIAGONAL, 1.0), senses.n_worlds)
        self._vehicles = self._rule.limit(
            self.agents.reshape(-1), np.tile(own, senses.n_worlds), longest
        )
        # The plane that keeps a step off a solid faces that step, so it proves no other.
        solid = self._scenery or any(e.box or e.role == OBSTACLE for e in entities)
        self.may_weaken = rule == MOMENTUM and not solid
        bounded = np.isfinite(self._kinds["max_step"])
        self._walkers = np.flatnonzero((self._kinds["role"] == BYSTANDER) & bounded)
        self._fresh = np.ones(senses.n_worlds, bool)
        self._known: Known | None = None
        self._causes: Causes | None = None
        self._choices = b""
        self.warned: set[str] = set()

    def place(self, positions: Floats, velocities: Any = None, angles: Any = None) -> None:
        """Take the state before a step: shapes (W, B, dim), and (W, B) for the boxes' angles."""
        state = self._arrays(positions, velocities, angles)
        if place_bodies(self.bodies, self._kinds, self._options, *state, self._fresh):
            self._known = self._causes = None
            self._find_obstacles()
        self._fresh[:] = False

    def reset(self, *state: Any, worlds: Any = slice(None)) -> Info:
        """`place` for worlds that begin anew. Returns their info."""
        self._fresh[worlds] = True
        self.place(*state)
        for answer in ("step", "status", "cause"):
            self.agents[answer][worlds] = 0
        judge_overlaps(self.bodies, self._kinds, self._pairs, self._options)
        return self._report(at_reset=True)

    @property
    def coasting(self) -> Floats:
        """Each agent's next velocity without a push, shape (W, N, dim)."""
        self._sense()
        kept = (1 - self._own["damping"]) / self._own["gain"]
        return self.agents["velocity"][..., : self.dim] * kept[:, None]

    def filter(self, pushes: Floats) -> Floats:
        """The safe pushes nearest to ``pushes``, shape (W, N, dim)."""
        known, agents, own = self._sense(), self.agents, self._own
        set_goals(agents, own, _plain(pushes))
        self._rule.solve(agents.reshape(-1), self._vehicles, known)
        safe, too_strong = np.empty(pushes.shape), np.empty(agents.shape, bool)
        if read_pushes(agents, own, self.may_weaken, safe, too_strong):
            # The rules know a ball of pushes. These get the one that lies inside their range.
            which = too_strong.nonzero()
            again, kinds = agents[which], own[which[1]]
            self._rule.solve(again, self._rule.limit(again, kinds, kinds["sure_push"]), known)
            agents["step"][which] = again["step"]
            for answer in ("status", "cause"):
                agents[answer][which] = np.where(
                    again["status"], again[answer], agents[answer][which]
                )
            read_pushes(agents, own, True, safe, too_strong)
        return safe

    def mask(self, choices: Floats) -> Flags:
        """Shape (W, N, K): which of ``choices``, shape (N, K, dim), are safe. No push always is.

        A choice that holds NaN is none, which lets agents have unlike numbers of them.
        """
        return self._objections_to(choices) == Cause.NONE.value

    def choose(self, choices: Floats, chosen: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each agent its ``chosen`` row of ``choices`` if safe, else the nearest that is."""
        causes, taken = self._objections_to(choices), np.array(chosen, np.int64, order="C")
        choose_nearest(self.agents, self._own, _plain(choices), causes, taken)
        return taken

    def forgives(self, agent: int, push: Floats) -> bool:
        """Whether a push in the first world is certified, if it may use up the tolerance."""
        some, pushes = (
            np.zeros(self.agents.shape, bool),
            np.zeros((*self.agents.shape, 1, self.dim)),
        )
        some[0, agent], pushes[0, agent] = True, push
        return not self._lenient.objections(
            self.agents, self._own, some, pushes, self._sense()
        ).any()

    def amend(self, agent: int, push: Floats, status: Status) -> None:
        """Replace an answer in the first world, because no action gives just that push."""
        row = self.agents[0, agent]
        row["step"][: self.dim] = (self.coasting[0, agent] + push) * self._own["gain"][agent]
        if status != Status.UNCHANGED:
            row["status"], row["cause"] = max(row["status"], status), row["cause"] or Cause.BOUNDS

    def inherit(self, old: "ShieldedWorlds", ours: list[int], theirs: list[int]) -> None:
        """Go on from worlds that had other bodies too, given the indices of the common ones."""
        self.bodies["disturbance"] = PLACED
        self.bodies[:, ours], self._fresh[:] = old.bodies[:, theirs], False
        changed = self._kinds["role"][ours] != old._kinds["role"][theirs]
        self.bodies["disturbance"][:, np.compress(changed, ours).astype(int)] = PLACED

    def _recertify(self) -> None:
        """See whom the steps that were taken brought back under the proof."""
        bodies = self.bodies
        if not bodies["disturbance"].any():
            return
        doubted = np.asarray(bodies["disturbance"].any(axis=1))
        bodies["certified"] = True
        if self._rule.rule != CELLS:
            truth = self._sense(exact=True) if self._senses.noise else self._sense()
            some = doubted[:, None].repeat(len(self._own), axis=1)
            steps = self.agents["step"][..., : self.dim] / self._own["gain"][:, None]
            pushes = (steps - self.coasting)[:, :, None]
            causes = self._lenient.objections(self.agents, self._own, some, pushes, truth)
            bodies["certified"][:, self._shielded] = causes[..., 0] == Cause.NONE.value
        recertify(bodies, self._kinds, self._pairs, self._options, doubted)

    def audit(self, positions: Floats, velocities: Any = None, angles: Any = None) -> Info:
        """Judge the step that led to this state. Each array of the info begins with (W, N)."""
        self._recertify()
        tables = self.bodies, self._kinds
        state = self._arrays(positions, velocities, angles)
        advance_bodies(*tables, self._options, self.agents, *state)
        self._check_bystanders()
        self._find_obstacles()
        judge_overlaps(*tables, self._pairs, self._options)
        self._senses.tick()
        self._known = self._causes = None
        return self._report(at_reset=False)

    def warn(self, message: str) -> None:
        if message not in self.warned:
            self.warned.add(message)
            warnings.warn(f"{message} This is reported once.", RuntimeWarning, stacklevel=4)

    def _arrays(
        self, positions: Floats, velocities: Any, angles: Any
    ) -> tuple[Floats, Floats, Floats]:
        velocities = np.zeros(positions.shape) if velocities is None else velocities
        angles = np.zeros(self.bodies.shape) if angles is None else angles
        return _plain(positions), _plain(velocities), _plain(angles)

    def _sense(self, exact: bool = False) -> Known:
        if self._known is None or exact:
            tables = self.bodies, self._kinds, self._pairs, self._options
            self._known = self._senses.gather(tables, self.agents, self._rule, exact)
        return self._known

    def _objections_to(self, choices: Floats) -> Causes:
        """They are kept, since a step follows the mask of the same state."""
        if self._causes is None or choices.tobytes() != self._choices:
            everybody, known = np.ones(self.agents.shape, bool), self._sense()
            self._causes = self._rule.objections(
                self.agents, self._own, everybody, choices[None], known
            )
            self._causes *= choices.any(axis=-1)
            self._choices = choices.tobytes()
        return self._causes

    def _check_bystanders(self) -> None:
        if not len(self._walkers):
            return
        steps = np.linalg.norm(self.bodies["last"][:, self._walkers], axis=-1)
        if (steps > self._kinds["max_step"][self._walkers] + self._options["tolerance"]).any():
            self.warn(
                "A bystander took a longer step than was stated for it, so an agent may move into "
                "it. Raise its max_step, or bystander_step."
            )

    def _find_obstacles(self) -> None:
        if self._scenery:
            find_obstacle_overlaps(self.bodies, self._kinds, *self._scenery)

    def _report(self, at_reset: bool) -> Info:
        report, tables = np.empty(self.agents.shape, REPORT), (self.bodies, self._kinds)
        seen = write_report(report, self.agents, *tables, self._options, at_reset)
        for message in itertools.compress(_WARNINGS, seen):
            self.warn(message)
        info = {key: report[key] for key in REPORT.names or ()}
        return {key: v[..., : self.dim] if v.ndim > 2 else v for key, v in info.items()}


def _plain(values: Any) -> Floats:
    """One kind of array, so that each kernel is compiled once."""
    return np.array(values, float, order="C")

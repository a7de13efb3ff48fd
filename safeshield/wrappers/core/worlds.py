"""Many worlds of somebody else's simulator, as the shield sees them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats, amount
from safeshield._compile import Table
from safeshield.audit.pairs import find_obstacle_overlaps, tabulate_ovals
from safeshield.audit.solids import build_solids
from safeshield.geometry.sets import Ellipsoid, checked_sets
from safeshield.geometry.table import padded
from safeshield.shield.bodies import PairBounds
from safeshield.shield.dynamics import Momentum
from safeshield.shield.engine import solid_pieces
from safeshield.shield.records import AGENT
from safeshield.shield.result import Cause, Status
from safeshield.wrappers.core.disturbances import (
    advance_bodies,
    judge_overlaps,
    place_bodies,
    recertify,
)
from safeshield.wrappers.core.entities import Entity, Pairs, tabulate_kinds
from safeshield.wrappers.core.records import (
    CELLS,
    CROWDED,
    MOMENTUM,
    OBSTACLE,
    OPTIONS,
    PASS,
    PLACED,
    SHIELDED,
    STATE,
)
from safeshield.wrappers.core.rules import Known, Rule
from safeshield.wrappers.core.senses import Senses

Flags = NDArray[np.bool_]
Info = dict[str, NDArray[Any]]

MARGIN = 1e-4  # Wider than the library's, since other simulators often work in float32.
_DIAGONAL = 1.0001  # So that a push into a corner of its range is not cut for its rounding.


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
        self._scenery = _scenery(options["obstacles"], self._kinds["axes"][:, :dim])
        self.bodies = np.zeros((senses.n_worlds, len(entities)), STATE)
        self.agents = np.zeros((senses.n_worlds, len(own)), AGENT)
        self.agents["body"], self.agents["max_step"] = own["axes"], own["max_step"]
        self.agents["clear"] = np.inf
        self._fresh = np.ones(senses.n_worlds, bool)
        self._known: Known | None = None
        self._mask: Flags | None = None
        self._choices = np.zeros(0)
        self.warned: set[str] = set()

    def place(self, positions: Floats, velocities: Any = None, angles: Any = None) -> None:
        """Take the state before a step: shapes (W, B, dim), and (W, B) for the boxes' angles."""
        state = self._arrays(positions, velocities, angles)
        if place_bodies(self.bodies, self._kinds, self._options, *state, self._fresh):
            self._known = self._mask = None
            self._find_obstacles()
        self._fresh[:] = False

    def reset(self, *state: Any, worlds: Any = slice(None)) -> Info:
        """`place` for worlds that begin anew. Returns their info."""
        self._fresh[worlds] = True
        self.place(*state)
        for answer in ("step", "proposed", "correction", "status", "cause"):
            self.agents[answer][worlds] = 0
        self.bodies["step"][worlds] = 0
        judge_overlaps(self.bodies, self._kinds, self._pairs, self._options)
        return self._report(self.bodies["collision"][:, self._shielded])

    @property
    def coasting(self) -> Floats:
        """Each agent's next velocity without a push, shape (W, N, dim)."""
        return self._coasting()[..., : self.dim] / self._own["gain"][:, None]

    def filter(self, pushes: Floats) -> Floats:
        """The safe pushes nearest to ``pushes``, shape (W, N, dim)."""
        known, agents, coasting = self._sense(), self.agents, self._coasting()
        agents["goal"] = agents["position"] + (coasting + self._scaled(pushes))
        own, rows = self._own, agents.reshape(-1)
        limited = np.isfinite(own["push_range"]).any(axis=1)
        longest = own["max_push"] * np.where(limited, _DIAGONAL, 1.0)
        kinds = np.tile(own, len(agents))
        self._rule.solve(rows, kinds, np.tile(longest, len(agents)), known)
        if limited.any():
            self._fit_motors(rows, kinds, coasting.reshape(-1, 3), known)
        return (agents["step"] - coasting)[..., : self.dim] / own["gain"][:, None]

    def forgives(self, agent: int, push: Floats) -> bool:
        """Whether a push in the first world is certified, if it may use up the tolerance."""
        steps, some = self._coasting()[:, :, None], np.zeros(self.agents.shape, bool)
        steps[0, agent] += padded(push * self._own["gain"][agent])
        some[0, agent] = True
        return bool(self._certify(self._lenient, some, steps, self._sense())[0, agent, 0])

    def mask(self, choices: Floats) -> Flags:
        """Shape (W, N, K): which of ``choices``, shape (N, K, dim), are safe. No push always is.

        A choice that holds NaN is none, which lets agents have unlike numbers of them.
        """
        if self._mask is None or not np.array_equal(choices, self._choices, equal_nan=True):
            self._choices = choices
            steps = self._coasting()[:, :, None] + padded(
                choices * self._own["gain"][:, None, None]
            )
            everybody = np.ones(self.agents.shape, bool)
            self._mask = self._certify(self._rule, everybody, steps, self._sense())
            self._mask |= (choices == 0).all(axis=-1)
        return self._mask

    def choose(self, choices: Floats, chosen: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each agent its ``chosen`` row of ``choices`` if safe, else the nearest that is."""
        mask, agents, each = self.mask(choices), self.agents, np.arange(len(choices))
        wanted = choices[each, chosen]
        distances = np.linalg.norm(choices - wanted[:, :, None], axis=-1)
        allowed = np.take_along_axis(mask, chosen[..., None], -1)[..., 0]
        taken = np.where(allowed, chosen, np.where(mask, distances, np.inf).argmin(axis=-1))
        coasting = self._coasting()
        agents["proposed"] = coasting + self._scaled(wanted)
        agents["status"], agents["cause"] = Status.UNCHANGED, Cause.NONE
        if not allowed.all():  # The continuous shield knows what is in the way.
            refused = agents[~allowed]
            kinds = np.broadcast_to(self._own, agents.shape)[~allowed]
            self._rule.certifies(refused, kinds, refused["proposed"], self._sense())
            agents["cause"][~allowed] = np.where(refused["cause"], refused["cause"], Cause.BOUNDS)
        held = (choices[each, taken] == 0).all(axis=-1)
        agents["status"][~allowed] = np.where(held, Status.HELD, Status.PROJECTED)[~allowed]
        agents["step"] = coasting + self._scaled(choices[each, taken])
        return taken

    def amend(self, agent: int, push: Floats, status: Status) -> None:
        """Replace an answer in the first world, because no action gives just that push."""
        row = self.agents[0, agent]
        row["step"] = self._coasting()[0, agent] + padded(push * self._own["gain"][agent])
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
        bodies["step"][:, self._shielded] = self.agents["step"]
        doubted = bodies["disturbance"].any(axis=1)
        if not doubted.any():
            return
        bodies["certified"] = True
        if self._rule.rule != CELLS:
            truth = self._sense(exact=True) if self._senses.noise else self._sense()
            some = np.broadcast_to(doubted[:, None], self.agents.shape)
            certified = self._certify(self._lenient, some, self.agents["step"][:, :, None], truth)
            bodies["certified"][:, self._shielded] = certified[..., 0]
        recertify(bodies, self._kinds, self._pairs, self._options, doubted)

    def audit(self, positions: Floats, velocities: Any = None, angles: Any = None) -> Info:
        """Judge the step that led to this state. Each array of the info begins with (W, N)."""
        self._recertify()
        tables = self.bodies, self._kinds
        advance_bodies(*tables, self._options, *self._arrays(positions, velocities, angles))
        self._find_obstacles()
        judge_overlaps(*tables, self._pairs, self._options)
        self._senses.tick()
        self._known = self._mask = None
        if self.bodies["unexplained"].any():
            self.warn(
                "An agent did not end where its action should have taken it, so the guarantee "
                "does not hold. Check what lies between the action and the step, or widen the "
                "margin."
            )
        return self._report(np.ones(self.agents.shape, bool))

    def warn(self, message: str) -> None:
        if message not in self.warned:
            self.warned.add(message)
            warnings.warn(f"{message} This is reported once.", RuntimeWarning, stacklevel=4)

    def _arrays(self, positions: Floats, velocities: Any, angles: Any) -> list[Floats]:
        """One kind of array, so that there is one compiled kernel."""
        velocities = np.zeros(positions.shape) if velocities is None else velocities
        angles = np.zeros(self.bodies.shape) if angles is None else angles
        return [np.require(part, float, "CW") for part in (positions, velocities, angles)]

    def _coasting(self) -> Floats:
        if self._rule.rule == CELLS:
            return np.zeros((*self.agents.shape, 3))
        return self.bodies["last"][:, self._shielded] * (1 - self._own["damping"][:, None])

    def _scaled(self, pushes: Floats) -> Floats:
        return padded(pushes * self._own["gain"][:, None])

    def _sense(self, exact: bool = False) -> Known:
        if self._known is None or exact:
            tables = self.bodies, self._kinds, self._pairs, self._options
            self._known = self._senses.gather(tables, self.agents, self._rule, exact)
        return self._known

    def _fit_motors(self, rows: Table, kinds: Table, coasting: Floats, known: Known) -> None:
        """Bring pushes that leave their range along some axis back into it."""
        pushes = rows["step"] - coasting
        by_axis = (np.abs(pushes) / kinds["push_range"]).max(axis=1)
        excess = np.maximum(by_axis, np.linalg.norm(pushes, axis=1) / kinds["max_push"])
        over = np.flatnonzero(excess > 1 + 1e-9)
        if not len(over):
            return
        if self._rule.rule == MOMENTUM and not self._has_obstacles:
            # Among agents alone, every mix of coasting and a safe step is safe.
            rows["step"][over] = coasting[over] + pushes[over] / excess[over, None]
        else:
            again = rows[over]
            self._rule.solve(again, kinds[over], kinds["sure_push"][over], known)
            rows["step"][over] = again["step"]
            worse = again["status"] > rows["status"][over]
            for answer in ("status", "cause"):
                rows[answer][over[worse]] = again[answer][worse]
        unchanged = over[rows["status"][over] == Status.UNCHANGED]
        rows["proposed"][unchanged] = rows["step"][unchanged]

    @property
    def _has_obstacles(self) -> bool:
        kinds = self._kinds
        return bool(self._scenery or (kinds["is_box"] | (kinds["role"] == OBSTACLE)).any())

    def _certify(self, rule: Rule, some: Flags, steps: Floats, known: Known) -> Flags:
        """Which of ``steps``, shape (W, N, K, 3), are certified. Only ``some`` are tried."""
        lengths = np.linalg.norm(steps, axis=-1)
        certified = lengths <= self._own["max_step"][:, None]
        some = some & ((self.agents["count"] > 0) | rule.has_scenery | ~certified.all(axis=-1))
        if some.any():
            each = steps.shape[2]
            kinds = np.broadcast_to(self._own, some.shape)[some].repeat(each)
            rows, tried = self.agents[some].repeat(each), steps[some].reshape(-1, 3)
            certified[some] = rule.certifies(rows, kinds, tried, known).reshape(-1, each)
        return certified

    def _find_obstacles(self) -> None:
        if self._scenery:
            find_obstacle_overlaps(self.bodies, self._kinds, *self._scenery)

    def _report(self, told: Flags) -> Info:
        """The info. Disturbances are given only for the agents that are ``told``."""
        agents, gain = self.agents, self._own["gain"][:, None]
        collision, forced, disturbance = (
            self.bodies[key][:, self._shielded]
            for key in ("collision", "forced_collision", "disturbance")
        )
        disturbance *= told
        status, invalid = agents["status"].copy(), agents["status"] == Status.INVALID
        intervened = status != Status.UNCHANGED
        # Whoever can stop at once keeps its promise to a bystander by standing still.
        excused = CROWDED if self._rule.rule == CELLS else 0
        status[(disturbance != 0) & (disturbance != excused) & ~invalid] = Status.UNGUARANTEED
        if invalid.any():
            self.warn("An action or a position held NaN or infinity, so an agent holds.")
        if collision.any():
            self.warn(
                "Bodies overlap that should be apart, as when they start so. The infos say which, "
                "and the guarantee does not hold for them until they have parted."
            )
        proposed, executed = (agents[key][..., : self.dim] / gain for key in ("proposed", "step"))
        return {
            "proposed_step": proposed,
            "executed_step": executed,
            "status": status,
            "cause": agents["cause"].copy(),
            "intervened": intervened,
            "correction": np.linalg.norm(executed - proposed, axis=-1) * intervened,
            "collision": collision,
            "forced_collision": forced,
            "disturbance": disturbance,
            "cost": intervened + collision.astype(float),
        }


def _scenery(obstacles: Sequence[Any], axes: Floats) -> tuple[Any, ...]:
    """The obstacles as the audit takes them, or nothing if there are none."""
    plain, ovals = [], []
    for piece in solid_pieces(obstacles):
        is_oval = isinstance(piece, Ellipsoid) and not np.array_equal(
            piece.shape, piece.shape[0, 0] * np.eye(piece.dim)
        )
        (ovals if is_oval else plain).append(piece)
    return (build_solids(plain, axes.shape[1]), tabulate_ovals(ovals, axes)) if obstacles else ()

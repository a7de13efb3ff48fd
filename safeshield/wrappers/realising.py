"""Finds an action for a safe push, which an action space's bounds or its precision may bend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from safeshield._checks import Floats
from safeshield.shield.dynamics import DoubleIntegrator, Momentum
from safeshield.shield.result import Status
from safeshield.wrappers.core.worlds import ShieldedWorlds

_PUSH_SHARES = (1.0, 0.7, 0.5, 0.25, 0.1, 0.0)  # Tried in turn, until an action can express one.


@dataclass(frozen=True)
class Realiser:
    """For one agent in one step. It tells ``worlds`` which push the agent is then held to.

    If no action is safe, that push is not the action's, so the audit voids the guarantee.

    Attributes:
        attempt: From a push to an action for it, and the push that this action really causes.
        tolerance: Pushes that differ by this much were only rounded.
    """

    worlds: ShieldedWorlds
    agent: int
    attempt: Callable[[Floats], tuple[Any, Floats]]
    tolerance: float
    margin: float

    def action_for(
        self, safe: Floats, dynamics: Momentum | DoubleIntegrator | None, coasting: Floats
    ) -> Any:
        if isinstance(dynamics, Momentum):
            return self._weakened(safe)
        action, push = self.attempt(safe)
        if np.linalg.norm(push - safe) <= self.tolerance or self.worlds.forgives(self.agent, push):
            self._accept(push, safe)
            return action
        speed = np.linalg.norm(coasting) or 1.0
        braking = min(1.0, dynamics.max_acceleration / speed) if dynamics else 0.0
        return self._held(-braking * coasting, "stop")

    def _weakened(self, safe: Floats) -> Any:
        """Any weaker push is safe too, but among solids only none at all."""
        weakest = 0 * safe if self.worlds.may_weaken else safe
        for share in _PUSH_SHARES if self.worlds.may_weaken else (1.0, 0.0):
            action, push = self.attempt(share * safe)
            if _distance_to_segment(push, share * weakest, share * safe) <= self.tolerance:
                self._accept(push, safe)
                return action
        return self._held(0 * safe, "coast")

    def _accept(self, push: Floats, safe: Floats) -> None:
        bent = np.linalg.norm(push - safe) > self.margin / 2
        self.worlds.amend(self.agent, push, Status.PROJECTED if bent else Status.UNCHANGED)

    def _held(self, holding: Floats, verb: str) -> Any:
        action, push = self.attempt(holding)
        if not np.linalg.norm(push - holding) <= self.tolerance:
            self.worlds.warn(f"No action lets an agent {verb}, so the guarantee does not hold.")
        self.worlds.amend(self.agent, holding, Status.HELD)
        return action


def _distance_to_segment(point: Floats, start: Floats, end: Floats) -> float:
    along, offset = end - start, point - start
    share = np.clip(offset @ along / (along @ along or 1.0), 0, 1)
    return float(np.linalg.norm(offset - share * along))

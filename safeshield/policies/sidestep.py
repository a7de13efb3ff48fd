"""Gets a blocked agent going again."""

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.policies.base import Policy
from safeshield.policies.simple import Straight
from safeshield.world.observation import decode_observation


class Sidestep(Policy):
    """Turns another policy's proposal to the right while the agent makes little headway."""

    memory_fields = {"turn": float, "asked": float}  # noqa: RUF012

    def __init__(self, policy: Policy | None = None) -> None:
        self.policy = policy or Straight()

    def act(self, observations: NDArray[np.float32]) -> Floats:
        seen, memory = decode_observation(observations), self.memory(len(observations))
        actions = self.policy(observations).copy()
        blocked = np.linalg.norm(seen.velocity, axis=1) < 0.5 * memory["asked"] * seen.max_step
        memory["turn"] = np.clip(memory["turn"] + np.where(blocked, 0.4, -0.1), 0, 2.5)
        memory["asked"] = np.linalg.norm(actions, axis=1)
        turned = (actions[:, 0] + 1j * actions[:, 1]) * np.exp(-1j * memory["turn"])
        actions[:, 0], actions[:, 1] = turned.real, turned.imag
        return actions

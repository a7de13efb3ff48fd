"""Logs what the shield does while a Stable-Baselines3 model learns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import unwrap_vec_normalize

from safeshield._checks import whole
from safeshield.envs.sb3 import AgentRows
from safeshield.errors import InputError
from safeshield.training.tally import Progress, Tally


class ShieldCallback(BaseCallback):
    """Records return, arrival, intervention rates and collisions under ``safeshield/``.

    It works on `sb3_vec_env` and on ``safeshield/Navigation-v0``, with any algorithm.

    Args:
        window: The fewest agent-steps that a point of a curve covers.

    Attributes:
        progress: Its ``totals`` and ``latest`` are dictionaries, as in a run's summary.
    """

    def __init__(self, window: int = 10_000) -> None:
        super().__init__()
        self.window, self.progress = whole("window", window), Progress()

    def _init_callback(self) -> None:
        self._tally = Tally(self.training_env.num_envs)
        self._rows = self.training_env.unwrapped
        self._normalizer = unwrap_vec_normalize(self.training_env)

    def _on_step(self) -> bool:
        step = self._rows.last_info if isinstance(self._rows, AgentRows) else self._from_infos()
        self._tally.add(step, self.locals["dones"])
        self.progress.add(self._tally.take())
        return True

    def _on_rollout_end(self) -> None:
        self._record(self.window)

    def _on_training_end(self) -> None:
        self._record(0)
        self.logger.dump(self.num_timesteps)

    def _record(self, least_steps: int) -> None:
        for name, value in self.progress.curves(least_steps).items():
            self.logger.record(name, value)

    def _from_infos(self) -> dict[str, NDArray[Any]]:
        infos, normalizer = self.locals["infos"], self._normalizer
        try:
            rows = [(info["intervened"], info["arrived"], info["collision"]) for info in infos]
        except KeyError as error:
            raise InputError(
                f"ShieldCallback needs one of safeshield's environments; the info has no {error}."
            ) from None
        step = dict(zip(("intervened", "arrived", "collisions"), np.array(rows).T, strict=True))
        rewards = normalizer.get_original_reward() if normalizer else self.locals["rewards"]
        return step | {"reward": rewards}

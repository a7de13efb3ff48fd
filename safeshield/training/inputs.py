"""What a learner is shown of an environment's observations."""

from typing import Any

from gymnasium.spaces import Box
from numpy.typing import NDArray

from safeshield._checks import choice
from safeshield.envs.spaces import vector_space
from safeshield.errors import InputError
from safeshield.policies.features import GoalView, feature_size, lidar_feature_size
from safeshield.policies.network import INPUTS, view_of


class Inputs:
    """One of `INPUTS`, for the observations of one of our spaces.

    Attributes:
        space: Of the inputs.
        made_for: What the policy's file must say of them.
    """

    def __init__(self, kind: str, observed: Box, dim: int) -> None:
        self.kind, notes = choice("inputs", kind, INPUTS), getattr(observed, "made_for", {})
        self._beams, self._reach = notes.get("lidar", 0), notes.get("lidar_range", 0.0)
        if kind != "raw" and "task" in notes:
            raise InputError(
                f'inputs="{kind}" would ignore what {notes["task"]} observes. Use inputs="raw".'
            )
        if kind == "lidar" and not (self._beams and dim == 2):
            raise InputError('inputs="lidar" needs a 2D scenario with a lidar, such as lidar=32.')
        size, self.made_for = {
            "raw": (observed.shape[0], notes),
            "goal_frame": (feature_size(dim), {}),
            "lidar": (lidar_feature_size(self._beams), notes | {"inputs": "lidar"}),
        }[kind]
        self.space = vector_space(size, self.made_for)

    def view(self, observations: NDArray[Any]) -> GoalView:
        """The features of rows of observations. Raw inputs have none."""
        return view_of(observations, self.kind, self._beams, self._reach)

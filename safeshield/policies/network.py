"""A trained policy as plain arrays: no pickle in its file, and no torch to run it."""

import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from safeshield._archives import DAMAGE, check_magnitude, open_arrays
from safeshield._checks import Floats, amount, choice, dimension, finite, floats, whole
from safeshield._files import write_atomically
from safeshield.errors import InputError
from safeshield.policies.base import Navigator, Policy
from safeshield.policies.features import (
    GoalView,
    feature_size,
    goal_view,
    lidar_feature_size,
    lidar_view,
)
from safeshield.simulation.observation import Sight, decode_observation
from safeshield.tasks.loading import how_to_name

VERSION = 2  # A policy with no task and no lidar is still written as version 1.
POLICY_FILE = "policy.npz"
INPUTS = "goal_frame", "raw", "lidar"
MOST_BYTES = 512 << 20
_LEAST_SCALE = 1e-38  # Dividing by less could overflow.

_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0.0),
    "identity": lambda values: values,
}


def input_kind(size: int, dim: int) -> str:
    """Which of `INPUTS` a model takes, from the sizes of its input and its action."""
    if size == feature_size(dimension("A model's action", dim)):
        return "goal_frame"
    if decode_observation(np.zeros(size)).dim != dim:
        raise InputError(f"No observation in {dim}D has {size} entries, as this model's has.")
    return "raw"


def view_of(observations: NDArray[Any], inputs: str, beams: int, reach: float) -> GoalView:
    """The features that ``inputs`` names, of observations that end with that many ranges."""
    if inputs == "lidar":
        return lidar_view(observations, beams, reach)
    return goal_view(observations[:, :-beams] if beams else observations)


class Trained(Policy):
    """A learnt function of observations, or of a view of them. Subclasses define `forward`.

    Args:
        made_for: As `Simulator.made_for` gives it.

    Attributes:
        task: The name of the task whose own observations it takes, if it does.
    """

    task: str | None = None

    def __init__(
        self, name: str, inputs: str, size: int, dim: int, made_for: Mapping[str, Any] | None = None
    ) -> None:
        self.name, self.inputs, self.size, self.dim = name, inputs, size, dim
        if made_for and "task" in made_for:
            self.task = str(np.asarray(made_for["task"]).item())
        if made_for and "lidar" in made_for:
            self.lidar = whole("lidar", np.asarray(made_for["lidar"]).item())
            self.lidar_range = amount("lidar_range", np.asarray(made_for["lidar_range"]).item())
        if inputs == "lidar" and (dim, size) != (2, lidar_feature_size(self.lidar or -1)):
            raise InputError(f"{size} inputs in {dim}D are no view of {self.lidar} beams.")

    def forward(self, inputs: Floats) -> Floats:
        raise NotImplementedError

    def act(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        # Rounding float64 to float32 hides how the rows were batched, which sways the last bits.
        self._check_fit(observations)
        if self.inputs == "raw":
            return self.forward(observations.astype(float)).astype(np.float32)
        view = view_of(
            observations.astype(float, order="F"), self.inputs, self.lidar, self.lidar_range
        )
        return view.to_world(self.forward(view.features)).astype(np.float32)

    def _dim_of(self, observations: NDArray[np.float32]) -> int:
        return self.dim

    def _respond(self, sight: Sight) -> Floats:
        self._check_lidar(sight.scenario)
        if self.task is None:
            return self(sight.own if self.lidar else sight.navigation)
        if sight.shown is sight.own:
            raise InputError(self._needs_task())
        return self(sight.shown)

    def _needs_task(self) -> str:
        return (
            f"{self.name} takes the {self.size} numbers that the task {self.task} observes. "
            + how_to_name(str(self.task))
        )

    def _check_fit(self, observations: NDArray[np.float32]) -> None:
        if self.task is not None:
            if (size := observations.shape[-1]) != self.size:
                raise InputError(f"The observations have {size} numbers, but {self._needs_task()}")
            return
        seen = decode_observation(observations, self.lidar)
        if seen.dim != self.dim:
            raise InputError(f"{self.name} was trained in {self.dim}D, but dim is {seen.dim}.")
        if self.inputs == "raw" and observations.shape[-1] != self.size:
            wanted = len(decode_observation(np.zeros(self.size), self.lidar).centers)
            raise InputError(
                f"{self.name} was trained with n_neighbors={wanted}, but the scenario has "
                f"n_neighbors={seen.centers.shape[-2]}."
            )


class Network(Trained):
    """A multilayer perceptron, from the arrays of a policy file. docs/training.md lists them."""

    def __init__(self, arrays: Mapping[str, Any], name: str = "The policy") -> None:
        self.arrays = {key: np.asarray(value) for key, value in arrays.items()}
        given = self.arrays
        if (version := whole("version", given["version"].item())) > VERSION:
            raise InputError(f"It has version {version}, but this release reads up to {VERSION}.")
        for key, array in given.items():
            check_magnitude(key, array, infinite=key == "limit")
        inputs = choice("inputs", given["inputs"].item(), INPUTS)
        dim = dimension("An action", given["dim"].item())
        self._mean = finite(
            "mean", given["mean"], feature_size(dim) if inputs == "goal_frame" else None
        )
        super().__init__(name, inputs, len(self._mean), dim, given)
        self._scale = finite("scale", given["scale"], self.size)
        self._limit = float(floats("limit", given["limit"]).item())
        if not ((abs(self._scale) > _LEAST_SCALE).all() and self._limit > 0):
            raise InputError("scale must hold no zero, and limit must be above 0.")
        self._layers, width = [], self.size
        for i, activation in enumerate(np.ravel(given["activations"]).tolist()):
            weights = finite(f"weights_{i}", given[f"weights_{i}"], width, None)
            biases = finite(f"biases_{i}", given[f"biases_{i}"], width := weights.shape[1])
            self._layers.append((weights, biases, choice("activation", activation, _FUNCTIONS)))
        if width != dim:
            raise InputError(f"Its last layer has {width} outputs, but dim is {dim}.")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        try:
            with open_arrays(Path(path), MOST_BYTES) as arrays:
                return cls(arrays, os.fspath(path))
        except KeyError as error:
            raise InputError(f"{path} is not a saved policy: it has no array {error}.") from None
        except (OSError, *DAMAGE) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"Cannot read the policy {path}: {cause}.") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        content = io.BytesIO()
        np.savez_compressed(content, **self.arrays)  # type: ignore[arg-type]
        write_atomically(Path(path), content.getvalue())

    def forward(self, inputs: Floats) -> Floats:
        values = ((inputs - self._mean) / self._scale).clip(-self._limit, self._limit)
        for weights, biases, activation in self._layers:
            values = _FUNCTIONS[activation](values @ weights + biases)
        return values.clip(-1.0, 1.0)


class PretrainedV1(Navigator):
    """The networks for 2D and 3D that release 0.1 called ``pretrained``."""

    def __init__(self) -> None:
        folder = Path(__file__).parent
        self._networks = {dim: Network.load(folder / f"pretrained_{dim}d.npz") for dim in (2, 3)}

    def act(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        return self._networks[decode_observation(observations).dim].act(observations)


Pretrained = PretrainedV1  # Its name in the pickles of that release.

"""A Stable-Baselines3 model as a policy: shown what it was shown in training, with its memory."""

import io
import math
import warnings
from typing import Any

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.policies.base import Policy, Predictor
from safeshield.policies.features import could_be_features
from safeshield.policies.network import Trained, input_kind
from safeshield.policies.preprocessing import Normalize, Stack, made_for, stages_of
from safeshield.simulation.observation import decode_observation

FOR_ACTING = {"device": "cpu", "custom_objects": {"buffer_size": 1}}
"""Keywords for loading a model that will not learn."""

_REMEDY = (
    "A model's zip does not hold its wrappers. Load it with the environment that it was trained "
    "in, and pass on the model, or the file that export_policy makes of it."
)


class Model(Trained, Predictor):
    """A model, or its ``policy``, with the normalisation, frames and action range of its training.

    Attributes:
        stages: What turns an observation, or its features, into the model's input.
        made_for: What our environments noted on its observation space, which a zip keeps too.
    """

    _stacked: Floats | None = None

    def __init__(self, model: Any, name: str) -> None:
        seen, acts = model.observation_space, model.action_space
        if not seen.shape or len(acts.shape or ()) != 1 or acts.dtype.kind != "f":
            raise InputError(f"{name} does not take and give vectors, as safeshield's agents do.")
        self.model, self.stages = model, stages_of(model, name)
        frames = math.prod(stage.frames for stage in self.stages if isinstance(stage, Stack))
        size, (dim,) = math.prod(seen.shape) // frames, acts.shape
        self.made_for = made_for(model)
        try:
            inputs = self.made_for.get("inputs") or input_kind(size, dim)
        except InputError as error:
            hint = f" Were its frames stacked? {_REMEDY}" if dim in (2, 3) else ""
            raise InputError(f"{name}: {error}{hint}") from None
        super().__init__(name, inputs, size, dim, self.made_for)
        if not self.stages:
            self._check_nothing_is_missing()

    def forward(self, inputs: Floats) -> Floats:
        fresh = ~self.memory(len(inputs))["running"]
        for stage in self.stages:
            if isinstance(stage, Normalize):
                inputs = stage(inputs)
            else:
                earlier = None if fresh.all() else self._stacked
                inputs = self._stacked = stage(inputs, earlier, fresh)
        shaped = inputs.astype(np.float32).reshape(-1, *self.model.observation_space.shape)
        middle, half = action_range(self.model)
        return (self._predict(shaped) - middle) / half

    def _check_nothing_is_missing(self) -> None:
        """A model keeps the last thing that it saw, which shows wrappers that are gone by now."""
        last = getattr(self.model, "_last_obs", None)
        stacked = len(self.model.observation_space.shape) > 1
        if stacked or (last is not None and not self._could_be_ours(np.asarray(last))):
            raise InputError(
                f"{self.name} was trained on observations that a wrapper had changed, such as "
                f"VecNormalize, NormalizeObservation or a stack of frames. {_REMEDY}"
            )
        normalized = getattr(self.model, "_last_original_obs", None) is not None
        if (
            (last is None or self.task)
            and normalized
            and self.model.get_vec_normalize_env() is None
        ):
            warnings.warn(
                f"{self.name} was trained inside VecNormalize, and will run without it. {_REMEDY}",
                stacklevel=2,
            )

    def _could_be_ours(self, rows: Floats) -> bool:
        if self.task is not None:  # Nothing tells what a task's should look like.
            return True
        if self.inputs != "raw":
            return could_be_features(rows)
        seen = decode_observation(rows, self.lidar)
        sizes = seen.semi_axes, seen.neighbor_axes, seen.entries[..., : seen.dim]
        steps = np.linalg.norm(seen.velocity, axis=-1)
        return all((size >= 0).all() for size in sizes) and bool((steps <= 2 * seen.max_step).all())

    def __getstate__(self) -> dict[str, Any]:
        """The model as its library saves it: with no environment, and nothing of autograd's."""
        if not hasattr(self.model, "learn"):
            return vars(self)
        self.model.save(content := io.BytesIO())
        return vars(self) | {"model": (type(self.model), content.getvalue())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "stages" not in state:  # Pickled by release 0.1, with its environment.
            Model.__init__(self, state["model"], state["name"])
            return
        vars(self).update(state)
        if isinstance(self.model, tuple):
            kind, content = self.model
            self.model = kind.load(io.BytesIO(content), **FOR_ACTING)


def action_range(model: Any) -> tuple[Floats, Floats]:
    """The middle and half the width of a model's actions. They stand for 0 and 1 of ours."""
    low, high = model.action_space.low.astype(float), model.action_space.high.astype(float)
    return (high + low) / 2, (high - low) / 2


def model_policy(model: Any, name: str = "The model") -> Policy:
    """The policy of anything with Stable-Baselines3's ``predict``."""
    if hasattr(model, "get_vec_normalize_env") or hasattr(model, "obs_to_tensor"):
        return Model(model, name)
    return Predictor(model)

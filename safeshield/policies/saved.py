"""Policies from files and folders."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from safeshield._checks import Floats, require
from safeshield.errors import InputError
from safeshield.policies.base import Policy, Predictor
from safeshield.policies.network import POLICY_FILE, Network, Trained, input_kind

# An SB3 zip does not name its algorithm. The first of these settings that it has tells which.
_TELLTALES = {
    "clip_range": "PPO",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
    "n_steps": "A2C",
}


class Model(Trained):
    """A Stable-Baselines3 model, with the normalisation of its environment if it has any."""

    def __init__(self, model: Any, name: str) -> None:
        (size,), (dim,) = model.observation_space.shape, model.action_space.shape
        super().__init__(name, input_kind(size, dim), size, dim)
        self.model = model

    def forward(self, inputs: Floats) -> Floats:
        if (normalizer := self.model.get_vec_normalize_env()) is not None:
            inputs = normalizer.normalize_obs(inputs)
        return np.asarray(self.model.predict(inputs.astype(np.float32), deterministic=True)[0])


def model_policy(model: Any, name: str = "The model") -> Policy:
    """The policy of anything with Stable-Baselines3's ``predict``."""
    if not hasattr(model, "get_vec_normalize_env"):
        return Predictor(model)
    if any(len(space.shape or ()) != 1 for space in (model.observation_space, model.action_space)):
        raise InputError(f"{name} does not take and give vectors, as safeshield's agents do.")
    return Model(model, name)


def required_size(policy: Policy) -> int | None:
    """The length of the observations that a policy must be shown, if only one will do."""
    if isinstance(inner := getattr(policy, "policy", None), Policy):
        return required_size(inner)
    if isinstance(policy, Trained):
        return policy.size if policy.inputs == "raw" else None
    space = getattr(getattr(policy, "model", policy), "observation_space", None)
    return space.shape[0] if space else None


def saved_policy(path: Path) -> Policy:
    """The policy of a run's folder, a checkpoint, a ``.npz`` file or an SB3 ``.zip``."""
    if path.is_dir():
        if not (path / POLICY_FILE).exists():
            raise InputError(f"{path} has no {POLICY_FILE}. A run writes it at each checkpoint.")
        return Network.load(path / POLICY_FILE)
    if path.suffix.lower() == ".zip":
        return model_policy(_unpickled(path), str(path))
    return Network.load(path)


def _unpickled(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {path} as a Stable-Baselines3 model: {error}.") from None
    kind = next((kind for key, kind in _TELLTALES.items() if key in data), None)
    if kind is None:
        raise InputError(f"{path} is not a model of {', '.join(_TELLTALES.values())} or DDPG.")
    return getattr(require("stable_baselines3", "train"), kind).load(path, device="cpu")

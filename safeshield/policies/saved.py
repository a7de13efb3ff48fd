"""Policies from files and folders."""

import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

from safeshield._archives import DAMAGE, check_size
from safeshield._checks import require
from safeshield.errors import InputError, MissingExtraError
from safeshield.policies.base import Policy
from safeshield.policies.model import FOR_ACTING, model_policy
from safeshield.policies.model import Model as Model  # Release 0.1 pickled it from here.
from safeshield.policies.network import POLICY_FILE, Network, Trained

_MOST_ZIP_BYTES = 4 << 30  # It holds critics and optimisers too.
_OTHER_FORMATS = ".pt", ".pth", ".pkl", ".onnx", ".ckpt", ".safetensors"

# A zip does not name its algorithm. The first of these that its settings include tells which.
_TELLTALES = {
    "RecurrentPPO": {"clip_range", "sb3_contrib.common.recurrent.policies"},
    "MaskablePPO": {"sb3_contrib.common.maskable.policies"},
    "PPO": {"clip_range"},
    "TRPO": {"cg_max_steps"},
    "ARS": {"n_delta"},
    "TQC": {"top_quantiles_to_drop_per_net"},
    "CrossQ": {"target_entropy", "policy_delay"},
    "SAC": {"target_entropy"},
    "TD3": {"policy_delay"},
    "A2C": {"vf_coef"},
}
_CORE = "PPO", "SAC", "TD3", "A2C"


def required_size(policy: Policy) -> int | None:
    """The length of the observations that a robot must show a policy, if only one will do."""
    if isinstance(inner := getattr(policy, "policy", None), Policy):
        return required_size(inner)
    if isinstance(policy, Trained):
        if policy.task is not None:
            raise InputError(
                f"{policy.name} takes what the task {policy.task} observes, which a robot cannot "
                "work out. Write a controller that does, and that calls the policy."
            )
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
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"{path} is neither a .npz policy nor a Stable-Baselines3 .zip. Load it in a Python "
            "file that defines policy(observation), and name that file."
        )
    return Network.load(path)


def _unpickled(path: Path) -> Any:
    try:
        return _algorithm(path).load(path, **FOR_ACTING)
    except MissingExtraError:
        raise
    except (
        OSError,
        LookupError,
        AssertionError,
        ImportError,
        pickle.PickleError,
        *DAMAGE,
    ) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"Cannot read {path} as a Stable-Baselines3 model: {cause}.") from error


def _algorithm(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), _MOST_ZIP_BYTES)
        data = dict(json.loads(archive.read("data")))
    signs = {*data, dict(data.get("policy_class", {})).get("__module__")}
    kind = next((kind for kind, telltales in _TELLTALES.items() if telltales <= signs), None)
    if kind is None:
        raise InputError(f"It is not one of {', '.join(_TELLTALES)} or DDPG.")
    core = require("stable_baselines3", "train")
    if kind in _CORE:
        return getattr(core, kind)
    try:
        import sb3_contrib
    except ImportError as error:
        raise MissingExtraError(f"{path} holds {kind}. Run: pip install sb3-contrib") from error
    return getattr(sb3_contrib, kind)

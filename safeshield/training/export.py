"""Turns a trained torch policy into plain arrays."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from safeshield.errors import InputError
from safeshield.policies.network import VERSION, Network, input_kind

_ACTIVATIONS = {"Tanh": "tanh", "ReLU": "relu"}


def export_policy(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a Stable-Baselines3 model's deterministic policy as a ``.npz`` file with no pickle.

    Args:
        model: PPO, A2C, SAC, TD3 or DDPG with ``"MlpPolicy"`` and tanh or ReLU, trained on one of
            safeshield's environments. A ``VecNormalize`` around that goes into the file.
        path: For `load_policy`, or ``--policy``.
    """
    if not os.fspath(path).endswith(".npz"):
        raise InputError(f"A policy's file must end in .npz, got {os.fspath(path)!r}.")
    sb3_network(model).save(path)


def sb3_network(model: Any) -> Network:
    policy = getattr(model, "policy", None)
    actor: Any = getattr(policy, "actor", policy)
    extractor = type(getattr(actor, "features_extractor", None)).__name__
    if extractor != "FlattenExtractor" or hasattr(actor, "lstm_actor"):
        raise InputError(f'Only a model with "MlpPolicy" can be exported, got {model!r:.60}.')
    if hasattr(actor, "mlp_extractor"):
        modules, squashed = [actor.mlp_extractor.policy_net, actor.action_net], actor.squash_output
    elif hasattr(actor, "latent_pi"):
        modules, squashed = [actor.latent_pi, actor.mu], True
    else:
        modules, squashed = [actor.mu], False  # It ends in a tanh of its own.
    arrays = perceptron(modules, squashed)
    normalizer = model.get_vec_normalize_env()
    if normalizer is not None and normalizer.norm_obs:
        moments, limit = normalizer.obs_rms, normalizer.clip_obs
        scale = np.sqrt(moments.var + normalizer.epsilon)
        arrays |= {"mean": moments.mean, "scale": scale, "limit": limit}
    return Network(arrays)


def perceptron(modules: Iterable[Any], squashed: bool = False) -> dict[str, Any]:
    """The arrays of a policy file, for torch modules that are applied one after the other."""
    linear, activations = [], []
    for module in (part for whole in modules for part in whole.modules()):
        kind = type(module).__name__
        if kind == "Linear":
            linear.append(module)
            activations.append("identity")
        elif kind in _ACTIVATIONS:
            activations[-1] = _ACTIVATIONS[kind]
        elif kind != "Sequential":
            raise InputError(f"A policy with {kind} cannot be exported. Use Tanh or ReLU.")
    if squashed:
        activations[-1] = "tanh"
    size, dim = linear[0].in_features, linear[-1].out_features
    arrays = {"version": VERSION, "dim": dim, "inputs": input_kind(size, dim)}
    for i, layer in enumerate(linear):
        arrays[f"weights_{i}"] = layer.weight.detach().cpu().numpy().T
        arrays[f"biases_{i}"] = layer.bias.detach().cpu().numpy()
    identity = {"mean": np.zeros(size), "scale": np.ones(size), "limit": np.inf}
    return arrays | identity | {"activations": activations}

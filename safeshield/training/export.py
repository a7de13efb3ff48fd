"""Turns a trained torch policy into plain arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.policies.model import Model, action_range
from safeshield.policies.network import VERSION, Network, input_kind
from safeshield.policies.preprocessing import Normalize

_ACTIVATIONS = {"Tanh": "tanh", "ReLU": "relu"}
_INSTEAD = "Pass the model itself as the policy, or name it as file.py:model."
_TOLERANCE = 1e-2  # Far above float32's rounding, and far below the effect of a missing layer.


class Layer(NamedTuple):
    weights: Floats
    biases: Floats
    activation: str = "identity"


def export_policy(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a Stable-Baselines3 model's deterministic policy as a ``.npz`` file with no pickle.

    Args:
        model: One with ``"MlpPolicy"`` and tanh or ReLU, trained on one of safeshield's
            environments. ``VecNormalize``, ``NormalizeObservation`` and ``RescaleAction`` around
            that go into the file. A model with memory, or inside another wrapper, is refused.
        path: For `load_policy`, or ``--policy``.
    """
    if not os.fspath(path).endswith(".npz"):
        raise InputError(f"A policy's file must end in .npz, got {os.fspath(path)!r}.")
    network, policy = _converted(model)
    _check_agreement(network, policy)
    network.save(path)


def sb3_network(model: Any) -> Network:
    return _converted(model)[0]


def _converted(model: Any) -> tuple[Network, Model]:
    layers = _actor_layers(model)
    if not model.policy.squash_output:  # Squashed actions lie in [-1, 1] whatever their range.
        (middle, half), last = action_range(model), layers[-1]
        layers[-1] = last._replace(
            weights=last.weights / half, biases=(last.biases - middle) / half
        )
    stages = (policy := Model(model, "The model")).stages
    if len(stages) > 1 or not all(isinstance(stage, Normalize) for stage in stages):
        raise InputError(f"A file cannot hold stacked frames or a second normalisation. {_INSTEAD}")
    arrays = policy_arrays(layers, policy.made_for)
    if stages and isinstance(normalize := stages[0], Normalize):
        mean, scale = normalize.mean_and_scale()
        arrays |= {"mean": mean, "scale": scale, "limit": normalize.limit}
    return Network(arrays), policy


def _actor_layers(model: Any) -> list[Layer]:
    policy = getattr(model, "policy", None)
    actor: Any = getattr(policy, "actor", policy)
    if hasattr(actor, "lstm_actor"):
        raise InputError(f"A file cannot hold a recurrent model's memory. {_INSTEAD}")
    if type(getattr(actor, "features_extractor", None)).__name__ != "FlattenExtractor":
        raise InputError(f'Only a model with "MlpPolicy" can be exported, got {model!r:.60}.')
    if hasattr(actor, "mlp_extractor"):
        return perceptron([actor.mlp_extractor.policy_net, actor.action_net], actor.squash_output)
    if hasattr(actor, "latent_pi"):
        return perceptron([actor.latent_pi, actor.mu], squashed=True)
    if own := getattr(actor, "mu", None) or getattr(actor, "action_net", None):
        return perceptron([own])  # Any tanh at its end is a layer of its own.
    raise InputError(f"{type(model).__name__} cannot be exported. {_INSTEAD}")


def perceptron(modules: Iterable[Any], squashed: bool = False) -> list[Layer]:
    """The layers of torch modules that are applied one after the other."""
    layers: list[Layer] = []
    for module in (part for whole in modules for part in whole.modules()):
        kind = type(module).__name__
        if kind == "Linear":
            weights = module.weight.detach().cpu().numpy().T.copy()
            biases = 0 * weights[0] if module.bias is None else module.bias.detach().cpu().numpy()
            layers.append(Layer(weights, biases.copy()))
        elif kind in _ACTIVATIONS:
            layers[-1] = layers[-1]._replace(activation=_ACTIVATIONS[kind])
        elif kind == "Hardtanh":
            layers[-1:] = _clipped(layers[-1], module.min_val, module.max_val)
        elif kind != "Sequential":
            raise InputError(f"A policy with {kind} cannot be exported. Use Tanh or ReLU.")
    if squashed:
        layers[-1] = layers[-1]._replace(activation="tanh")
    return layers


def _clipped(layer: Layer, low: float, high: float) -> list[Layer]:
    """``clip(x, low, high) = low + relu(x - low) - relu(x - high)``."""
    weights, biases, same = layer.weights, layer.biases, np.eye(len(layer.biases))
    return [
        Layer(np.hstack([weights, weights]), np.append(biases - low, biases - high), "relu"),
        Layer(np.vstack([same, -same]), np.full(len(biases), low)),
    ]


def policy_arrays(layers: Sequence[Layer], made_for: Mapping[str, Any]) -> dict[str, Any]:
    """The content of a policy file."""
    size, dim = len(layers[0].weights), len(layers[-1].biases)
    arrays = {"version": VERSION, **made_for} if made_for else {"version": 1}
    arrays |= {"dim": dim, "inputs": made_for.get("inputs") or input_kind(size, dim)}
    for i, layer in enumerate(layers):
        arrays |= {f"weights_{i}": layer.weights, f"biases_{i}": layer.biases}
    identity = {"mean": np.zeros(size), "scale": np.ones(size), "limit": np.inf}
    return arrays | identity | {"activations": [layer.activation for layer in layers]}


def _check_agreement(network: Network, policy: Model) -> None:
    """A subclass may do more than its layers show."""
    probes = np.random.default_rng(0).normal(size=(16, network.size))
    probes = network.arrays["mean"] + network.arrays["scale"] * probes
    if not np.allclose(network.forward(probes), policy.forward(probes), atol=_TOLERANCE):
        kind = type(policy.model.policy).__name__
        raise InputError(f"{kind} does more than its layers show, so it has no file. {_INSTEAD}")

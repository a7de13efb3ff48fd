"""Stable-Baselines3's PPO, with the gradient of its loss written out.

For networks this small, autograd and torch's distributions take longer than the arithmetic. The
update is the library's own up to rounding, and a saved model is a plain ``PPO``.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import explained_variance
from torch import Tensor

_LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_FIGURES = "policy_gradient_loss", "value_loss", "entropy_loss", "clip_fraction", "approx_kl"


class _Samples(NamedTuple):
    """Parts of a rollout, by their names in its buffer."""

    observations: Tensor
    actions: Tensor
    log_probs: Tensor
    advantages: Tensor
    returns: Tensor


class QuickPPO(PPO):
    """For an ``MlpPolicy`` with ReLU layers and continuous actions, as recipes make it."""

    def train(self) -> None:
        if self.use_sde or self.clip_range_vf is not None or self.target_kl is not None:
            return super().train()
        policy, buffer = self.policy, self.rollout_buffer
        self._update_learning_rate(policy.optimizer)
        if self.device.type == "cpu" and torch.__version__ >= "2.4":
            policy.optimizer.param_groups[0]["fused"] = True
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        parts = (buffer.swap_and_flatten(getattr(buffer, name)) for name in _Samples._fields)
        rollout = [torch.as_tensor(part, device=self.device) for part in parts]
        gradient, figures = _joined_gradients(list(policy.parameters())), []
        with torch.no_grad():
            for _ in range(self.n_epochs):
                order = torch.as_tensor(np.random.permutation(len(rollout[0])), device=self.device)  # noqa: NPY002
                for some in order.split(self.batch_size):
                    samples = _Samples(*(part.index_select(0, some) for part in rollout))
                    figures.append(self._differentiate(samples, clip))
                    gradient *= (self.max_grad_norm / (gradient.norm() + 1e-6)).clamp(max=1.0)
                    policy.optimizer.step()
        self._n_updates += self.n_epochs
        self._record(torch.stack(figures).cpu().numpy(), clip)
        return None

    def _differentiate(self, samples: _Samples, clip: float) -> Tensor:
        """Write the loss's gradient into the parameters, and return the `_FIGURES`."""
        policy: Any = self.policy
        actor = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
        critic = [*policy.mlp_extractor.value_net[::2], policy.value_net]
        count, advantages, log_std = len(samples.returns), samples.advantages, policy.log_std
        if self.normalize_advantage and count > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        *inputs, means = _forward(actor, samples.observations)
        scores = (samples.actions - means) / log_std.exp()
        squares, spread = scores.square(), (log_std + _LOG_ROOT_TAU).sum()
        log_ratios = -0.5 * squares.sum(1, keepdim=True) - spread - samples.log_probs
        ratios = log_ratios.exp()
        gains, clipped = advantages * ratios, advantages * ratios.clamp(1 - clip, 1 + clip)
        by_log_prob = gains * (gains <= clipped) / -count
        policy.log_std.grad.copy_((by_log_prob * (squares - 1)).sum(0) - self.ent_coef)
        _backward(actor, inputs, by_log_prob * scores / log_std.exp())

        *inputs, values = _forward(critic, samples.observations)
        errors = values - samples.returns
        _backward(critic, inputs, errors * (2 * self.vf_coef / count))

        entropy, changes = spread + 0.5 * len(log_std), ratios - 1
        each = -gains.minimum(clipped), errors.square(), -entropy.expand(count, 1)
        return torch.stack([*each, changes.abs() > clip, changes - log_ratios]).mean((1, 2))

    def _record(self, figures: Any, clip: float) -> None:
        """The library's curves, from a row of `_FIGURES` for each minibatch."""
        buffer, last_epoch = self.rollout_buffer, figures[-len(figures) // self.n_epochs :]
        curves = dict(zip(_FIGURES, figures.mean(axis=0), strict=True)) | {
            "approx_kl": last_epoch[:, -1].mean(),
            "loss": figures[-1, :3] @ (1.0, self.vf_coef, self.ent_coef),
            "explained_variance": explained_variance(buffer.values.ravel(), buffer.returns.ravel()),
            "std": self.policy.log_std.exp().mean().item(),
            "clip_range": clip,
        }
        for name, value in curves.items():
            self.logger.record(f"train/{name}", float(value))
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")


def _joined_gradients(parameters: Sequence[Tensor]) -> Tensor:
    """One vector, of which each parameter's gradient becomes a view."""
    sizes = [parameter.numel() for parameter in parameters]
    joined = parameters[0].new_zeros(sum(sizes))
    for parameter, part in zip(parameters, joined.split(sizes), strict=True):
        parameter.grad = part.view_as(parameter)
    return joined


def _forward(layers: Sequence[Any], rows: Tensor) -> list[Tensor]:
    """What each layer is given, and last the network's output."""
    stages = [rows]
    for layer in layers:
        output = torch.mm(stages[-1], layer.weight.T).add_(layer.bias)
        stages.append(output if layer is layers[-1] else output.relu_())
    return stages


def _backward(layers: Sequence[Any], inputs: Sequence[Tensor], slope: Tensor) -> None:
    """From the loss's slope in the output, write its gradient in each layer's parameters."""
    for layer, given in zip(reversed(layers), reversed(inputs), strict=True):
        torch.mm(slope.T, given, out=layer.weight.grad)
        torch.sum(slope, 0, out=layer.bias.grad)
        if layer is not layers[0]:
            slope = torch.mm(slope, layer.weight).mul_(given.sign())

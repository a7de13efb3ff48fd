"""TorchRL's MAPPO on VMAS's navigation, with the shield inside the environment.

python -m training.mappo_vmas
"""

from collections.abc import Iterator
from typing import Any

import torch
import vmas
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs.libs.vmas import VmasWrapper
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from safeshield.envs import shield_vmas

AGENTS, RADIUS, STEPS = 4, 0.1, 100
EPOCHS, MINIBATCH, LEARNING_RATE = 8, 1000, 2e-3
SEEN = ("agents", "observation")


def network(env: Any, outputs: int, centralized: bool) -> torch.nn.Module:
    inputs = env.observation_spec[SEEN].shape[-1]
    shape = {"depth": 2, "num_cells": 64, "share_params": True, "centralized": centralized}
    return MultiAgentMLP(inputs, outputs, AGENTS, **shape)


def train(
    shield: bool = True, seed: int = 0, rounds: int = 30, worlds: int = 100
) -> Iterator[dict[str, float]]:
    """Yields for each round the frames so far, the overlaps, and the share at their goals."""
    torch.manual_seed(seed)
    bare = vmas.make_env("navigation", worlds, max_steps=STEPS, n_agents=AGENTS, seed=seed)
    env = VmasWrapper(shield_vmas(bare) if shield else bare)  # All else is plain MAPPO.

    gaussian: list[Any] = [("agents", "loc"), ("agents", "scale")]
    body = torch.nn.Sequential(network(env, 4, centralized=False), NormalParamExtractor())
    actor = ProbabilisticActor(
        TensorDictModule(body, [SEEN], gaussian),
        in_keys=gaussian,
        out_keys=[env.action_key],
        distribution_class=TanhNormal,
        return_log_prob=True,
    )
    value = "agents", "state_value"
    critic = TensorDictModule(network(env, 1, centralized=True), [SEEN], [value])
    loss = ClipPPOLoss(actor, critic, entropy_coeff=1e-4, normalize_advantage=False)
    ends = {key: ("agents", key) for key in ("done", "terminated")}
    loss.set_keys(reward=env.reward_key, action=env.action_key, value=value, **ends)
    loss.make_value_estimator(ValueEstimators.GAE, gamma=0.95, lmbda=0.9)
    optimizer = torch.optim.Adam(loss.parameters(), LEARNING_RATE)

    frames = worlds * STEPS
    sizes = {"frames_per_batch": frames, "total_frames": rounds * frames}
    collector = Collector(env, actor, auto_register_policy_transforms=False, **sizes)
    for done, batch in enumerate(collector):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / rounds)
        for key, each in ends.items():
            batch["next", each] = batch["next", key][..., None].expand(-1, -1, AGENTS, 1)
        with torch.no_grad():
            loss.value_estimator(batch, params=loss.critic_network_params)
        rows = batch.exclude("next", ("agents", "info")).reshape(-1)
        for _ in range(EPOCHS):
            for chosen in torch.randperm(frames).split(MINIBATCH):
                terms = loss(rows[chosen])
                optimizer.zero_grad()
                (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
                torch.nn.utils.clip_grad_norm_(loss.parameters(), 1.0)
                optimizer.step()
        collector.update_policy_weights_()
        yield {"frames": (done + 1) * frames} | judge(batch)
    collector.shutdown()


def judge(batch: Any) -> dict[str, float]:
    """By VMAS's observations, which begin with a position, a velocity and the way from the goal."""

    def overlapping(seen: torch.Tensor) -> torch.Tensor:
        offsets = seen[..., None, :2] - seen[..., None, :, :2]
        return (offsets.norm(dim=-1) < 2 * RADIUS).triu(1)

    after = batch["next", SEEN]
    ended = after[batch["next", "done"][..., 0]]
    return {
        "collisions": int((overlapping(after) & ~overlapping(batch[SEEN])).sum()),
        "at_goal": float((ended[..., 4:6].norm(dim=-1) < RADIUS).float().mean()),
    }


if __name__ == "__main__":
    for figures in train():
        print(
            "{frames} frames: {at_goal:.1%} at their goals, {collisions} collisions".format(
                **figures
            )
        )

"""The shield in VMAS, judged by VMAS's own positions and distances.

python -m benchmarks.vmas
"""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import torch
import vmas

from benchmarks.tables import print_header, print_row
from safeshield.envs import shield_vmas

Policy = Callable[[Any, Any], torch.Tensor]

MAY_TOUCH = {"transport": [("agent*", "package*")], "simple_tag": [("adversary*", "agent*")]}
SCENARIOS = ("navigation", "passage", "discovery", "flocking", "transport", "simple_tag")


def _nearest(agent: Any, others: list[Any]) -> torch.Tensor:
    offsets = torch.stack([other.state.pos - agent.state.pos for other in others], dim=1)
    return offsets[torch.arange(len(offsets)), offsets.norm(dim=-1).argmin(dim=1)]


def ram(env: Any, agent: Any) -> torch.Tensor:
    """Full force at the nearest agent. In every other world, at the nearest of anything."""
    solids = [body for body in env.world.entities if body is not agent and body.collide]
    way = _nearest(agent, [body for body in solids if body in env.world.agents])
    way[::2] = _nearest(agent, solids)[::2]
    return way / way.abs().amax(dim=1, keepdim=True).clamp(1e-9)


def wander(env: Any, agent: Any) -> torch.Tensor:
    return 2 * torch.rand(env.num_envs, 2) - 1


def sidestep(env: Any, agent: Any) -> torch.Tensor:
    """Steer at the goal, and keep to the right of whoever is near and in the way."""
    way = agent.goal.state.pos - agent.state.pos
    other = _nearest(agent, [body for body in env.agents if body is not agent])
    blocked = (other.norm(dim=1) < 0.35) & (other.norm(dim=1) < way.norm(dim=1) + 0.1)
    blocked &= (way * other).sum(dim=1) > 0
    right = torch.stack([other[:, 1], -other[:, 0]], dim=1) / other.norm(dim=1, keepdim=True)
    push = torch.where(blocked[:, None], right, 5 * way - agent.state.vel)
    return push / push.abs().amax(dim=1, keepdim=True).clamp(1)


POLICIES: dict[str, Policy] = {"random": wander, "ram": ram}


def actions(env: Any, policy: Policy) -> list[torch.Tensor]:
    pushes = [policy(env, agent) for agent in env.agents]
    if env.continuous_actions:
        return pushes
    levels = [(push > 1 / 3) * 2 + (push < -1 / 3) for push in pushes]
    return [3 * level[:, 0] + level[:, 1] for level in levels]


def overlaps(env: Any, policy: Policy, steps: int, may_touch: Any = ()) -> Counter[str]:
    """How often a pair that must stay apart came to overlap, by the cause that the infos gave."""
    torch.manual_seed(0)
    infos, world = env.reset(seed=0, return_observations=False, return_info=True), env.world
    friends = {frozenset((a[:-1], b[:-1])) for a, b in may_touch}
    pairs = [
        (i, a, b)
        for i, a in enumerate(env.agents)
        for b in world.entities
        if b not in env.agents[: i + 1] and a.collides(b) and b.collides(a)
        if frozenset(name.split("_")[0].split()[0] for name in (a.name, b.name)) not in friends
    ]
    counts, before = Counter[str](), [False] * len(pairs)
    for step in range(steps + 1):
        if step:
            infos = env.step(actions(env, policy))[-1]
        for k, (i, a, b) in enumerate(pairs):
            near = a.shape.circumscribed_radius() + b.shape.circumscribed_radius()
            now = (a.state.pos - b.state.pos).norm(dim=1) < near
            if now.any():
                now &= _gap(world, a, b) < 0
            new, before[k] = now & ~torch.as_tensor(before[k]), now
            if "disturbance" not in infos[i]:
                counts["none"] += int(new.sum())
                continue
            told = infos[i]["collision"] | infos[i]["forced_collision"]
            reasons = (infos[i]["disturbance"] * told)[new].tolist()
            counts.update(("none", "spawn", "push", "bystander")[reason] for reason in reasons)
    return +counts


def _gap(world: Any, sphere: Any, other: Any) -> torch.Tensor:
    """VMAS's own distance counts the 6.7 mm at which a box begins to push."""
    early = 0 if hasattr(other.shape, "radius") else vmas.simulator.utils.LINE_MIN_DIST
    return world.get_distance_from_point(other, sphere.state.pos) + early - sphere.shape.radius


def arrivals(env: Any, steps: int = 200) -> tuple[float, float]:
    """In navigation, the share of agents that came onto their goal, and their mean time."""
    env.reset(seed=0)
    times = torch.full((env.n_agents, env.num_envs), torch.nan)
    for step in range(1, steps + 1):
        env.step(actions(env, sidestep))
        times[torch.stack([agent.on_goal for agent in env.agents]) & times.isnan()] = step
    return float(times.isfinite().float().mean()), float(times.nanmean())


def main(episodes: int = 200, steps: int = 100) -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    print_header("rule", "arrived", "steps to arrive")
    for rule in (None, "momentum", "braking"):
        env = vmas.make_env("navigation", 1024, n_lidar_rays=1)  # The controller reads no lidar.
        share, time = arrivals(shield_vmas(env, rule=rule) if rule else env)
        print_row(rule or "no shield", f"{share:.2%}", f"{time:.1f}")

    def both(env: Any, agent: Any) -> torch.Tensor:
        return torch.cat([ram(env, agent)[:episodes], wander(env, agent)[episodes:]])

    causes = "none", "spawn", "push", "bystander"
    print_header("scenario", "actions", "no shield", *(f"cause: {cause}" for cause in causes))
    for name, continuous in itertools.product(SCENARIOS, (True, False)):
        bare = vmas.make_env(name, 2 * episodes, continuous_actions=continuous)
        touch = MAY_TOUCH.get(name, [])
        without = overlaps(bare, both, steps).total() if name in SCENARIOS[:2] else ""
        counts = overlaps(shield_vmas(bare, may_touch=touch), both, steps, touch)
        kind = "continuous" if continuous else "discrete"
        print_row(name, kind, without, *(counts[cause] for cause in causes))


if __name__ == "__main__":
    main()

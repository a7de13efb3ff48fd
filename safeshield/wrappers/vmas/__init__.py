"""The shield around VMAS. Only the modules inside import vmas and torch."""

from typing import Any

from safeshield._checks import require


def shield_vmas(
    env: Any, *, noise: float = 0.0, may_touch: Any = None, rule: str | None = None
) -> Any:
    """Shield a VMAS environment. The result is one too, and is stepped, reset and wrapped as one.

    Agents are kept from everything that they collide with in VMAS, and inside the world's bounds.
    Each info gains our figures as tensors, and with discrete actions an ``action_mask``.

    Args:
        env: For example ``vmas.make_env("navigation", 1024)``.
        noise: The longest semi-axis of each agent's measurements of the others.
        may_touch: Pairs of names, in which ``*`` stands for anything, that are not kept apart. For
            transport it is ``[("agent*", "package*")]``.
        rule: ``"braking"`` or ``"momentum"``. By default, the bolder of those that fit the world.

    Raises:
        InputError: If the world has something that the proof does not cover, which it names.
    """
    require("vmas", "vmas")
    from safeshield.wrappers.vmas.environment import ShieldedVmas

    return ShieldedVmas(env, noise=noise, may_touch=may_touch, rule=rule)

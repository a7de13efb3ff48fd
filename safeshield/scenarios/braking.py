"""What a scenario needs if its bodies are under the braking rule."""

from safeshield._compile import Table
from safeshield.errors import InputError
from safeshield.scenarios.scenario import Scenario
from safeshield.shield.bodies import PairBounds, stopping_steps
from safeshield.shield.dynamics import Braking

_ONLY_FOR_BRAKING = (
    *("delay", "tracking_error", "position_error"),
    *("neighbor_acceleration", "velocity_noise"),
)


def check_braking_settings(scenario: Scenario, agents: Table) -> None:
    """Refuse a setting that these dynamics would ignore, or under which nothing is proved."""
    wheeled = scenario.dynamics == "differential_drive"
    unused = [*(("damping",) if scenario.brakes else _ONLY_FOR_BRAKING)]
    for name in unused + ["max_turn_acceleration"] * (not wheeled):
        if getattr(scenario, name) != Scenario.model_fields[name].default:
            wanted = {"damping": "momentum", "max_turn_acceleration": "differential_drive"}
            raise InputError(
                f'{name} has no effect with dynamics="{scenario.dynamics}". It is for '
                f"{wanted.get(name, 'double_integrator and differential_drive')}."
            )
    axes = agents["body"][:, : scenario.dim]
    if (wheeled or scenario.tube) and (axes != axes[:, :1]).any():
        raise InputError(
            "Bodies that turn, or that have a tracking_error or a position_error, must be round. "
            "Give a radius that holds the body in place of semi_axes."
        )
    if scenario.velocity_noise is not None and not scenario.neighbor_acceleration:
        raise InputError("A measured velocity is of no use without a neighbor_acceleration.")
    least = scenario.max_acceleration * (2 if wheeled else 1)  # Along the way, and across it.
    if (scenario.neighbor_acceleration or least) < least:
        raise InputError(
            f"neighbor_acceleration is {scenario.neighbor_acceleration:g}, but a step of these "
            f"agents can change by {least:g}. Use at least that."
        )


def braking_range(
    scenario: Scenario, dynamics: Braking, pairs: PairBounds, fastest: float, foresight: float
) -> float:
    """The sensing range. By default it allows full speed; a shorter one only slows agents down."""
    others, delay = max(fastest, pairs.bystander_step), scenario.delay
    standing = pairs.keep_out + 4 * scenario.tube + 2 * scenario.position_error
    stopping = stopping_steps(fastest, dynamics)
    least = standing + others * (delay + 1)
    ample = standing + fastest * (delay + (stopping + 1) / 2) + others * (delay + stopping)
    if (scenario.sensing_range or ample) <= least:
        raise InputError(
            f"sensing_range is {scenario.sensing_range:g} m, which leaves these agents no room to "
            f"move. They need more than {least:.3g} m, and {ample:.3g} m to go at full speed."
        )
    return scenario.sensing_range or ample + foresight

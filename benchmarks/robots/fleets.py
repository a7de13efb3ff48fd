"""The fleets that the tests and the benchmark run, with what their owners would say of them."""

from functools import partial

import safeshield as ss
from benchmarks.robots.fleet import Fleet
from benchmarks.robots.simulators import TURN_ACCELERATION, TURN_RATE, Crazyflies, IrSim, MuJoCo


def holonomic(acceleration: float = 1.2, late: int = 1, dt: float = 0.1) -> Fleet:
    """Each also reports its position up to 3 cm wrong."""
    errors = {"position_error": 0.03, "tracking_error": 0.06 + _allowance(late, dt)}
    vehicle = ss.Vehicle(acceleration, delay=late * dt, **errors)
    return Fleet(partial(IrSim, acceleration=acceleration), vehicle, dt, late, jitter=0.03)


def wheeled(acceleration: float = 1.2, late: int = 1, dt: float = 0.1) -> Fleet:
    error = 0.05 + 2 * _allowance(late, dt)
    vehicle = ss.Vehicle(
        acceleration, TURN_RATE, TURN_ACCELERATION, late * dt, tracking_error=error
    )
    return Fleet(partial(IrSim, acceleration=acceleration, wheeled=True), vehicle, dt, late)


def _allowance(late: int, dt: float) -> float:
    """Slow ticks and long delays make a body follow less well."""
    return 0.1 * max(dt * (1 + late) - 0.2, 0.0) + 0.35 * max(dt - 0.1, 0.0)


FLEETS = {
    "ir-sim, holonomic": holonomic(),
    "ir-sim, differential drive": wheeled(),
    "MuJoCo, lagging servo": Fleet(
        partial(MuJoCo, lag=0.25),
        ss.Vehicle(1.2, delay=0.1, lag=0.25, tracking_error=0.06),
        late=1,
    ),
    "MuJoCo, undamped mass": Fleet(
        partial(MuJoCo, lag=0.02, force=2.0), ss.Vehicle(2.0, lag=0.02, tracking_error=0.06)
    ),
    "rotorpy, velocities": Fleet(
        Crazyflies,
        ss.Vehicle(1.5, delay=0.15, lag=0.18, tracking_error=0.12),
        robots=4,
        width=4.0,
        dim=3,
    ),
    "rotorpy, setpoints": Fleet(
        partial(Crazyflies, setpoints=True),
        ss.Vehicle(1.0, delay=0.2, lag=0.42, tracking_error=0.15),
        robots=4,
        width=4.0,
        dim=3,
    ),
}

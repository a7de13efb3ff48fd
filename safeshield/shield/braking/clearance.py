"""Whether a point that nothing has certified is clear of everybody and everything."""

from safeshield._compile import Record, kernel
from safeshield.geometry.vectors import EAST, ZERO, put, vec
from safeshield.shield.braking.certificate import is_parted
from safeshield.shield.braking.fences import is_inside
from safeshield.shield.braking.hazards import Surroundings

_ANY_WAY = 2.0  # A swerve at which the half-ball becomes the whole ball.


@kernel
def is_clear(agent: Record, vehicle: Record, around: Surroundings) -> bool:
    """Whether it is in bounds, and nobody can be too near it in ``vehicle.clear_in`` steps."""
    piece, time = around.pieces[0], vehicle.clear_in
    put(piece.start, ZERO)
    put(piece.end, ZERO)
    put(piece.direction, EAST)
    piece.swerve, piece.bulge, piece.begins, piece.ends = _ANY_WAY, 0.0, time, time
    for i in range(around.count):
        if not is_parted(around.hazards[i], piece, around.polytopes, 0.0, True):
            return False
    unseen = time <= around.horizon and vehicle.unseen_speed * time <= around.room
    return unseen and is_inside(around.fences, vec(agent.position), vehicle.tube)

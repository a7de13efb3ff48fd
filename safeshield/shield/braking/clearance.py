"""Whether a point that nothing has certified is clear of everybody and everything."""

from safeshield._compile import Record, kernel
from safeshield.geometry.vectors import EAST, ZERO, put
from safeshield.shield.braking.certificate import is_parted
from safeshield.shield.braking.hazards import Surroundings

_ANY_WAY = 2.0  # A swerve at which the half-ball becomes the whole ball.


@kernel
def is_clear(vehicle: Record, around: Surroundings) -> bool:
    """Whether nobody can be within the keep-out distance in ``vehicle.clear_in`` steps."""
    piece, time = around.pieces[0], vehicle.clear_in
    put(piece.start, ZERO)
    put(piece.end, ZERO)
    put(piece.direction, EAST)
    piece.swerve, piece.bulge, piece.begins, piece.ends = _ANY_WAY, 0.0, time, time
    for i in range(around.count):
        if not is_parted(around.hazards[i], piece, around.polytopes, 0.0, True):
            return False
    return time <= around.horizon and vehicle.unseen_speed * time <= around.room

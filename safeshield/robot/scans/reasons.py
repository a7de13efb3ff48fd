"""In words: what a robot that goes by scans promises, and what holds it."""

import math

import numpy as np

from safeshield._checks import Floats
from safeshield.robot.scans.scanner import Scanner
from safeshield.robot.scans.views import hits_of
from safeshield.shield.result import Cause, Result

_NARROW_GAP = math.radians(20)  # A gap of less is more likely a few beams than a blind sector.


def promise(neighbor_speed: float, blind_sector: float) -> str:
    if blind_sector:
        what = "that it could have seen" if neighbor_speed else "still that it could have seen"
        return f"It never moves into its blind sector, nor into anything {what}."
    if not neighbor_speed:
        return "It never touches what stands still."
    return "It never moves into anybody. If all do the same, nobody touches."


def what_holds(scanner: Scanner, result: Result, position: Floats) -> str:
    """Why the scans keep a robot from its proposed step, or nothing if they do not."""
    cause, wish = result.cause, result.proposed
    if not scanner.views or (scanner.fault and cause == Cause.UNSEEN):
        return scanner.fault
    if cause == Cause.OBSTACLE:
        return _nearest_hit(scanner, position, wish)
    if cause != Cause.UNSEEN:
        return ""
    premises, coverage = scanner.premises, scanner.coverage
    if scanner.is_blind:
        middle, half = coverage.cone()
        if abs(math.remainder(math.atan2(wish[1], wish[0]) - middle, math.tau)) > half:
            return "That way leads toward its blind sector. It must turn first."
    elif coverage.missing > _NARROW_GAP:
        return (
            f"No scan covers {math.degrees(coverage.missing):.0f}°, but blind_sector is "
            f"{math.degrees(premises.blind_sector):.0f}°. Somebody could be there."
        )
    return _nearest_hit(scanner, position, wish, within=2 * premises.radius) or _hidden(scanner)


def _nearest_hit(scanner: Scanner, position: Floats, wish: Floats, within: float = 1.0) -> str:
    radius, speed = scanner.premises.radius, scanner.premises.neighbor_speed
    hits = [hits_of(view, radius)[0] for view in scanner.views]
    offsets = np.concatenate([scanner.flanks.points, *hits]) - position
    offsets = offsets[offsets @ wish > -0.5 * radius * math.hypot(*wish)]
    distances = np.hypot(*offsets.T)
    if not distances.min(initial=math.inf) < radius + within:
        return ""
    x, y = position + offsets[distances.argmin()]
    moves = f" Unless the map has it, it may move at {speed:g} m/s." if speed else ""
    return f"Something at ({x:.2f}, {y:.2f}), {distances.min():.2f} m away, is in the way.{moves}"


def _hidden(scanner: Scanner) -> str:
    width, views = scanner.premises.least_width, scanner.views
    text = f"Something {width:g} m wide could be hidden ahead, in a shadow or between beams."
    if any((v.ranges > v.scan.range_max).any() and not v.scan.infinity_is_free for v in views):
        text += " Beams with no return show nothing, unless infinity_is_free."
    if (age := min(view.age for view in views)) > 0:
        text += f" The newest scan is {age:.2g} s old."
    return text

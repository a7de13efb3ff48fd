"""Finds what a log's columns hold, and in which units, from their names."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from safeshield._checks import choice, suggestion
from safeshield.errors import InputError

_VELOCITY = "(v|vel|velocity|speed|lin|linear|lin_vel|linear_vel|linear_velocity)"
_ANGLE = "(yaw|theta|heading|psi|turn|angular|ang|rot)"
_COMMANDS = {
    "vx": f"{_VELOCITY}_?x|x_{_VELOCITY}|ux|(^|forward_|cmd_){_VELOCITY}|linear(_{_VELOCITY})?",
    "vy": f"{_VELOCITY}_?y|y_{_VELOCITY}|uy",
    "vz": f"{_VELOCITY}_?z|z_{_VELOCITY}|uz",
    "turn": f"{_ANGLE}_?(rate|{_VELOCITY})(_z)?|v_?{_ANGLE}|(angular|ang|omega)(_z)?|wz?|turn",
}
_STATES = {
    **{axis: f"(^|(pos|position|pose|translation|p)_?){axis}(_pos|_position)?" for axis in "xyz"},
    "heading": "yaw|theta|th|heading|psi|^angle|^orientation",
    **{f"q{axis}": f"(q|quat|quaternion|orientation|rotation)_?{axis}" for axis in "xyzw"},
}
_TIME = "t|ts|time|timestamp|stamp|elapsed|datetime|clock|sec|secs|seconds"
ROLES = ("time", *_COMMANDS, *_STATES)
_LONGEST_NAME = 200

_SENT = {"cmd", "command", "commanded", "u", "ctrl", "control", "input"}
_WISHED = {"des", "desired", "target", "goal", "ref", "sp", "setpoint"}
_MEASURED = {"odom", "odometry", "measured", "meas", "actual", "est", "state", "mocap", "robot"}

_DEGREE = math.pi / 180
_TIMES = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIMES |= {"millis": 1e-3, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_ANGLES = {"rad": 1.0, "radians": 1.0, "deg": _DEGREE, "degrees": _DEGREE}
_PER_SECOND = ("_s", "ps", "_per_s", "_sec")
_SPEEDS = {unit + per: size for unit, size in _LENGTHS.items() for per in _PER_SECOND}
_TURN_RATES = {unit + per: size for unit, size in _ANGLES.items() for per in _PER_SECOND}
_UNITS = {"time": _TIMES, "heading": _ANGLES, "turn": _TURN_RATES | {"dps": _DEGREE}}
_UNITS |= dict.fromkeys(("x", "y", "z"), _LENGTHS) | dict.fromkeys(("vx", "vy", "vz"), _SPEEDS)


class Column(NamedTuple):
    """``scale`` turns its numbers into metres, seconds and radians, if the name gives a unit."""

    place: int
    name: str
    scale: float | None


def count_roles(names: Sequence[str], given: Mapping[str, str]) -> int:
    """How much a row looks like the header."""
    plain = [name.casefold() for name in names]
    wordy = {name for name in names if any(map(str.isalpha, name[:_LONGEST_NAME]))}
    known = sum(any(_rank(role, name) for name in wordy) for role in ROLES)
    return known + sum(name.casefold() in plain for name in given.values())


def find_columns(names: Sequence[str], given: Mapping[str, str]) -> dict[str, Column]:
    """The column for each role that has one. ``given`` has the names that the user chose."""
    chosen = {choice("role", role, ROLES): _place(name, names) for role, name in given.items()}
    for role in (role for role in ROLES if role not in given):
        ranks = [0 if i in chosen.values() else _rank(role, n) for i, n in enumerate(names)]
        top = max(ranks)
        best = [i for i, rank in enumerate(ranks) if rank == top > 0]
        if len(best) > 1:
            raise InputError(
                f"Both {names[best[0]]!r} and {names[best[1]]!r} could be the column for {role}. "
                f"Choose with --column {role}=NAME."
            )
        chosen |= dict.fromkeys([role], best[0]) if best else {}
    return {
        role: Column(chosen[role], names[chosen[role]], _scale(role, names[chosen[role]]))
        for role in ROLES
        if role in chosen
    }


def is_unit(text: str) -> bool:
    return any("_".join(_words(text)) in units for units in _UNITS.values())


def _place(name: str, names: Sequence[str]) -> int:
    for plain in (str.casefold, lambda name: _bare(name).casefold()):
        if (wanted := name.casefold()) in (known := [plain(other) for other in names]):
            return known.index(wanted)
    raise InputError(f"The log has no column {name!r}. {suggestion(name, names)}")


def _rank(role: str, name: str) -> int:
    """Zero if a column of that name cannot have the role, and otherwise more for a likelier one."""
    if len(name) > _LONGEST_NAME:
        return 0
    words = _split_unit(role, _bare(name))[0]
    core = "_".join(word for word in words if word not in _SENT | _WISHED | _MEASURED)
    sent, wished = bool(_SENT & {*words}), bool(_WISHED & {*words})
    if role == "time":
        return _match(_TIME, core)
    if role in _STATES:
        return 0 if sent or wished else _match(_STATES[role], core)
    if _MEASURED & {*words} and not sent:
        return 0
    fits = _match(_COMMANDS[role], core) or (sent and role == f"v{core}")
    return fits and fits + 4 * sent + 2 * wished


def _match(pattern: str, name: str) -> int:
    """2 if the whole name fits, and 1 if its last words do."""
    return 2 if re.fullmatch(pattern, name) else bool(re.search(f"(^|_)({pattern})$", name))


def _scale(role: str, name: str) -> float | None:
    units, bracketed = _UNITS.get(role, {}), "_".join(_words(name[len(_bare(name)) :]))
    if units and bracketed and bracketed not in units:
        raise InputError(
            f"The unit of the column {name!r} is not known. Convert it to metres, seconds and "
            "radians, and take the unit out of its name."
        )
    return units.get(bracketed) or _split_unit(role, name)[1]


def _split_unit(role: str, name: str) -> tuple[list[str], float | None]:
    """The words of a name such as ``x_mm``, and the size of the unit that ends it."""
    words, units = _words(name), _UNITS.get(role, {})
    for start in range(1, len(words)):
        if size := units.get("_".join(words[start:])):
            return words[:start], size
    return words, None


def _bare(name: str) -> str:
    """Without a unit in brackets."""
    return re.sub(r"(?<!\s)\s*[(\[][^\d()\[\]]*[)\]]$", "", name)


def _words(name: str) -> list[str]:
    for sign, word in (("°", " deg"), ("µ", "u"), ("μ", "u"), ("θ", "theta"), ("ω", "omega")):
        name = name.replace(sign, word)
    return re.findall("[a-z0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower())

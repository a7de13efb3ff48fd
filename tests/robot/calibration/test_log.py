"""A log reads the same however it was saved, or the error names the cause."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import safeshield as ss
from safeshield.robot.calibration.log import read_log
from tests.robot.calibration.logs import NAMES, drive

ROWS, HEADER = drive("wheels", seconds=8, rate=10).round(4), NAMES["wheels"]
DEGREES = 180 / np.pi


def table(header=HEADER, rows=ROWS, separator=","):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def timed(header, clock):
    return table(HEADER.replace("time", header), [[clock(t), *rest] for t, *rest in ROWS])


def plotjuggler():
    """Each topic has its own rows, and odometry has velocities too."""
    pose = ["position/x", "position/y", "position/z", *(f"orientation/{axis}" for axis in "xyzw")]
    twist = [f"{part}/{axis}" for part in ("linear", "angular") for axis in "xyz"]
    names = ["__time", "/odom/header/stamp", *(f"/cmd_vel/twist/{name}" for name in twist)]
    names += [*(f"/odom/pose/pose/{n}" for n in pose), *(f"/odom/twist/twist/{n}" for n in twist)]
    rows = []
    for t, v, w, x, y, yaw in ROWS:
        turned = [0, 0, np.sin(yaw / 2), np.cos(yaw / 2)]
        rows.append([t + 1.7e9, "", v, 0, 0, 0, 0, w, *[""] * 13])
        rows.append([t + 1.7e9, t, *[""] * 6, x, y, 0, *turned, *[0.5] * 6])
    return table(",".join(names), rows)


SAME = {
    "semicolons and commas": table().replace(",", ";").replace(".", ","),
    "tabs": table().replace(",", "\t"),
    "numpy": table("# " + HEADER.replace(",", " "), separator="   "),
    "title and empty rows": "Drive 3, in the hall\n\n" + table().replace("\n", "\n,,,,,\n"),
    "other names": table('"Time (s)",Cmd V,Cmd W,posX,posY,Theta'),
    "units": table(
        "t_ms,v [cm/s],w (deg/s),x_mm,y_mm,yaw°", ROWS * [1e3, 100, DEGREES, 1e3, 1e3, DEGREES]
    ),
    "a row of units": table(HEADER + "\nms,m/s,rad/s,cm,cm,rad", ROWS * [1e3, 1, 1, 100, 100, 1]),
    "nanoseconds": timed("%time", lambda t: 1_700_000_000 * 10**9 + round(t * 1e9)),
    "dates": timed("timestamp", lambda t: datetime(2025, 3, 1, 23, 59, 58) + timedelta(seconds=t)),
    "a clock": timed("time", lambda t: f"14:03:{t + 10:.1f}"),
    "newest first": table(rows=ROWS[::-1]),
    "cut off": table() + "8.0,0.1",
    "measured too": table(HEADER + ",odom_linear,goal_x", np.pad(ROWS, ((0, 0), (0, 2)))),
    "plotjuggler": plotjuggler(),
}


@pytest.fixture
def read(tmp_path):
    def log(text, encoding="utf-8", **columns):
        (tmp_path / "log.csv").write_text(text, encoding)
        return read_log(tmp_path / "log.csv", columns)

    return log


@pytest.mark.parametrize("form", SAME)
def test_it_reads_the_same(read, form):
    log = read(SAME[form], "utf-16" if form == "tabs" else "utf-8")
    assert log.wheeled
    found = np.column_stack([log.times, log.commands, log.positions, log.headings])
    expected = np.column_stack([ROWS[:, :5], np.unwrap(ROWS[:, 5])])
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (table(""), "no header"),
        (HEADER, "fewer than two rows"),
        (table(rows=ROWS[:, :5]), "'heading' has no numbers"),
        (table(rows=ROWS[:30]), "2.9 s with both"),
        (table(rows=ROWS[::5]), "2 positions a second"),
        (table("time,linear,angular,x,y,battery"), "--column heading=NAME"),
        (table("time,linear,angular,x (furlong),y,yaw"), "unit of the column"),
        (table("time,linear,angular,a/pose/x,b/pose/x,yaw"), "Both 'a/pose/x' and 'b/pose/x'"),
        (table(rows=ROWS * [1e3, 1, 1, 1, 1, 1]), "as in time_ms"),
        (table(rows=ROWS * [1, 1, 1, 1, 1, DEGREES]), "as in heading_deg"),
        (table() + table(), "line 83: the time goes back"),
        (table() + "8,0,0,error,0,0", "line 82: 'error' in the column 'x'"),
        (table() + "8,0,0,0,0,0,7", "line 82: 7 cells"),
        (table() + "1e6,0,0,0,0,0", "limit is 3,600 s"),
    ],
    ids=lambda value: value[-20:],
)
def test_the_error_names_the_cause(read, text, cause):
    with pytest.raises(ss.InputError, match=cause):
        read(text)


def test_columns_can_be_chosen(read):
    text = table("Zeit,vor,dreh,Ost (cm),y,yaw", ROWS * [1, 1, 1, 100, 1, 1])
    log = read(text, time="zeit", vx="vor", turn="dreh", x="Ost")
    np.testing.assert_allclose(log.positions, ROWS[:, 3:5])
    with pytest.raises(ss.InputError, match="Did you mean 'dreh'"):
        read(text, turn="dre")

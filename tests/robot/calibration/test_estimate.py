"""The fit finds the true numbers, claims no more than the log shows, and says what is amiss."""

import json
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.cli import main
from safeshield.robot.calibration.estimate import calibrate
from safeshield.robot.calibration.log import read_log
from tests.robot.calibration.logs import abrupt, drive, save

BASE = drive()


@pytest.fixture
def fit(tmp_path):
    def fitted(rows, header="base", **options):
        return calibrate(read_log(save(tmp_path / "log.csv", rows, header), {}), **options)

    return fitted


@pytest.mark.parametrize(
    ("kind", "body", "acceleration"),
    [
        ("base", {}, 1.5),
        ("base", {"speeding": 2.0, "braking": 0.8}, 0.8),
        ("drone", {"speeding": (2, 2, 1), "braking": (2, 2, 1)}, 1.0),
        ("wheels", {"speeding": (1.2, 4), "braking": (1.2, 4)}, 1.2),
    ],
)
def test_it_finds_delay_lag_and_the_weakest_limit(fit, kind, body, acceleration):
    found = fit(drive(kind, **body), kind)
    vehicle = found.vehicle
    assert (vehicle.delay, vehicle.lag) == pytest.approx((0.12, 0.1), abs=0.021)
    assert 0.85 * acceleration < vehicle.max_acceleration < 0.95 * acceleration
    assert (vehicle.position_error, found.warnings) == (0, [])
    assert 0.01 <= vehicle.tracking_error < 0.04
    if kind == "wheels":
        assert 3.4 < vehicle.max_turn_acceleration < 3.8
        assert 1.7 < vehicle.max_turn_rate <= 2


def test_gentle_driving_gives_only_the_acceleration_that_was_seen(fit):
    def gentle(times, size):
        return 0.5 * np.sin(times[:, None] * [0.6, 0.9])

    found = fit(drive(commands=gentle))
    assert 0.2 < found.vehicle.max_acceleration < 0.5 * 0.6
    assert "shows too little" in found.warnings[0]


def test_a_slow_servo_gets_no_more_acceleration_than_it_can_swerve_with(fit):
    vehicle = fit(drive(lag=0.4, speeding=50, braking=50)).vehicle
    assert vehicle.lag == pytest.approx(0.4, abs=0.02)
    assert 0.97 < np.hypot(0.96, 0.9 * vehicle.max_acceleration * vehicle.lag) <= 1


def test_jitter_counts_toward_both_errors(fit, rng):
    rows = BASE + np.pad(rng.uniform(-0.02, 0.02, (len(BASE), 2)), ((0, 0), (3, 0)))
    vehicle = fit(rows).vehicle
    assert 0.02 < vehicle.position_error < 0.035 < vehicle.tracking_error < 0.07
    assert 1.2 < vehicle.max_acceleration < 1.5
    found = fit(rows, position_error=0.001)
    assert found.vehicle.position_error == 0.001
    assert "jitter" in found.warnings[0]


def test_a_push_that_the_fit_cannot_explain_widens_the_tube(fit):
    rows = BASE.copy()
    rows[:, 3] += 0.1 * np.clip((rows[:, 0] - 20) / 0.1, 0, 1)
    vehicle = fit(rows).vehicle
    assert 0.13 < vehicle.tracking_error < 0.17
    assert 1.25 < vehicle.max_acceleration < 1.45


def test_slower_ticks_need_a_wider_tube(fit):
    assert fit(BASE, rate=4).errors.max() > 2 * fit(BASE, rate=50).errors.max()


def test_a_base_that_caps_its_commands_gets_that_top_speed(fit):
    found = fit(drive(cap=0.5))
    assert (found.max_speed, found.warnings) == (pytest.approx(0.49, abs=0.02), [])


def test_commands_in_the_bodys_axes_are_turned_by_its_heading(fit):
    headings = 0.3 * BASE[:, 0]
    turned = (BASE[:, 1:3] @ [1, 1j]) * np.exp(-1j * headings)
    rows = np.column_stack([BASE[:, 0], turned.real, turned.imag, BASE[:, 3:], headings])
    expected = fit(BASE).vehicle
    assert fit(rows, "t,vx,vy,x,y,yaw").vehicle == expected
    assert fit(np.column_stack([BASE, headings]), "t,vx,vy,x,y,yaw").vehicle == expected


def test_it_warns_of_slip_of_a_point_off_the_axle_and_of_measured_velocities(fit):
    assert "does 85% of what it is told" in fit(drive(gain=0.85)).warnings[0]
    assert "0.10 m ahead of" in fit(drive("wheels", offset=0.1), "wheels").warnings[0]
    rows = BASE.copy()
    rows[:, 1:3] = np.gradient(rows[:, 3:], rows[:, 0], axis=0)
    assert "velocity that was measured" in " ".join(fit(rows).warnings)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (BASE * [1, 1, 0, 1, 0], "never told to move along y"),
        (BASE[:, [0, 1, 1, 3, 3]], "keeps to one line"),
        (BASE * [1, 1, 1, 1000, 1000], "as in x_mm"),
        (BASE * [1, 1, 1, 0, 0], "goes 0 times as far"),
        (BASE * [1, 1, 1, 1, -1], "signs and axes"),
        (BASE[:, [0, 3, 4, 3, 4]], "must be velocities"),
    ],
)
def test_a_log_that_cannot_be_fitted_is_refused_with_the_cause(fit, rows, cause):
    with pytest.raises(ss.InputError, match=cause):
        fit(rows)


def test_commands_may_be_logged_only_when_they_change(fit):
    rows = BASE.copy()
    rows[1:-1, 1:3][(np.diff(abrupt(rows[:-1, 0], 2), axis=0) == 0).all(axis=1)] = np.nan
    assert fit(rows).vehicle == fit(BASE).vehicle


def test_a_log_may_begin_in_motion_and_have_uneven_rows(fit, rng):
    rows = BASE[150:]
    kept = (rng.random(len(rows)) < 0.6) | np.diff(rows[:, 1], prepend=0).astype(bool)
    vehicle = fit(rows[kept]).vehicle
    assert (vehicle.delay, vehicle.lag) == pytest.approx((0.12, 0.1), abs=0.021)
    assert vehicle.tracking_error < 0.03


def test_the_command_prints_python_and_draws_the_fit(tmp_path, capsys):
    log = save(tmp_path / "log.csv", BASE, "time,cmd_vx,cmd_vy,east,north")
    words = ["calibrate", str(log), "--column", "x=east", "--column", "y=north"]
    main([*words, "--position-error", "0.03"])
    printed = capsys.readouterr().out
    exec(printed, names := {"ss": ss})
    assert (names["vehicle"].position_error, "estimates" in printed) == (0.03, True)
    assert (tmp_path / "log.fit.png").read_bytes()[1:4] == b"PNG"
    main([*words, "--position-error", "0.03", "--json", "--plot", str(tmp_path / "fit.svg")])
    assert ss.Vehicle(**json.loads(capsys.readouterr().out)["vehicle"]) == names["vehicle"]
    assert "<svg" in (tmp_path / "fit.svg").read_text()


def test_a_stored_vehicle_of_version_1_is_still_one():
    stored = json.loads((Path(__file__).parents[2] / "fixtures/calibration_v1.json").read_text())
    assert (stored["version"], ss.Vehicle(**stored["vehicle"]).max_turn_rate) == (1, 3)

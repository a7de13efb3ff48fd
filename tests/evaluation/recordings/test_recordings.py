import csv
import json
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import parallel_env
from safeshield.policies import load_policy

FIXTURES = Path(__file__).parents[2] / "fixtures"
SAMPLE = FIXTURES / "recording_v1.npz"


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("doorway", {"bystanders": 1, "errors": "gaussian", "confidence": 0.9}),
        ("random", {"dim": 3, "new_goals": True, "shield": False}),
    ],
)
def test_a_saved_recording_gives_the_report_of_the_evaluation(tmp_path, scenario, settings):
    run = ("sidestep", scenario, 2, 5)
    ss.record(*run, watch=[1], max_cycles=70, **settings).save(tmp_path / "run.npz")
    later = ss.Recording.load(tmp_path / "run.npz").report()
    direct = ss.evaluate(*run, max_cycles=70, **settings)
    assert later.to_dict() == direct.to_dict()
    np.testing.assert_equal(later.by_agent(), direct.by_agent())


def test_an_environments_infos_give_the_same_report():
    game, policy = parallel_env("random", n_agents=6), load_policy("straight")
    recorder = ss.Recorder(radius=0.2, max_step=0.1)
    observations, _ = game.reset(seed=2)
    recorder.reset(game.positions, game.goals)
    while game.agents:
        actions = {name: policy(seen) for name, seen in observations.items()}
        observations, rewards, _, _, infos = game.step(actions)
        recorder.step(game.positions, infos, rewards=rewards)
    own, direct = recorder.recording().report(), ss.evaluate("straight", "random", 1, 2, n_agents=6)
    assert direct.to_dict()["interventions"] > 0
    for name, column in direct.by_episode().items():
        assert own.by_episode()[name] == pytest.approx(column, nan_ok=True), name


def test_results_one_by_one_and_in_a_batch_record_alike(tmp_path):
    shield = ss.Shield(0.2, 0.1, obstacles=ss.Polytope.box((-1, 0.3), (1, 1)))
    single, batched = ss.Recorder(shield), ss.Recorder(shield)
    positions, goals = np.array([[-1.0, 0], [1, 0.05]]), np.array([[1.0, 0], [-1, 0]])
    single.reset(positions, goals), batched.reset(positions, goals)
    for _ in range(30):
        seen = [[ss.Ellipsoid.ball(other, 0.05)] for other in positions[::-1]]
        arrays = positions[::-1, None], np.array([[sets[0].shape] for sets in seen])
        results = [shield.filter(*each) for each in zip(positions, goals, seen, strict=True)]
        batch = shield.filter_batch(positions, goals, *arrays)
        positions = batch.point
        single.step(positions, results, seen), batched.step(positions, batch, arrays)
    (one,), (other,) = single.recording().episodes, batched.recording().episodes
    np.testing.assert_equal(one, other)
    assert one.status.any()
    assert one.cells[0, 0, 0, 30] == pytest.approx(0.1, abs=1e-3)  # Upward, to the box.
    single.recording().report().save(tmp_path / "own.html")


def test_the_recorder_audits_the_positions_and_needs_no_goals():
    recorder = ss.Recorder(radius=[0.1, 0.3], max_step=2, obstacles=ss.Ellipsoid.ball((0, 3), 1))
    recorder.reset([[-1, 0], [1, 0]])
    unshielded = {"proposed_step": (2, 0), "executed_step": (2, 0), "status": 0}
    recorder.step([[1, 0], [-1, 0]], [unshielded] * 2)  # They meet between the steps.
    recorder.step([[0, 2], [-1, 0]], [unshielded] * 2)
    found = recorder.recording().report().to_dict()
    assert (found["agent_collisions"], found["obstacle_collisions"]) == (1, 1)
    assert [found[key] for key in ("arrival_rate", "makespan", "mean_return")] == [None] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0]], []), r"positions must have shape \(2, 2\)"),
        (([[0, 0], [1, 0]], [{}]), "an entry for each of 2 agents"),
        (([[0, 0], [1, 0]], [{}, {}]), r"results\[0\] must be a Result"),
        (([[0, 0], [np.nan, 0]], []), "must be finite"),
    ],
)
def test_a_bad_step_is_refused_and_not_recorded(arguments, message):
    recorder = ss.Recorder(ss.Shield())
    recorder.reset([[0, 0], [1, 0]])
    with pytest.raises(ss.InputError, match=message):
        recorder.step(*arguments)
    with pytest.raises(ss.InputError, match="Nothing has been recorded"):
        recorder.recording()


def test_the_first_version_of_each_format_still_holds(tmp_path):
    report = ss.Recording.load(SAMPLE).report()
    for name in ("report.json", "report.csv", "report.html"):
        report.save(tmp_path / name)
    old, new = (
        json.loads(p.read_text()) for p in (FIXTURES / "report_v1.json", tmp_path / "report.json")
    )
    assert old.keys() <= new.keys()
    for key in ("version", "collisions", "interventions", "causes", "makespan", "path_ratio"):
        assert new[key] == pytest.approx(old[key])
    for table in ("by_episode", "by_agent"):
        assert {key: new[table][0][key] for key in old[table][0]} == pytest.approx(old[table][0])
    old, new = (
        next(csv.DictReader(path.read_text().splitlines()))
        for path in (FIXTURES / "report_v1.csv", tmp_path / "report.csv")
    )
    assert old.keys() <= new.keys()
    assert (old["version"], old["interventions"]) == (new["version"], new["interventions"])


def test_the_first_version_of_a_comparison_still_holds():
    old = json.loads((FIXTURES / "comparison_v1.json").read_text())
    new = ss.compare(["straight", "chase"], episodes=2, shield=True, max_cycles=5).to_dict()
    assert (old.keys(), old["version"]) == (new.keys(), new["version"])
    assert old["runs"][1].keys() <= new["runs"][1].keys()


def newer(arrays):
    return {"header": np.array(str(arrays["header"]).replace('"version": 1', '"version": 2'))}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (newer, "has version 2"),
        (lambda _: {"header": np.array("{}")}, "not a recording"),
        (lambda _: {"0/cells": np.array([print])}, "damaged.*allow_pickle"),
        (lambda arrays: {"0/cause": arrays["0/cause"] + 99}, "cause is out of range"),
        (lambda arrays: {"0/positions": arrays["0/positions"][1:]}, "positions is float64 of"),
    ],
)
def test_a_changed_file_is_refused_with_the_cause(tmp_path, change, message):
    with np.load(SAMPLE) as arrays:
        np.savez(tmp_path / "bad.npz", **dict(arrays) | change(arrays))
    with pytest.raises(ss.InputError, match=message):
        ss.Recording.load(tmp_path / "bad.npz")


def test_a_cut_or_corrupted_file_is_refused_or_reads_the_same(tmp_path, rng):
    content, path = SAMPLE.read_bytes(), tmp_path / "bad.npz"
    expected, refused = ss.Recording.load(SAMPLE).report().to_dict(), 0
    for at in rng.integers(len(content), size=40):
        for damaged in (content[:at], content[:at] + b"\xff" + content[at + 1 :]):
            path.write_bytes(damaged)
            try:
                assert ss.Recording.load(path).report().to_dict() == expected
            except ss.InputError:
                refused += 1
    assert refused > 40

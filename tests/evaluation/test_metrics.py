import csv
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.evaluation import metrics, rollouts
from safeshield.evaluation.formatting import shown
from safeshield.policies import load_policy
from safeshield.sensing.rng import spawn_seeds


def scene(*journeys, **settings):
    agents = [{"start": start, "goal": goal} for start, goal in journeys]
    return ss.Scenario(agents=agents, **{"noise": 0} | settings)


HEAD_ON = (((-0.55, 0), (3.5, 0)), ((0.55, 0), (-3.5, 0)))


def test_a_head_on_pair_worked_out_by_hand():
    # Each has 0.35 m of room: three whole steps, half of one, and then 46 holds.
    found = ss.evaluate("straight", scene(*HEAD_ON, max_cycles=50), episodes=2).to_dict()
    assert found["agent_steps"] == 200
    assert (found["collisions"], found["arrival_rate"], found["stuck_rate"]) == (0, 0, 1)
    assert (found["makespan"], found["path_ratio"]) == (50, None)
    assert found["intervention_rate"] == found["intervention_rate_en_route"] == 47 / 50
    assert found["hold_rate"] == 46 / 50
    assert found["mean_correction"] == pytest.approx((0.05 + 46 * 0.1) / 47, rel=1e-5)
    assert found["corrections"]["std"] == pytest.approx(np.std([0.05] + 46 * [0.1]), rel=1e-4)
    assert found["causes"] == dict.fromkeys(found["causes"], 0) | {"agent": 4 * 47}
    assert found["min_clearance"] == pytest.approx(1e-6, rel=1e-2)


def test_without_the_shield_the_pair_passes_through_each_other_once():
    found = ss.evaluate("straight", scene(*HEAD_ON), episodes=3, shield=False).to_dict()
    assert (found["collisions"], found["agent_collisions"], found["makespan"]) == (3, 3, 39)
    assert found["min_clearance"] == pytest.approx(-0.4)
    assert found["path_ratio"] == pytest.approx(1)
    assert (found["intervention_rate"], found["mean_correction"]) == (0, 0)


def test_steps_after_arrival_are_not_en_route():
    # The first arrives after 3 steps and then presses on a wall. The second takes 20 steps.
    wall = {"shape": "box", "low": (0.66, -1), "high": (1, 1)}
    world = scene(((0, 0), (0.45, 0)), ((0, 5), (2.15, 5)), obstacles=[wall], waypoints=False)
    report = ss.evaluate(lambda _: (1, 0), world, episodes=1)
    found = report.to_dict()
    assert (found["intervention_rate"], found["intervention_rate_en_route"]) == (16 / 40, 0)
    assert (found["causes"]["obstacle"], found["makespan"], found["stuck_rate"]) == (16, 20, 0)
    assert report.by_agent()["caused_by_obstacle"].tolist() == [16, 0]
    assert set(found["intervals"].values()) == {None}


def test_a_bystander_that_walks_into_an_agent_is_counted_apart():
    walker = {"start": (2, 0), "goal": (-9, 0)}
    world = scene(((0, 0), (0, 5)), bystanders=[walker], max_cycles=30)
    found = ss.evaluate(lambda _: (0, 0), world, episodes=1).to_dict()
    assert (found["collisions"], found["bystander_contacts"]) == (0, 1)
    assert found["min_clearance"] is None
    json.dumps(found, allow_nan=False)


def test_the_metrics_equal_those_of_a_plain_loop_over_an_environment():
    count, settings = 6, {"n_agents": 6, "noise": 0.3, "max_cycles": 50}
    game, policy = batch_env("random", count, **settings), load_policy("straight")
    observations, _ = game.reset(seed=3)
    starts, goals, steps, ended = game.positions, game.goals, [], []
    for _ in range(50):
        observations, rewards, terminated, truncated, info = game.step(policy(observations))
        steps.append(info | {"reward": rewards})
        ended.append(terminated | truncated)
    lengths = np.argmax(ended, axis=0) + 1
    live = np.repeat((np.arange(50)[:, None] < lengths)[..., None], 6, axis=2)
    keys = ("intervened", "arrived", "correction", "executed_step", "reward", "clearance")
    hit, arrived, correction, moves, reward, gaps = (np.array([s[k] for s in steps]) for k in keys)
    en_route = live & ~np.vstack([np.zeros_like(arrived[:1]), arrived[:-1]])
    made_it, moves = (arrived & live).any(axis=0), moves * en_route[..., None]
    rest = np.linalg.norm(goals - starts - moves.sum(axis=0), axis=-1)
    paths = np.linalg.norm(moves, axis=-1).sum(axis=0) + rest
    expected = {
        "agent_steps": live.sum(),
        "makespan": lengths.mean(),
        "arrival_rate": made_it.mean(),
        "intervention_rate": hit[live].mean(),
        "intervention_rate_en_route": hit[en_route].mean(),
        "mean_correction": correction[live & hit].mean(),
        "mean_return": (reward * live).sum(axis=0).mean(),
        "min_clearance": gaps[live[..., 0]].min(),
        "path_ratio": paths[made_it].sum() / np.linalg.norm(goals - starts, axis=-1)[made_it].sum(),
    }
    assert 0 < expected["arrival_rate"] < 1
    assert len(set(lengths)) > 1

    report = ss.evaluate("straight", "random", count, seed=3, **settings)
    found = report.to_dict()
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    p90 = np.quantile(correction[live & hit], 0.9, method="inverted_cdf")
    assert found["corrections"]["p90"] == pytest.approx(p90, rel=0.006)
    students = stats.t.interval(0.95, count - 1, lengths.mean(), stats.sem(lengths))
    assert found["intervals"]["makespan"] == pytest.approx(students)
    assert np.array_equal(report.by_episode()["interventions"], (hit & live).sum(axis=(0, 2)))
    assert np.array_equal(report.by_agent()["interventions"], (hit & live).sum(axis=(0, 1)))


def test_the_interval_of_a_ratio_covers_the_truth_95_times_in_100(rng):
    covered = []
    for _ in range(1500):  # Episodes differ in length and in rate, so their steps are dependent.
        steps = rng.integers(100, 900, size=30).astype(float)
        low, high = metrics.interval((steps * rng.beta(6, 14, size=30), steps))
        covered.append(low < 0.3 < high)
    assert 0.92 < np.mean(covered) < 0.97


def test_gaussian_errors_miss_as_often_as_their_confidence_says():
    settings = {"errors": "gaussian", "confidence": 0.9, "estimator": "raw"}
    assert ss.evaluate("straight", **settings).to_dict()["miss_rate"] == pytest.approx(
        0.1, abs=0.01
    )
    assert ss.evaluate("straight", episodes=1).to_dict()["miss_rate"] is None


def tables(report):
    return report.to_dict(), report.by_episode(), report.by_agent()


@pytest.mark.parametrize(
    ("policy", "scenario", "settings"),
    [
        ("sidestep", "random", {"max_cycles": 70}),
        ("random", "random", {"dim": 3, "max_cycles": 20, "bystanders": 1}),
        ("sidestep", "warehouse", {"new_goals": True, "max_cycles": 60}),
    ],
)
def test_results_do_not_depend_on_batches(policy, scenario, settings, monkeypatch):
    together = tables(ss.evaluate(policy, scenario, 11, **settings))
    monkeypatch.setattr(rollouts, "_ROUNDS", 2)
    for bodies in (1, 27):
        monkeypatch.setattr(rollouts, "_BODIES", bodies)
        np.testing.assert_equal(tables(ss.evaluate(policy, scenario, 11, **settings)), together)


def test_episodes_that_ran_elsewhere_merge_exactly():
    whole, seeds = ss.evaluate("sidestep", episodes=7, seed=4), spawn_seeds(4, 7)
    job = pickle.loads(pickle.dumps(rollouts.run_episodes))
    parts = [job("sidestep", ss.load_scenario(), some) for some in (seeds[:2], seeds[2:])]
    merged = ss.Report(pickle.loads(pickle.dumps(parts)), whole.to_dict())
    np.testing.assert_equal(tables(merged), tables(whole))


@pytest.mark.parametrize(
    ("name", "cell"),
    [("</script><b>=1+1", "</script><b>=1+1"), ("=1+1", "'=1+1"), ('a,"é"', 'a,"é"')],
)
def test_names_stay_text_in_the_csv(tmp_path, name, cell):
    ss.evaluate("straight", episodes=2, name=name).save(tmp_path / "rows.csv")
    with (tmp_path / "rows.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["scenario"], row["episode"]) for row in rows] == [(cell, "0"), (cell, "1")]


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0.0%"), (1, "100.0%"), (0.4449, "44.5%"), (0.00024, "0.024%"), (0.99987, "99.987%")],
)
def test_a_rare_event_is_not_rounded_away(share, text):
    assert shown("arrival_rate", share) == text


def test_a_comparison_pairs_the_same_seeds():
    policies = {"a": "straight", "again": "straight", "b": "sidestep"}
    runs = ss.compare(policies, episodes=8, sweep={"noise": [0, 0.2]}).to_dict()["runs"]
    assert [(r["swept"], r["shield"], r["policy"]) for r in runs] == [
        (noise, shield, name) for noise in (0, 0.2) for shield in (True, False) for name in policies
    ]
    first, other = (ss.evaluate(p, episodes=8, noise=0.2) for p in ("straight", "sidestep"))
    assert runs[8]["intervention_rate"] == other.to_dict()["intervention_rate"]
    assert (runs[6]["differences"], runs[7]["differences"]["makespan"]) == (None, [0, 0])
    paired = stats.ttest_rel(other.by_episode()["makespan"], first.by_episode()["makespan"])
    assert runs[8]["differences"]["makespan"] == pytest.approx(tuple(paired.confidence_interval()))

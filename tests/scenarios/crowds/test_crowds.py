"""Recorded crowds, judged by the tracks in their files."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.envs import batch_env

FIXTURES = Path(__file__).parents[2] / "fixtures"


def street(people=60):
    """Rows as in the ETH and UCY files: people who walk along x, seen every tenth frame."""
    rng, rows = np.random.default_rng(0), []
    for person in range(1, people + 1):
        first, way, lane = 40 * person, rng.choice([-1, 1]), rng.uniform(0, 4)
        for k, x in enumerate(np.arange(-5, 5, rng.uniform(0.3, 0.6))):
            rows.append(
                (first + 10 * k, person, round(way * x, 3), round(lane + 0.2 * np.sin(x), 3))
            )
    return sorted((float(a), float(b), float(c), float(d)) for a, b, c, d in rows)


def text(rows, pattern="{0}\t{1}\t{2}\t{3}", header=""):
    return header + "".join(pattern.format(*row) + "\n" for row in rows)


ROWS = street(3)
AS_SAVED = {
    "tabs": text(ROWS),
    "spaces": text(ROWS, "  {0:.0f}   {1:.0f}  {2} {3} "),
    "commas": text(ROWS, "{0}, {1}, {2}, {3}", "Frame ID,Ped ID,x (m),y (m)\n"),
    "quotes": text(ROWS, '"{0}","{1}","{2}","{3}"'),
    "semicolons and decimal commas": text(ROWS, "{0};{1};{2};{3};").replace(".", ","),
    "tabs and decimal commas": text(ROWS).replace(".", ","),
    "empty rows": text(ROWS, "{0},{1},{2},{3}\r\n,,,\r"),
    "a title and a comment": text(ROWS, header="Market Street, 2009\n\n# frame person x y\n"),
    "columns in another order": text(ROWS, "{1},{3},9,{2},{0}", "ID,Y,Z,X,FRAME\n"),
    "an index": text(ROWS, "7,{0},{1},{2},{3}", ",frame,id,x,y\n"),
    "obsmat": text(
        ROWS, "  {0:.7e}  {1:.7e}  {2:.7e}  0.0e+00  {3:.7e}  1.0e+00  0.0e+00  1.0e+00"
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them(form, encoding, tmp_path):
    (tmp_path / "street.TXT").write_bytes(AS_SAVED[form].encode(encoding))
    assert list(ss.load_scenario(tmp_path / "street.TXT").crowd) == ROWS


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "has no people"),
        ("1 2 3\n", {}, "line 1 has 3 fields"),
        ("0 1 0 0\n10 1 0\n", {}, "line 2 has 3 fields, but the lines before it have 4"),
        ("0 1 0 0\n10 1 nan 0\n", {}, "line 2: expected a number, got 'nan'"),
        ("time id x y\n0 1 0 0\n", {}, "frame_rate=1"),
        ("who frame east north\n1 0 0 0\n", {}, "name the columns"),
        ("0 1 0 0\n0 1 5 5\n", {}, "Person 1 of the crowd is in two places in frame 0"),
        ("0 1 0 0\n0 2 5 5\n", {}, "Nobody in the crowd is seen twice"),
        ("0 1 300 200\n10 1 330 210\n", {}, "metres, not pixels"),
        ("0 1 0 0\n1e12 1 1 1\n", {}, "the limit"),
        (text(ROWS), {"crowd_start": 99}, "crowd_start is 99 s"),
        (text(ROWS), {"dim": 3}, "A crowd is 2D"),
        (text(ROWS), {"dynamics": "momentum"}, "bystander"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_are_named(content, settings, message, tmp_path):
    (tmp_path / "street.txt").write_text(content)
    with pytest.raises(ss.InputError, match=message):
        batch_env(tmp_path / "street.txt", 1, **settings)


def test_a_crowds_setting_without_a_crowd_is_refused():
    with pytest.raises(ss.InputError, match="frame_rate is a setting of a recorded crowd"):
        batch_env("circle", 1, frame_rate=10)


@pytest.mark.parametrize(
    ("settings", "steps"), [({}, 4), ({"frame_rate": 10}, 10), ({"step_seconds": 0.2}, 2)]
)
def test_people_walk_as_they_did(settings, steps):
    rows = np.array(street(12))
    scenario = ss.Scenario(crowd=rows, crowd_start=0, n_agents=1, max_cycles=80 * steps, **settings)
    people = ss.record(lambda _: (0, 0), scenario, watch=()).episodes[0].positions[::steps, 1:]
    assert people.shape[1] < 12
    for k, seen in enumerate(people):
        expected = rows[rows[:, 0] == 40 + 10 * k, 2:]
        found = seen[~np.isnan(seen[:, 0])]
        assert np.sort(found.round(6), axis=0) == pytest.approx(np.sort(expected, axis=0))


def moves_into_people(episode):
    """How often an agent that was moving came to overlap a person, by sampling each step."""
    count, shares = episode.goals.shape[1], np.linspace(0, 1, 21)[:, None, None, None, None]
    offsets = episode.positions[:, :count, None] - episode.positions[:, None, count:]
    overlap = np.linalg.norm(offsets[:-1] + shares * np.diff(offsets, axis=0), axis=-1) < 0.4
    return (overlap.any(axis=0) & ~overlap[0] & episode.executed.any(axis=-1)[..., None]).sum()


@pytest.mark.parametrize("policy", ["sidestep", "chase"])
def test_no_agent_moves_into_a_person(policy):
    scenario = ss.Scenario(crowd=street(), n_agents=4, crowd_speed=1.6)
    recording = ss.record(policy, scenario, 3, watch=())
    found = recording.report().to_dict()
    assert sum(map(moves_into_people, recording.episodes)) == found["collisions"] == 0
    assert found["causes"]["bystander"] > 0
    assert found["arrival_rate"] == 1 or policy == "chase"
    for episode in recording.episodes:
        assert ((episode.positions[0, :4, 1] - 2) * (episode.goals[0, :, 1] - 2) < -4).all()
    bare = ss.record(policy, scenario, 3, watch=(), shield=False)
    assert sum(map(moves_into_people, bare.episodes)) > 0
    assert bare.report().to_dict()["bystander_collisions"] > 0


def walk_past(rows, **settings):
    """One agent goes along x at 0.1 m a step, and a frame is a step."""
    agents = [{"start": (0, 0), "goal": (4, 0)}]
    idler = [(0, 9, 9, 9), (10, 9, 9, 9)]
    scenario = ss.Scenario(agents=agents, crowd=rows + idler, frame_rate=10, crowd_start=0)
    return ss.record("straight", scenario, crowd_speed=1, noise=0, **settings)


def counts(report):
    found = report.to_dict()
    return found["collisions"], found["bystander_contacts"], found["bystander_surprises"]


def test_who_appears_on_an_agent_or_darts_into_it_is_counted_apart(tmp_path):
    appears = [(10, 1, 1.1, 0), (20, 1, 1.1, 0.9)]
    darts = [(0, 1, 1.1, 1.5), (10, 1, 1.1, 1.5), (11, 1, 1.1, 0), (20, 1, 1.1, -0.8)]
    for rows in (appears, darts):
        walk_past(rows).save(tmp_path / "run.npz")
        loaded = ss.Recording.load(tmp_path / "run.npz")
        assert counts(loaded.report()) == (0, 0, 1)
        assert not loaded.episodes[0].collision.any()


def test_a_collision_with_somebody_who_kept_to_the_speed_is_not_excused():
    stands = [(0, 1, 1.1, 0), (30, 1, 1.1, 0)]
    assert counts(walk_past(stands, shield=False).report()) == (1, 0, 0)


def test_a_critic_is_not_shown_where_the_absent_wait():
    env = ss.envs.parallel_env(ss.Scenario(crowd=street(), crowd_start=0, n_agents=1))
    env.reset(seed=0)
    assert env.state().reshape(-1, 8).any(axis=1).sum() == 2
    assert np.abs(env.state()).max() < 10


def test_drawn_bodies_leave_the_people_as_they_are():
    drawn = {"radius": ss.Uniform(0.1, 0.3), "max_step": ss.Uniform(0.05, 0.1)}
    recording = ss.record("sidestep", ss.Scenario(crowd=street(), **drawn), 2, watch=())
    assert recording.report().to_dict()["collisions"] == 0
    for episode in recording.episodes:
        assert (episode.extras.semi_axes[8:] == 0.2).all()


@pytest.mark.parametrize("dynamics", ["unicycle", "double_integrator"])
def test_other_bodies_cross_too(dynamics):
    found = ss.evaluate("sidestep", ss.Scenario(crowd=street(), dynamics=dynamics), 2).to_dict()
    assert (found["collisions"], found["arrival_rate"]) == (0, 1)


def test_one_wild_step_does_not_set_the_top_speed():
    rows = [*street(), (0, 999, 0, 0), (10, 999, 2.6, 0)]
    found = ss.evaluate("straight", ss.Scenario(crowd=rows, max_cycles=1), 1).to_dict()
    assert 1.4 < found["settings"]["crowd_speed"] < 1.6


def test_a_crowd_needs_no_file_once_it_is_read(tmp_path):
    (tmp_path / "street.txt").write_text(text(street()))
    (tmp_path / "a.toml").write_text('crowd = "street.txt"\nn_agents = 2\ncrowd_radius = 0.25\n')
    scenario = ss.load_scenario(tmp_path / "a.toml")
    (tmp_path / "street.txt").unlink()
    assert ss.Scenario(**json.loads(json.dumps(scenario.to_dict()))).crowd == scenario.crowd
    env = batch_env(scenario, 3)
    env.reset(seed=0)
    copy, moves = pickle.loads(pickle.dumps(env)), np.full((3, 2, 2), 0.5)
    for _ in range(20):
        assert (copy.step(moves)[0] == env.step(moves)[0]).all()
    ss.record("sidestep", scenario, 3).save(tmp_path / "run.npz")
    recording = ss.Recording.load(tmp_path / "run.npz")
    assert recording.report().to_dict() == ss.evaluate("sidestep", scenario, 3).to_dict()
    assert not np.array_equal(*(e.positions[0, 2:] for e in recording.episodes[:2]), equal_nan=True)
    recording.report().save(tmp_path / "report.html")
    recording.render(tmp_path / "moment.png", step=10)


def test_a_stored_floor_and_crowd_and_their_recording_open_whole():
    scenario = ss.Scenario(**json.loads((FIXTURES / "floor_and_crowd_v1.json").read_text()))
    stored = ss.Recording.load(FIXTURES / "recording_v1_crowd.npz")
    assert counts(stored.report()) == (0, 0, 1)
    again = ss.record("straight", scenario).episodes[0].positions
    np.testing.assert_allclose(again, stored.episodes[0].positions, atol=1e-6)

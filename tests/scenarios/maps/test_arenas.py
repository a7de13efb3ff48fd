"""Concave outlines in scenarios, judged by shapely."""

import pytest
import shapely

import safeshield as ss

HORSESHOE = [(0, 0), (6, 0), (7, 5), (4.5, 5), (4, 2), (2.2, 1.8), (2, 5), (-1, 4)]


def paths(recording):
    return [shapely.linestrings(each.positions.swapaxes(0, 1)) for each in recording.episodes]


@pytest.mark.parametrize("policy", ["sidestep", "chase"])
def test_bodies_stay_inside_an_arena(policy, tmp_path):
    (tmp_path / "a.toml").write_text(f"arena = {[list(p) for p in HORSESHOE]}\nbystanders = 1\n")
    recording = ss.record(policy, tmp_path / "a.toml", 3, n_agents=5, watch=())
    assert shapely.Polygon(HORSESHOE).buffer(-0.1999).covers(paths(recording)).all()
    assert recording.report().to_dict()["arrival_rate"] == 1 or policy == "chase"


def test_an_agent_finds_its_way_into_a_concave_obstacle(tmp_path):
    (tmp_path / "a.toml").write_text(
        "[[agents]]\nstart = [3, -1]\ngoal = [3, 2.5]\n"
        f"[[obstacles]]\nshape = 'polygon'\nvertices = {[list(p) for p in HORSESHOE]}\n"
    )
    recording = ss.record("sidestep", tmp_path / "a.toml")
    assert recording.report().to_dict()["arrival_rate"] == 1
    assert shapely.Polygon(HORSESHOE).distance(paths(recording)).min() >= 0.2


def test_polygons_of_the_library_are_kept_whole():
    ring = ss.Polygon(HORSESHOE, [[(1, 0.5), (2, 0.5), (1, 1)]])
    scenario = ss.Scenario(obstacles=[ring], arena=ss.Polygon(HORSESHOE))
    again = ss.Scenario(**scenario.to_dict())
    assert repr(again.obstacles[0].to_set()) == repr(ring)
    assert again.arena == tuple(HORSESHOE)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agents": [{"start": (3, 4), "goal": (1, 1)}]}, "start of agent 0.*inside an obstacle"),
        ({"agents": [{"start": (1, 1), "goal": (50, 50)}]}, "goal of agent 0.*inside an obstacle"),
        ({"arena": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "arena: The outline bounds no region"),
        ({"arena": []}, "arena: .*three different corners"),
        ({"arena": ss.Polytope.from_vertices(HORSESHOE)}, "Polygon"),
        ({"dim": 3}, "An arena is 2D"),
        ({"radius": 3}, "no place 6 m wide"),
    ],
)
def test_faults_are_named(settings, message):
    with pytest.raises(ss.InputError, match=message):
        ss.evaluate("straight", ss.Scenario(**{"arena": HORSESHOE} | settings), 1)

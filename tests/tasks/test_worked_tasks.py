"""The examples in envs/, and the one that opens docs/tasks.md."""

import re
from pathlib import Path

import numpy as np
import pytest

import safeshield as ss
from safeshield.training import train

ROOT = Path(__file__).parents[2]
COVERAGE, FORMATION, PICKUPS = (
    f"{ROOT}/envs/{name}"
    for name in ("floor_coverage.py:Coverage", "formation.py:Formation", "pickups.py:Pickups")
)


def test_the_first_example_is_short_and_trains():
    """test_docs.py runs it, and with it the check of what it has learnt."""
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/tasks.md").read_text("utf-8"), re.S)[1]
    assert len(code.splitlines()) <= 20 and "train(" in code and "assert" in code


@pytest.mark.parametrize("task", [COVERAGE, FORMATION, PICKUPS])
def test_each_recipe_runs(task, tmp_path):
    recipe = ROOT / "training" / Path(task.partition(".py:")[0] + ".toml").name
    summary = train(recipe=recipe, task=task, out=tmp_path / "run", steps=1, n_worlds=2)
    assert summary["agent_steps"] > 0 == summary["collisions"]


def test_coverage_counts_the_tiles_that_were_entered():
    script = COVERAGE.replace(":Coverage", ":Nearest")
    (episode,) = ss.record(script, task=COVERAGE, max_cycles=300, watch=[]).episodes
    tiles = np.floor(2 * episode.positions).clip(-6, 5) @ [1, 12]
    entered = [len(np.unique(tiles[: step + 2])) for step in range(episode.steps)]
    assert episode.extras.figures["covered"][:, 0] * 144 == pytest.approx(entered)
    assert entered[-2] < entered[-1] == 144


def test_a_formation_is_a_ring_that_can_be_kept_up_with():
    (episode,) = ss.record("sidestep", task=FORMATION, max_cycles=200, watch=[]).episodes
    spokes = episode.goals - episode.goals.mean(axis=1, keepdims=True)
    assert np.linalg.norm(spokes, axis=-1) == pytest.approx(1.2)
    assert 0 < np.linalg.norm(np.diff(episode.goals, axis=0), axis=-1).max() < 0.07
    assert episode.steps == 200 and episode.extras.figures["error"][-1].max() < 0.3


def test_every_second_goal_of_pickups_is_a_delivery_at_a_dock():
    (episode,) = ss.record("sidestep", "warehouse", task=PICKUPS, max_cycles=500, watch=[]).episodes
    delivered = episode.extras.figures["delivered"]
    assert delivered[-1].tolist() == (episode.reached.sum(axis=0) // 2).tolist()
    places = episode.positions[2:][np.diff(delivered, axis=0) > 0]
    assert len(places) >= 8 and (places[:, 0] < 1).all()

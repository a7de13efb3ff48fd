import sys

import pytest

SOURCE = """
import pathlib
import numpy as np
import safeshield as ss

pathlib.Path(__file__).with_suffix(".ran").touch()

class East(ss.Task):
    uses_goals = False

    def observe(self, state):
        return np.dstack([state.positions, state.velocities, state.max_step])

    def reward(self, state):
        return 10 * state.velocities[..., 0]

    def metrics(self, state):
        return {"steps": state.steps, "x": state.positions[..., 0]}

    def draw(self, state, pen):
        pen.circles(state.positions, 0.45, "#ff00ff", opacity=state.steps[:, None] > 0)
        pen.lines([(0, -9)], [(0, 9)], "lime")

class West(East):
    pass
"""


@pytest.fixture
def east(tmp_path, monkeypatch):
    """The name of a task in a file of the working folder, which leaves a trace when it is run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    yield "mine.py:East"
    sys.modules.pop("mine", None)

import numpy as np
import pytest

import safeshield as ss
from safeshield.training import train


@pytest.mark.parametrize("inputs", ["goal_frame", "raw"])
def test_a_robot_runs_every_file_of_a_checkpoint_alike(tmp_path, inputs):
    tuning = {"n_steps": 8, "batch_size": 64, "n_epochs": 1}
    keywords = {"n_neighbors": 3, "n_worlds": 1, "layers": [8], "hyperparameters": tuning}
    train("random", out=tmp_path, steps=64, inputs=inputs, **keywords)
    (model,) = tmp_path.rglob("model.zip")
    seen = {"other": ss.Ellipsoid.ball((2, 1), 0.05)}
    for prefix in ("", "sidestep+"):
        robots = [ss.SafeController(f"{prefix}{path}") for path in (model, tmp_path)]
        zipped, exported = (robot.step((0, 0), (3, 0), seen, 0.1).velocity for robot in robots)
        assert exported.any()
        np.testing.assert_allclose(zipped, exported, atol=1e-5)

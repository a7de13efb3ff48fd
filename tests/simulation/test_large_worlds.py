import numpy as np
import pytest

from safeshield.envs import batch_env


@pytest.mark.parametrize(
    "settings",
    [
        {"errors": "gaussian", "outage_rate": 0.1, "bystanders": 3},
        {"dim": 3, "errors": "gaussian"},
        {"sensing_range": 6.0},  # The pages must grow.
        {"dynamics": "double_integrator"},
    ],
)
def test_one_large_world_is_the_same_on_any_number_of_threads(settings):
    def run(threads):
        env = batch_env("random", 1, n_agents=3100, threads=threads, **settings)
        assert env._simulator.blocks[0].threads == threads
        observations = env.reset(seed=0)[0]
        for _ in range(4):
            observations = env.step(observations[..., : env.dim])[0]
        return observations, env._simulator.worlds

    for alone, shared in zip(run(1), run(3), strict=True):
        np.testing.assert_array_equal(alone, shared)

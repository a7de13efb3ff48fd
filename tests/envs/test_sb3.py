import numpy as np
import pytest

from safeshield.envs import batch_env, sb3_vec_env
from safeshield.envs.sb3 import AgentRows


def test_rows_are_the_agents_of_the_batch():
    rows, batch = sb3_vec_env(n_worlds=2, max_cycles=1), batch_env(n_worlds=2, max_cycles=1)
    rows.seed(3)
    np.testing.assert_equal(rows.reset(), np.concatenate(batch.reset(3)[0]))
    observations, rewards, ended, infos = rows.step(np.ones((16, 2)))
    expected, their_rewards, _, _, info = batch.step(np.ones((2, 8, 2)))
    np.testing.assert_equal(observations, np.concatenate(expected))
    np.testing.assert_allclose(rewards, their_rewards.ravel(), rtol=1e-6)
    assert ended.all()
    assert all(row["TimeLimit.truncated"] for row in infos)
    finals = [row["terminal_observation"] for row in infos]
    np.testing.assert_equal(np.array(finals), np.concatenate(info["final_obs"]))


@pytest.mark.parametrize("step_infos", [True, False])
def test_batches_of_different_scenes_end_apart(step_infos):
    batches = batch_env("circle", 1, n_agents=3), batch_env(n_worlds=2, n_agents=2, max_cycles=1)
    rows = AgentRows(*batches, step_infos=step_infos)
    rows.reset()
    _, _, ended, infos = rows.step(np.zeros((7, 2)))
    assert ["terminal_observation" in info for info in infos] == ended.tolist()
    assert ended.tolist() == [False] * 3 + [True] * 4
    assert rows.get_attr("n_agents", [2, 3]) == [3, 2]

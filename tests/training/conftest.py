import pytest


@pytest.fixture
def tiny():
    """Keywords of a run that takes a moment, with an update every 64 agent-steps."""
    tuning = {"n_steps": 8, "batch_size": 64, "n_epochs": 1}
    return {"n_agents": 4, "n_worlds": 2, "layers": [8], "steps": 256, "hyperparameters": tuning}

import numpy as np
import pytest


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="run property tests at their full size")


@pytest.fixture
def size(request):
    """Picks the quick size of a test, or with --full the size that the docs quote."""
    return lambda quick, full: full if request.config.getoption("--full") else quick


@pytest.fixture
def rng():
    return np.random.default_rng(20190528)

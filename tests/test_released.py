"""The imports, pickles and seeded episodes of release 0.1 still work."""

import importlib
import json
import pickle
import sys

import numpy as np
import pytest

from tests import released

FACTS = json.loads((released.FIXTURES / "released_v1.json").read_text())
PICKLES = pickle.loads((released.FIXTURES / "pickles_v1.pickle").read_bytes())


def test_every_module_imports():
    for name in FACTS["modules"]:
        assert importlib.import_module(name).__name__ == name


def test_every_public_name_is_still_at_its_home():
    for module, name in FACTS["homes"]:
        assert getattr(importlib.import_module(module), name).__name__ == name


def test_a_moved_package_gives_its_modules_as_attributes():
    from safeshield.world import scenario

    import safeshield as ss

    assert scenario.Scenario is ss.Scenario


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_goes_on_as_it_would_have(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "released", released)
    content, expected = PICKLES[name]
    np.testing.assert_allclose(released.use(pickle.loads(content)), expected, atol=1e-6)


@pytest.mark.parametrize("name", released.EPISODES)
def test_a_seeded_episode_is_what_it_was(name):
    np.testing.assert_allclose(released.episode(name), FACTS["episodes"][name], atol=1e-6)

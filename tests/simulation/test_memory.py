import pytest

import safeshield as ss
from safeshield.envs import batch_env
from safeshield.simulation import memory


def test_too_many_agents_in_range_of_each_other_are_refused():
    with pytest.raises(ss.InputError, match=r"19,999 others.*limit is 25,000,000.*sensing_range"):
        batch_env("random", 1, n_agents=20_000, sensing_range=1000)


@pytest.mark.parametrize("settings", [{"sensing_range": 1000}, {"n_neighbors": 1000}])
def test_worlds_that_exceed_the_machine_are_refused(settings, monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 4 << 30)
    with pytest.raises(ss.InputError, match=r"machine's memory, 4\.0 GiB"):
        batch_env("random", 500, n_agents=500, **settings)


def test_agents_who_only_later_come_into_range_are_refused_then(monkeypatch):
    monkeypatch.setattr(memory, "MAX_ESTIMATES", 1000)
    with pytest.raises(ss.InputError, match="the limit is 1,000"):
        ss.evaluate("straight", "circle", 1, n_agents=64, shield=False)

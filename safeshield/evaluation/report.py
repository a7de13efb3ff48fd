"""What an evaluation found."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table
from safeshield.evaluation import metrics
from safeshield.evaluation.tally import Tallies, total

VERSION = 1


class Report:
    """The metrics of some episodes. docs/evaluation.md defines them.

    Args:
        batches: The episodes' results, in order. Only totals by episode and by agent are kept.
        about: What was run: ``scenario``, ``policy``, ``seed`` and ``settings``.
    """

    def __init__(self, batches: Iterable[Tallies], about: dict[str, Any]) -> None:
        self._about = about
        shares, episodes = list[Table](), list[Table]()
        for batch in batches:
            if not shares:
                self._agents, self._extent = np.zeros_like(batch.shares[0]), batch.extent
                self._corrections, self._places = 0 * batch.corrections, 0 * batch.places
            shares.append(total(batch.shares, axis=1))
            episodes.append(batch.episodes)
            self._agents = total(np.vstack([self._agents, batch.shares]), axis=0)
            self._corrections += batch.corrections
            self._places += batch.places
        self._shares, self._episodes = np.concatenate(shares), np.concatenate(episodes)

    def to_dict(self) -> dict[str, Any]:
        """The whole run in JSON's types. A metric that has no value is None."""
        about = self._about
        return {
            "version": VERSION,
            "scenario": about["scenario"],
            "policy": about["policy"],
            "seed": about["seed"],
            "episodes": len(self._episodes),
            "n_agents": len(self._agents),
            **metrics.summary(self._shares, self._episodes, self._corrections),
            "settings": dict(about["settings"]),
        }

    def by_episode(self) -> dict[str, NDArray[Any]]:
        """A column for each metric and a row for each episode, as ``pandas.DataFrame`` takes it."""
        columns = metrics.columns(self._shares, self._episodes)
        return {"episode": np.arange(len(self._episodes))} | columns

    def by_agent(self) -> dict[str, NDArray[Any]]:
        """Likewise with a row for each agent, over all episodes."""
        return {"agent": np.arange(len(self._agents))} | metrics.columns(self._agents)


def rows(columns: dict[str, NDArray[Any]]) -> Iterator[dict[str, Any]]:
    """Columns as one dictionary for each row, in JSON's types."""
    for values in zip(*columns.values(), strict=True):
        plain = (int(v) if isinstance(v, np.integer) else metrics.number(v) for v in values)
        yield dict(zip(columns, plain, strict=True))

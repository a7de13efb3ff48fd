"""What an evaluation found."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table
from safeshield._files import write_atomically
from safeshield.errors import InputError
from safeshield.evaluation import formatting, metrics
from safeshield.evaluation.html_report.replays import Source
from safeshield.evaluation.outputs import csv_bytes, json_bytes, output_path
from safeshield.evaluation.tally import Tallies, correction_lengths, total

VERSION = 1
SUFFIXES = (".json", ".csv", ".html")
_GIST = ("collisions", "arrival_rate", "intervention_rate")


class Report:
    """The metrics of some episodes. docs/evaluation.md defines them.

    Args:
        batches: The episodes' results, in order. Only totals by episode and by agent are kept.
        about: What was run: ``scenario``, ``policy``, ``seed`` and ``settings``.
        source: Where the page's replays come from.
    """

    def __init__(
        self, batches: Iterable[Tallies], about: dict[str, Any], source: Source | None = None
    ) -> None:
        self._about, self._source = about, source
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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.json``, a ``.csv`` by episode, or a ``.html`` page with a replay.

        The JSON is `to_dict` with the rows of `by_episode` and `by_agent`.
        """
        target = output_path(path, SUFFIXES)
        if (suffix := target.suffix.lower()) == ".json":
            tables = {"by_episode": self.by_episode(), "by_agent": self.by_agent()}
            content = json_bytes(self.to_dict() | {k: list(_rows(t)) for k, t in tables.items()})
        elif suffix == ".csv":
            names = {key: self._about[key] for key in ("scenario", "policy", "seed")}
            content = csv_bytes(names | r | {"version": VERSION} for r in _rows(self.by_episode()))
        else:
            content = self._page().encode(errors="replace")
        write_atomically(target, content)

    def __repr__(self) -> str:
        summary = self.to_dict()
        figures = ", ".join(f"{name}={formatting.shown(name, summary[name])}" for name in _GIST)
        return f"<Report of {summary['policy']} on {summary['scenario']}: {figures}>"

    def _means(self) -> dict[str, metrics.Ratio]:
        return metrics.ratios(self._shares, self._episodes)

    def _page(self) -> str:
        from safeshield.evaluation.html_report.document import document
        from safeshield.evaluation.html_report.packing import histogram

        if self._source is None:
            raise InputError("This report has no episodes to replay. Get one from evaluate().")
        summary = self.to_dict()
        lengths = histogram(correction_lengths(), self._corrections, summary["corrections"]["max"])
        places = {"places": self._places.tolist(), "extent": self._extent.tolist()}
        charts = places | {"corrections": lengths}
        return document(summary, self.by_episode(), self.by_agent(), charts, self._source)


def _rows(columns: dict[str, NDArray[Any]]) -> Iterator[dict[str, Any]]:
    """Columns as one dictionary for each row, in JSON's types."""
    for values in zip(*columns.values(), strict=True):
        plain = (int(v) if isinstance(v, np.integer) else metrics.number(v) for v in values)
        yield dict(zip(columns, plain, strict=True))

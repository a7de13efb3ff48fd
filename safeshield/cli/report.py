"""``safeshield report``."""

from pathlib import Path
from typing import Annotated

import typer

from safeshield.cli import options, results


def run(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="A .npz file.")],
    as_json: options.Json = False,
    page: results.Page = None,
    outs: results.Outs = None,
    max_collisions: results.MaxCollisions = None,
    max_intervention_rate: results.MaxInterventionRate = None,
    min_arrival_rate: results.MinArrivalRate = None,
) -> None:
    """Measure a saved recording, as evaluate measures a run."""
    limits = results.thresholds(max_collisions, max_intervention_rate, min_arrival_rate)
    targets = results.targets(page, outs)
    from safeshield.evaluation.recordings.recording import Recording

    results.deliver(Recording.load(recording).report(), as_json, targets, limits)

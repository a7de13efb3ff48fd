"""``safeshield report``."""

from pathlib import Path
from typing import Annotated

import typer

from safeshield.cli import options, verdict


def run(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="A .npz file.")],
    as_json: options.Json = False,
    page: verdict.Page = None,
    outs: verdict.Outs = None,
    max_collisions: verdict.MaxCollisions = None,
    max_intervention_rate: verdict.MaxInterventionRate = None,
    min_arrival_rate: verdict.MinArrivalRate = None,
) -> None:
    """Measure a saved recording, as evaluate measures a run."""
    limits = verdict.thresholds(max_collisions, max_intervention_rate, min_arrival_rate)
    targets = verdict.targets(page, outs)
    from safeshield.evaluation.recording import Recording

    verdict.deliver(Recording.load(recording).report(), as_json, targets, limits)

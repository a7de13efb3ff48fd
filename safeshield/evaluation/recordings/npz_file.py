"""The file of a recording: numpy's zip of arrays, with a header in JSON and no pickle."""

import io
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from safeshield._archives import DAMAGE, check_magnitude, open_arrays
from safeshield._checks import dimension, finite
from safeshield.errors import InputError
from safeshield.evaluation.metrics import number
from safeshield.evaluation.recordings.episode import SHAPES, Episode
from safeshield.evaluation.recordings.extras import Extras
from safeshield.geometry.sets import checked_sets
from safeshield.rendering.cells import PLANES, RAYS
from safeshield.rendering.frames import Stage
from safeshield.scenarios.specs import Count, Obstacle
from safeshield.shield.engine import solid_pieces
from safeshield.shield.result import Cause, Status

SUFFIX = ".npz"
FORMAT, VERSION = "safeshield-recording", 1
_ABOUT = {"scenario", "policy", "seed", "settings"}
_MOST_BYTES = 8 << 30
_MAY_BE_INFINITE = "/clearance", "/shortest", "/cells"


class _Header(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    scenario: str
    policy: str
    seed: int | None
    settings: dict[str, Any]
    episodes: Count
    obstacles: list[Obstacle]


def encode(stage: Stage, episodes: Sequence[Episode], about: dict[str, Any]) -> bytes:
    header = _Header.model_validate(
        about | {"episodes": len(episodes), "obstacles": stage.obstacles}
    )
    arrays: dict[str, Any] = {"header": np.array(json.dumps(header.model_dump()))}
    arrays |= {"bounds": stage.bounds, "semi_axes": stage.semi_axes, "max_step": stage.max_step}
    for i, episode in enumerate(episodes):
        arrays |= {f"{i}/{name}": array for name, array in episode._asdict().items()}
        arrays |= {f"{i}/extras/{name}": a for name, a in episode.extras.to_arrays().items()}
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return content.getvalue()


def read(source: str | os.PathLike[str]) -> tuple[Stage, list[Episode], dict[str, Any]]:
    """The arguments of `Recording`. Everything that a kernel will index by is checked."""
    path = Path(source).expanduser()
    try:
        with open_arrays(path, _MOST_BYTES) as arrays:
            return _decode(arrays)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (AttributeError, KeyError, *DAMAGE) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is not a recording, or is damaged: {cause}.") from None


def _decode(arrays: Any) -> tuple[Stage, list[Episode], dict[str, Any]]:
    text = str(arrays["header"]) if "header" in arrays else "null"
    fields = json.loads(text, parse_float=_finite_or_none, parse_constant=_finite_or_none)
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError("This is not a recording. `safeshield evaluate --record` makes one.")
    if fields["version"] != VERSION:
        raise InputError(
            f"The recording has version {fields['version']!r}, but this safeshield reads version "
            f"{VERSION}. Upgrade safeshield."
        )
    arrays = dict(arrays)
    for key, array in arrays.items():
        check_magnitude(key, np.asarray(array), infinite=key.endswith(_MAY_BE_INFINITE))
    header, bounds = _Header(**fields), finite("bounds", arrays["bounds"], 2, None)
    dim = dimension("bounds", bounds.shape[1])
    axes = finite("semi_axes", arrays["semi_axes"], None, dim)
    max_step = finite("max_step", arrays["max_step"], None)
    if not 0 < len(max_step) <= len(axes):
        raise ValueError(f"it has {len(max_step)} agents and {len(axes)} bodies")
    regions = [obstacle.to_set() for obstacle in header.obstacles]
    obstacles = solid_pieces(checked_sets("obstacles", regions, dim))
    stage = Stage(bounds, axes, max_step, obstacles)
    episodes = [
        _checked(Episode(*(arrays[f"{i}/{name}"] for name in Episode._fields)), stage)
        for i in range(header.episodes)
    ]
    extras: dict[str, dict[str, Any]] = {}
    for key in arrays:
        index, found, name = key.partition("/extras/")
        if found:
            extras.setdefault(index, {})[name] = arrays[key]
    for i, episode in enumerate(episodes):
        own, watched = extras.get(str(i), {}), len(episode.watched)
        episodes[i] = episode.with_extras(Extras.from_arrays(own, stage, episode.steps, watched))
    if (
        len(
            {
                tuple(episode.extras.figures or [episode.extras.figures is None])
                for episode in episodes
            }
        )
        > 1
    ):
        raise ValueError("its episodes have different figures")
    return stage, episodes, header.model_dump(include=_ABOUT)


def _finite_or_none(text: str) -> float | None:
    return number(float(text))


def _checked(episode: Episode, stage: Stage) -> Episode:
    sizes = {"T": episode.steps, "T+1": episode.steps + 1, "dim": stage.dim}
    sizes |= {"N": stage.n_agents, "B": len(stage.semi_axes), "K": len(episode.watched)}
    sizes |= {"M": len(episode.estimate_centers), "planes": len(PLANES[stage.dim]), "rays": RAYS}
    for name, (kind, *axes) in SHAPES.items():
        array, shape = getattr(episode, name), tuple(sizes[axis] for axis in axes)
        if array.shape != shape or array.dtype.kind != kind or not episode.steps:
            raise ValueError(f"{name} is {array.dtype} of shape {array.shape}")
    limits = {"status": len(Status), "cause": len(Cause), "watched": sizes["N"]}
    for name, limit in (limits | {"estimate_ends": sizes["M"] + 1}).items():
        if ((getattr(episode, name) < 0) | (getattr(episode, name) >= limit)).any():
            raise ValueError(f"{name} is out of range")
    for name in ("proposed", "executed", "correction", "estimate_shapes"):
        finite(name, getattr(episode, name))
    absent = np.isnan(episode.positions).all(axis=-1) & (np.arange(sizes["B"]) >= stage.n_agents)
    finite("positions", episode.positions[~absent])
    return episode

"""A run's folder. Whatever is visible in it is whole, wherever the process is killed."""

import contextlib
import importlib.metadata
import json
import platform
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from safeshield import __version__
from safeshield._files import PARTIAL, publish_folder, write_atomically
from safeshield._text import read_text
from safeshield.errors import InputError
from safeshield.policies.network import POLICY_FILE
from safeshield.training.recipe import Recipe

VERSION = 1
SETTINGS_FILE, SUMMARY_FILE, REPLAY_FILE = "run.json", "summary.json", "replay.pkl"

_LOCK = ".lock"
_PACKAGES = "numpy", "numba", "gymnasium", "torch", "stable-baselines3", "ray"


_Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True)


class _StoredRecipe(_Strict):
    scenes: list[dict[str, Any]]
    hyperparameters: dict[str, Any] = {}


class _Settings(_Strict):
    recipe: _StoredRecipe


class _Summary(_Strict):
    agent_steps: _Count
    collisions: _Count
    interventions: _Count
    seconds: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    latest: dict[str, float]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.curves = path, path / "tensorboard"
        self._checkpoints = path / "checkpoints"

    def has_run(self) -> bool:
        """Whether a run was begun here. A folder that holds anything else is refused."""
        if (self.path / SETTINGS_FILE).is_file():
            return True
        if self.path.is_file():
            raise InputError(f"{self.path} is a file, but a run needs a folder.")
        if any(p.name != _LOCK and p.suffix != PARTIAL for p in self.path.glob("*")):
            raise InputError(f"{self.path} holds files but no run. Name a new or empty folder.")
        return False

    def stored_recipe(self) -> dict[str, Any]:
        return dict(_read_json(self.path / SETTINGS_FILE, _Settings)["recipe"])

    def latest(self) -> Path | None:
        """The newest checkpoint."""
        finished = [path for path in self._checkpoints.glob("*") if path.name.isdecimal()]
        return max(finished, key=lambda path: int(path.name), default=None)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out. The system frees the lock of one that is killed."""
        import filelock  # Both extras that train bring it.

        lock = filelock.FileLock(self.path / _LOCK, timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"Another process is training in {self.path}.") from None
        except OSError as error:
            raise InputError(f"Cannot write to {self.path}: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()

    def clear(self) -> None:
        """Remove an earlier run's results, and nothing else. Its checkpoints go in one stroke."""
        self._sweep()
        for name in (SUMMARY_FILE, POLICY_FILE):
            (self.path / name).unlink(missing_ok=True)
        for folder in (self._checkpoints, self.curves):
            if folder.exists():
                folder.rename(folder.with_suffix(PARTIAL))
        self._sweep()

    def begin(self, recipe: Recipe) -> None:
        """Record the settings, and tidy up after a process that was killed."""
        self._sweep()
        versions = {"safeshield": __version__, "python": platform.python_version()}
        for name in _PACKAGES:
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                versions[name] = importlib.metadata.version(name)
        _write_json(self.path / SETTINGS_FILE, {"recipe": recipe.to_dict(), "versions": versions})
        if latest := self.latest():
            self._show(latest)

    def add_checkpoint(self, summary: dict[str, Any], save: Callable[[Path], None]) -> None:
        """Have ``save`` fill a folder, which becomes a checkpoint only once it is on the disk."""
        target = self._checkpoints / f"{summary['agent_steps']:012d}"
        if target.exists():
            return
        partial = target.with_suffix(PARTIAL)
        try:
            partial.mkdir(parents=True)
            save(partial)
            _write_json(partial / SUMMARY_FILE, summary)
            publish_folder(partial, target)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
        self._show(target)

    def _show(self, checkpoint: Path) -> None:
        """Copy the newest results to the top. Replay buffers are large, so only its own stays."""
        for name in (POLICY_FILE, SUMMARY_FILE):
            write_atomically(self.path / name, (checkpoint / name).read_bytes())
        for replay in self._checkpoints.glob(f"*/{REPLAY_FILE}"):
            if replay.parent != checkpoint:
                replay.unlink()

    def _sweep(self) -> None:
        for path in [*self.path.glob(f"*{PARTIAL}"), *self._checkpoints.glob(f"*{PARTIAL}")]:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def read_summary(checkpoint: Path) -> dict[str, Any]:
    return _read_json(checkpoint / SUMMARY_FILE, _Summary)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"version": VERSION} | content, indent=2).encode() + b"\n")


def _read_json(path: Path, form: type[_Strict]) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    version = content.pop("version", None) if isinstance(content, dict) else None
    if version not in range(1, VERSION + 1):
        raise InputError(f"{path} has version {version!r}, but this release reads up to {VERSION}.")
    try:
        form.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        cause = f"it has no {key!r}" if fault["type"] == "missing" else f"{key}: {fault['msg']}"
        raise InputError(f"{path} is damaged: {cause}.") from None
    return dict(content)

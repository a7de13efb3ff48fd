"""One training run, from its settings to its folder."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from safeshield._checks import require, whole
from safeshield.errors import InputError
from safeshield.policies.network import POLICY_FILE
from safeshield.scenarios.loading import ScenarioLike
from safeshield.tasks.loading import how_to_name, is_named, task_name
from safeshield.tasks.task import Task
from safeshield.training.folder import RunFolder, read_summary
from safeshield.training.learner import Learner
from safeshield.training.recipe import Recipe, named_task, request

Summary = dict[str, Any]

_WORKERS = 2


def train(
    scenario: ScenarioLike | None = None,
    *,
    out: str | os.PathLike[str],
    recipe: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int = 1,
    workers: int | None = None,
    address: str | None = None,
    on_progress: Callable[[Summary], None] | None = None,
    **settings: Any,
) -> Summary:
    """Train one policy for all agents, and return the run's summary.

    SIGINT and SIGTERM end the run after the current update, with a checkpoint, and then take
    their usual effect. One that the process ignores, as a background job does, stays ignored.

    Args:
        scenario: A built-in name, a file's path or a `Scenario`. It replaces the recipe's scenes.
        out: The run's folder.
        recipe: A TOML file.
        resume: Go on from the last checkpoint in ``out``, if there is one. Only ``steps`` may
            differ from the run's own settings.
        overwrite: Replace an earlier run in ``out``.
        threads: For torch and the simulator. Small networks are quickest on one.
        workers: For ``algorithm="rllib"``: how many processes collect steps, by default 2.
        address: For ``algorithm="rllib"``: a Ray cluster's, by default one on this machine.
        on_progress: Called with the summary between updates.
        settings: Any keys of a recipe, ``n_worlds``, and any fields of `Scenario`. A
            ``task`` must be given again on resuming, since a run keeps only its name.
    """
    task = named_task(scenario, settings.pop("task", None))
    folder, asked = RunFolder(Path(out).expanduser()), request(scenario, recipe, settings)
    if resume and overwrite:
        raise InputError("Choose one of --resume and --overwrite.")
    if (exists := folder.has_run()) and not (resume or overwrite):
        raise InputError(f"{out} holds a run. Add --resume to go on, or --overwrite to replace it.")
    if resume and not exists and not asked["scenes"]:
        raise InputError(f"There is no run in {out} to resume. To start one, name a scenario.")
    plan = _continued(folder, asked, task) if exists and resume else Recipe.from_dict(asked, task)
    if isinstance(plan.task, str):
        raise InputError(f"This training is for the task {plan.task}. {how_to_name(plan.task)}")
    start = _library(plan, whole("threads", threads), workers, address)
    with folder.locked():
        checkpoint = folder.latest() if resume else None
        with _torch_threads(threads), start(checkpoint) as learner:
            if overwrite:
                folder.clear()
            folder.begin(plan)
            return _Session(plan, folder, learner, checkpoint, on_progress).run()


def _library(
    recipe: Recipe, threads: int, workers: int | None, address: str | None
) -> Callable[[Path | None], contextlib.AbstractContextManager[Learner]]:
    if recipe.algorithm == "rllib":
        for module in ("ray.rllib", "torch", "tensorboard"):
            require(module, "ray")
        from safeshield.training.rllib import rllib_learner

        count = _WORKERS if workers is None else whole("workers", workers)
        return lambda checkpoint: rllib_learner(recipe, checkpoint, count, address)
    if workers is not None or address is not None:
        raise InputError("--workers and --address need --algorithm rllib.")
    require("stable_baselines3", "train")
    require("tensorboard", "train")
    from safeshield.training.sb3 import Sb3Learner

    return lambda checkpoint: contextlib.nullcontext(Sb3Learner(recipe, checkpoint, threads))


@contextlib.contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _continued(folder: RunFolder, asked: Mapping[str, Any], task: Task | None) -> Recipe:
    """The run's own recipe, if nothing else was asked for than perhaps other steps."""
    stored = folder.stored_recipe()
    stored = Recipe.from_dict(stored | {"steps": asked.get("steps", stored.get("steps"))}).to_dict()
    earlier = stored["scenes"][0].get("task")
    if task and not (earlier and is_named(task, earlier)):
        raise InputError(
            f"The run in {folder.path} has {f'the task {earlier}' if earlier else 'no task'}, not "
            f"{task_name(task)}. Only steps may change on resuming."
        )
    plain = {k: v for k, v in asked.items() if k not in ("hyperparameters", "scenes")}
    pairs = [(plain, stored), (asked["hyperparameters"], stored["hyperparameters"])]
    if asked["scenes"]:
        pairs.append(({"scenes": len(asked["scenes"])}, {"scenes": len(stored["scenes"])}))
        pairs += zip(asked["scenes"], stored["scenes"], strict=False)
    for new, old in pairs:
        for key, value in new.items():
            if key != "task" and old.get(key) != (
                list(value) if isinstance(value, tuple) else value
            ):
                raise InputError(
                    f"The run in {folder.path} has {key} = {old.get(key)!r:.60}, not "
                    f"{value!r:.60}. Only steps may change on resuming."
                )
    return Recipe.from_dict(stored, task)


class _Session:
    """One process's share of a run."""

    def __init__(
        self,
        recipe: Recipe,
        folder: RunFolder,
        learner: Learner,
        checkpoint: Path | None,
        on_progress: Callable[[Summary], None] | None,
    ) -> None:
        self._recipe, self._folder, self._learner = recipe, folder, learner
        self._on_progress, self._progress = on_progress, learner.progress
        self._began, self._signals = time.monotonic(), list[int]()
        if checkpoint:
            earlier = read_summary(checkpoint)
            self._progress.totals = {key: earlier[key] for key in self._progress.totals}
            self._progress.latest = earlier["latest"]
            self._began -= earlier["seconds"]
        self._saved_at = self._progress.totals["agent_steps"]

    def run(self) -> Summary:
        if self._saved_at < self._recipe.steps:
            with _deferred(self._signals):
                self._learner.learn(self._folder.curves, self._go_on)
                self._save()
        return read_summary(self._folder.path)

    def _go_on(self) -> bool:
        every = self._recipe.checkpoint_every
        if self._progress.totals["agent_steps"] // every > self._saved_at // every:
            self._save()
        if self._on_progress:
            self._on_progress(self._summary())
        return not self._signals

    def _summary(self) -> Summary:
        task = self._recipe.task
        return self._progress.totals | {
            **({"task": task_name(task)} if task else {}),
            "planned_steps": self._recipe.steps,
            "seconds": round(time.monotonic() - self._began, 1),
            "latest": dict(self._progress.latest),
        }

    def _save(self) -> None:
        def fill(checkpoint: Path) -> None:
            self._learner.network().save(checkpoint / POLICY_FILE)
            self._learner.save(checkpoint)

        self._folder.add_checkpoint(self._summary(), fill)
        self._saved_at = self._progress.totals["agent_steps"]


@contextlib.contextmanager
def _deferred(caught: list[int]) -> Iterator[None]:
    """Note the first request to stop in ``caught``, and act on it only after the block."""
    in_main = threading.current_thread() is threading.main_thread()
    before = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM) if in_main}
    before = {n: handler for n, handler in before.items() if handler != signal.SIG_IGN}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def note(number: int, _frame: object) -> None:
        caught.append(number)
        restore()

    for number in before:
        signal.signal(number, note)
    try:
        yield
    finally:
        restore()
    if caught:
        signal.raise_signal(caught[0])

"""A task from whatever names one, and the name by which files remember it.

Only `load_task` runs code, and only a user's own keyword or flag may reach it. A name that a
scenario, recipe, run or recording holds stays text.
"""

import copy
import sys
from pathlib import Path
from typing import Any

from safeshield._checks import suggestion, takes
from safeshield._importing import import_file, import_module
from safeshield.errors import InputError
from safeshield.tasks.task import Task, defines

_METHODS = {
    "reset": (),
    "update": ("step",),
    "observe": ("observation", "observations"),
    "reward": ("rewards",),
    "terminated": ("terminate", "termination", "done"),
    "goals": ("goal",),
    "metrics": ("info", "infos", "figures"),
    "draw": ("render",),
}
"""Each method, and the names that other libraries have for it."""


def load_task(source: Any) -> Task:
    """The task that ``FILE.py:Name`` or ``module:Name`` stands for, or a task or its class."""
    if not isinstance(source, str):
        return checked_task(source)
    where, _, name = source.rpartition(":")
    is_file = where.endswith(".py")
    if not (name.isidentifier() and (is_file or all(map(str.isidentifier, where.split("."))))):
        raise InputError(f"A task is named as FILE.py:Name or module:Name, got {source!r:.80}.")
    if is_file and not Path(where).expanduser().is_file():
        raise InputError(f"There is no task at {where}: no such file.")
    module = import_file(Path(where).expanduser()) if is_file else import_module(where)
    if not hasattr(module, name):
        known = [key for key, value in vars(module).items() if _is_task(value)]
        hint = suggestion(name, known) if known else "It has no subclass of safeshield.Task."
        raise InputError(f"{where} has no {name!r}. {hint}")
    task = copy.copy(checked_task(getattr(module, name)))
    vars(task)["_loaded_as"] = source
    return task


def checked_task(given: Any) -> Task:
    """An instance whose methods will all be called, and can be."""
    if not _is_task(given):
        raise InputError(
            f"A task is a subclass of safeshield.Task or its instance, got {given!r:.60}."
        )
    if isinstance(given, type) and not takes(given, 0):
        raise InputError(f"{given.__name__} needs arguments. Give an instance of it as the task.")
    task = given() if isinstance(given, type) else given
    kind = type(task).__name__
    for method, others in _METHODS.items():
        arguments = ["self", "state", "pen"][: 3 if method == "draw" else 2]
        wanted = f"{method}({', '.join(arguments)})"
        if not callable(own := getattr(task, method)) or not takes(own, len(arguments) - 1):
            raise InputError(f"{kind}.{method} must be a method {wanted}.")
        for other in others:
            if callable(getattr(task, other, None)) and not defines(task, method):
                raise InputError(f"{kind}.{other} would never be called. Name it {wanted}.")
    return task


def task_name(task: Task | str) -> str:
    """What to give ``--task`` to get this task again, as far as that is known."""
    if isinstance(task, str):
        return task
    kind = type(task)
    script = getattr(sys.modules.get(kind.__module__), "__file__", None)
    where = Path(script).name if kind.__module__ == "__main__" and script else kind.__module__
    return str(vars(task).get("_loaded_as", f"{where}:{kind.__name__}"))


def is_named(task: Task | str | None, name: str) -> bool:
    """Whether a remembered name fits. Only its last part counts, since files move."""
    own = () if task is None else (task_name(task), type(task).__name__)
    return name.rpartition(":")[2] in {text.rpartition(":")[2] for text in own}


def how_to_name(name: str) -> str:
    return f"A file never runs code by itself: add --task {name}, or in Python task=..."


def _is_task(value: Any) -> bool:
    return isinstance(value, Task) or (isinstance(value, type) and issubclass(value, Task))

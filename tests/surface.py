"""The public names, arguments and flags, one on a line. Run it to add new ones to surface.txt."""

import enum
import importlib
import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

from docs.build_reference import MADE_BY_US, MODULES
from safeshield.cli import app
from safeshield.envs.parallel import Navigation

PINNED = Path(__file__).with_name("surface.txt")


def shown(default):
    plain = isinstance(default, bool | int | float | str | tuple | None)
    return f" = {default!r}" if plain else "" if default is inspect.Parameter.empty else " = ..."


def arguments(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            where = f"#{place}" if parameter.kind <= parameter.POSITIONAL_OR_KEYWORD else "keyword"
            yield f"{name}({parameter.name}{shown(parameter.default)}) {where}"


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
    elif issubclass(thing, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
    elif issubclass(thing, BaseModel):
        yield from (f"{name}.{k}{shown(field.default)}" for k, field in thing.model_fields.items())
    elif issubclass(thing, tuple):
        yield from (f"{name}.{field} #{place}" for place, field in enumerate(thing._fields))
    elif inspect.isfunction(thing.__init__) and thing.__name__ not in (*MADE_BY_US, "Navigation"):
        yield from arguments(name, thing.__init__)
    for key in vars(thing) if inspect.isclass(thing) else ():
        member = getattr(thing, key, None)
        if not key.startswith("_") and (inspect.isroutine(member) or isinstance(member, property)):
            yield f"{name}.{key}"
            if inspect.isroutine(member):
                yield from arguments(f"{name}.{key}", member)


def surface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    yield from members("parallel_env()", Navigation)
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield f"$ safeshield {name} {parameter.opts[0]}{shown(parameter.default)}"


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted({*surface(), *PINNED.read_text().splitlines()})) + "\n")

"""Builds docs/reference.md from the docstrings of the public names.

python -m docs.build_reference
"""

import enum
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

PAGE = Path(__file__).with_name("reference.md")
MODULES = ("safeshield", "safeshield.envs", "safeshield.policies", "safeshield.training")
MADE_BY_US = ("BatchEnv", "Pen", "Recording", "Report", "Set", "State")
"""Classes whose instances only come out of our functions, so their arguments are not public."""

_WIDTH = 100
_INTRODUCTION = """# Reference

Every public name, as its docstring describes it. `python -m docs.build_reference` writes this page.
The commands describe themselves, as in `safeshield evaluate --help`."""


def page() -> str:
    parts = [_INTRODUCTION]
    for module in map(importlib.import_module, MODULES):
        parts.append(f"## `{module.__name__}`")
        parts.append(", ".join(f"[`{name}`](#{name.lower()})" for name in module.__all__))
        for name in module.__all__:
            parts += entry(name, getattr(module, name))
    return "\n\n".join(parts) + "\n"


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if isinstance(thing, enum.EnumType):
        yield from described(thing)
        values: Any = thing
        yield ", ".join(f"`{value.name}` = {value.value}" for value in values)
        return
    if not (name in MADE_BY_US or name.endswith("Error")):
        lines = textwrap.fill(call(name, thing), _WIDTH, subsequent_indent="    ")
        yield f"```text\n{lines}\n```"
    yield from described(thing)
    plain = []
    for key, member in members(thing):
        title = key if isinstance(member, property) else call(key, member)
        if member.__doc__:
            yield f"**`{name}.{title}`**"
            yield from described(member)
        else:
            plain.append(f"`{title}`")
    if plain:
        yield f"It also has {', '.join(plain)}."


def members(thing: Any) -> Iterator[tuple[str, Any]]:
    """Public methods and properties that are ours, and are not a library's hooks."""
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        member = member if isinstance(member, property) else getattr(thing, key, None)
        foreign = (base for base in thing.__mro__ if not base.__module__.startswith("safeshield"))
        hook = any(hasattr(base, key) for base in foreign)
        if (inspect.isroutine(member) or isinstance(member, property)) and not (
            key.startswith("_") or hook
        ):
            yield key, member


def call(name: str, function: Any) -> str:
    """The signature without its types, which the descriptions give in words."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def described(thing: Any) -> Iterator[str]:
    text = inspect.cleandoc(thing.__doc__ or "").replace("``", "`")
    for section in griffe.Docstring(text).parse("google", warnings=False) if text else ():
        if section.kind is griffe.DocstringSectionKind.text:
            yield section.value
        elif section.kind is griffe.DocstringSectionKind.admonition:
            yield f"{section.title}: {section.value.contents}"
        elif section.kind is griffe.DocstringSectionKind.returns:
            yield from (f"Returns: {item.description}" for item in section.value)
        else:
            header = f"| {section.kind.value} | |\n|---|---|"
            yield "\n".join([header, *map(row, section.value)])


def row(item: Any) -> str:
    name = getattr(item, "name", "") or item.annotation
    description = re.sub(r"\s+", " ", item.description).replace("|", r"\|")
    return f"| `{name}` | {description} |"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")

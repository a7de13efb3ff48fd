"""Turns the words that people type or paste into those that typer reads."""

import re
import sys
import typing
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from safeshield.errors import InputError

_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]+")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"
_GROUPED = re.compile(r"\d{1,3}([, '\u00a0\u2009\u202f]\d{3})+")
_SCALED = re.compile(r"(\d+\.?\d*)(e\+?\d{1,2}|k|m)", re.IGNORECASE)
_SUFFIXES = {"k": "e3", "m": "e6"}
_ONLY_ONCE = {
    "--policy": "To run several policies, use `safeshield compare`.",
    "--sweep": "A comparison sweeps one setting.",
}


def tidy(words: Sequence[str], commands: Mapping[str, Any]) -> list[str]:
    """The command line with plain spaces, dashes and numbers. Repeated flags are reported.

    Args:
        commands: Typer's, by name.
    """
    words = [piece for i, word in enumerate(words) for piece in _pieces(word, first=i == 0)]
    if not words or words[0] == "help":
        return [*words[1:2], "--help"]
    if words[0] not in commands:
        return words
    command, rest, tidied = commands[words[0]], iter(words[1:]), words[:1]
    options = {flag: p for p in command.params for flag in (*p.opts, *p.secondary_opts)}
    kinds, earlier = typing.get_type_hints(command.callback), dict[str, list[str]]()
    for word in rest:
        if word == "--":
            return [*tidied, word, *rest]
        flag, equals, value = word.partition("=")
        option = options.get(flag := _plain_flag(flag) or "")
        if option is None:
            tidied.append(word)
            continue
        values = [value] if equals else [] if option.is_flag else _next_word(rest)
        given = [flag, *(_number(flag, value, kinds[option.name]) for value in values)]
        if not option.multiple and earlier.setdefault(option.name, given) != given:
            _report_repeat(earlier[option.name], given)
        tidied += ["=".join(given)] if equals else given
    return tidied


def warn_overridden(earlier: str, later: str) -> None:
    """Scripts append flags to override their own, so this is no error."""
    print(f"Warning: {later} replaces {earlier}.", file=sys.stderr)


def _pieces(word: str, first: bool) -> list[str]:
    """A shell does not split at a no-break space. Inside a value or a file's name, nor do we."""
    if word.isascii() or _exists(word):
        return [word]
    word = _INVISIBLE.sub("", word)
    pieces = [piece for piece in _ODD_SPACES.split(word) if piece]
    return pieces if first or len(pieces) < 2 or any(map(_plain_flag, pieces)) else [word]


def _exists(name: str) -> bool:
    try:
        return Path(name).exists()
    except OSError:
        return False


def _plain_flag(word: str) -> str | None:
    """Word processors turn two hyphens into a dash, and Python's habit is an underscore."""
    name = word.lstrip(_DASHES)
    if name == word or not name[:1].isalpha():
        return None
    return "--" + re.sub(f"[{_DASHES}_]", "-", name)


def _next_word(words: Iterator[str]) -> list[str]:
    return [] if (word := next(words, None)) is None else [word]


def _number(flag: str, text: str, kind: Any) -> str:
    """The value of a flag. A count may be written as 1e6, 1M, 500k or 1,000,000."""
    kinds = typing.get_args(kind) or (kind,)
    if int in kinds and _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    if int in kinds and (scaled := _SCALED.fullmatch(text)):
        number = Decimal(scaled[1] + _SUFFIXES.get(scaled[2].lower(), scaled[2]))
        return str(int(number)) if number == int(number) else text
    if float in kinds and re.fullmatch(r"\d+,\d+|[\d.]+%", text):
        meant = text.replace(",", ".") if "," in text else "a share such as 0.95"
        raise InputError(f"{flag} takes one plain number, got {text!r}. Did you mean {meant}?")
    return text


def _report_repeat(earlier: list[str], later: list[str]) -> None:
    if remedy := _ONLY_ONCE.get(later[0]):
        raise InputError(f"{later[0]} is given twice, but takes one value. {remedy}")
    warn_overridden(" ".join(earlier), " ".join(later))

"""Ways to damage a file: its bytes, its words and lines, or the values that it parses to."""

import copy
import io
import json
import math
import re
import tomllib

import numpy as np
import yaml

NUMBERS = [0, 1, -1, 2, 3, 0.5, 1e-3, 1e-9, 1e-300, 5e-324, 999, 1e6, 1e9, -1e9, 10**9, 1e18, 1e300]
NUMBERS += [-1e308, 2**63, 10**400, math.inf, -math.inf, math.nan]
TEXTS = ["", " ", "x", "1", "\0", "é\u202e", "x" * 5000, ".", "a\0.map", "~nobody-here/a.toml"]
WORDS = [*map(str, NUMBERS), *TEXTS, "9" * 5000, "1,5", "²", "٣", "0x10", "1_0", "1:00", "true"]
WORDS += ['"', "'", "#", ",", ";", "\t", "\n", "[", "]", "{", "*a", "&a", "!!x", "=", "\\", "%"]
WORDS += ["0001-01-01T00:00+23:59", "9999-12-31T23:59:59"]
_TYPES = [bool, "i1", "u8", "f2", "f4", ">f8", "g", complex, "U3", "S3", "M8[s]", "V8", "f8,f8"]


def damaged(rng, name, data, keys=()):
    """A file's content after one to three injuries. ``keys`` are those that it might have had."""
    kind, times = name.rpartition(".")[2], rng.choice([1, 1, 2, 3])
    if rng.random() < 0.15 or kind in ("png", "pgm"):
        return _repeat(_bytes, rng, data, times)
    if kind == "npz":
        return _archive(rng, data, times)
    if kind in _FORMATS and rng.random() < 0.7:
        parse, write = _FORMATS[kind]
        return write(_repeat(_tree, rng, parse(data.decode()), times, keys)).encode()
    return _repeat(_text, rng, data.decode(), times).encode()


def _repeat(injure, rng, content, times, *more):
    for _ in range(times):
        content = injure(rng, content, *more)
    return content


def _bytes(rng, data):
    at = rng.randrange(min(len(data), rng.choice([40, len(data)])) + 1)
    new = rng.choice([rng.randbytes(1), rng.randbytes(4), b"\xff" * 4, b"\0" * 4, b"", b"9999"])
    return data[:at] + new + data[at + rng.choice([len(new), len(new), 0, 20, len(data)]) :]


def _text(rng, text):
    lines = text.split("\n")
    at = rng.randrange(min(len(lines), rng.choice([5, len(lines)])))
    words = re.split(r"([-+\w.]+)", lines[at])
    which, word = rng.randrange(len(words)) | (len(words) > 1), rng.choice(WORDS)
    match rng.randrange(8):
        case 0:
            del lines[at : at + rng.choice([1, 1, 10, len(lines)])]
        case 1:
            lines[at:at] = [rng.choice(lines)] * rng.choice([1, 1, 1000])
        case 2:  # Which finds deep recursion, and patterns that backtrack.
            words.insert(
                which, rng.choice([word[:2], " ", "1 ", "[", "a."]) * rng.choice([15_000, 150_000])
            )
            lines[at] = "".join(words)
        case 3:  # A whole column.
            for i in range(at, len(lines)):
                words = re.split(r"([-+\w.]+)", lines[i])
                words[which : which + 1] = [word[:30]]
                lines[i] = "".join(words)
        case _:
            words[which : which + 1] = [word]
            lines[at] = "".join(words)
    return "\n".join(lines)


def _places(tree):
    """Every container in a parsed document, with each of its keys."""
    if isinstance(tree, dict | list):
        for key in list(tree) if isinstance(tree, dict) else range(min(len(tree), 4)):
            yield tree, key
            yield from _places(tree[key])


def _value(rng):
    number = rng.choice(NUMBERS)
    span = {"low": rng.choice(NUMBERS), "high": number}
    odd = [True, False, None, [], {}, [[]], [{}], [number], [number] * 2, [[number] * 2] * 3, span]
    return rng.choice([number, number, rng.choice(TEXTS), rng.choice(odd)])


def _tree(rng, tree, keys):
    if not (places := list(_places(tree))):
        return tree
    (owner, key), (other, other_key) = rng.choice(places), rng.choice(places)
    if keys and rng.random() < 0.4:
        owner, key = owner if isinstance(owner, dict) else tree, rng.choice(list(keys))
        owner[key] = rng.choice(keys[key]) if keys[key] and rng.random() < 0.8 else _value(rng)
    elif rng.random() < 0.15:
        del owner[key]
    else:
        owner[key] = copy.deepcopy(other[other_key]) if rng.random() < 0.15 else _value(rng)
    return tree


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if value is None:
        return "2020-02-02"  # TOML has no null, but it has dates.
    return repr(value) if isinstance(value, float) else json.dumps(value)


def _pairs(table):
    return [f"{key} = {_toml(value)}" for key, value in table.items()]


_FORMATS = {
    "json": (json.loads, json.dumps),
    "toml": (tomllib.loads, lambda document: "\n".join(_pairs(document))),
    "yaml": (yaml.safe_load, yaml.safe_dump),
}


def _archive(rng, data, times):
    arrays = dict(np.load(io.BytesIO(data)))
    for name in rng.sample(list(arrays), times):
        if "header" in arrays and rng.random() < 0.2 and data:
            header, data = str(np.load(io.BytesIO(data))["header"]), None
            arrays["header"] = np.array(json.dumps(_tree(rng, json.loads(header), ())))
        elif rng.random() < 0.1:
            del arrays[name]
        else:
            arrays[name] = _array(rng, arrays[name])
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


def _array(rng, array):
    try:
        match rng.randrange(6):
            case 0:
                return array.astype(rng.choice(_TYPES))
            case 1:
                return rng.choice(
                    [array[None], array.ravel(), array.T, array.ravel()[:1].squeeze()]
                )
            case 2:
                axis = rng.randrange(array.ndim)
                return array.take(np.arange(rng.choice([0, 1, 5])), axis, mode="wrap")
        array = array.copy()
        numbers = array[rng.choice(array.dtype.names)] if array.dtype.names else array
        numbers.flat[rng.choice([slice(None), rng.randrange(numbers.size)])] = rng.choice(NUMBERS)
        return array
    except (TypeError, ValueError, OverflowError, IndexError):
        return np.array(rng.choice([*NUMBERS[:12], *TEXTS]))

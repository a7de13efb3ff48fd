"""The files that are mutated, and which of their mutants are known to be harmless.

Each has a list in survivors/. There a reason stands at the margin, with its mutants indented below.
"""

from pathlib import Path

_FOLDER = Path(__file__).with_name("survivors")
FILES = [path.stem.replace(".", "/") + ".py" for path in sorted(_FOLDER.glob("*.txt"))]


def excused(file):
    path = _FOLDER / (file.removesuffix(".py").replace("/", ".") + ".txt")
    lines = path.read_text("utf-8").splitlines() if path.exists() else []
    return [line.strip() for line in lines if line.startswith(" ")]

"""The peak memory of long evaluations, and the size of their pages. For Linux.

python benchmarks/evaluation_memory.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = (
    "random",
    "random --episodes 1000",
    "random --episodes 10000",
    "circle --agents 32",
    "random --agents 3000 --episodes 1 --max-cycles 500",
)


def measure(words: list[str]) -> tuple[float, float]:
    """The peak resident megabytes and the seconds of one ``safeshield evaluate``."""
    command, start = [sys.executable, "-m", "safeshield", "evaluate", *words], time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(command)}")
    return usage.ru_maxrss / 1000, time.perf_counter() - start


def main() -> None:
    print("| `safeshield evaluate ...` | peak memory | time | with `--report` | page |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "page.html")
        measure(["random", "--report", str(page)])  # Compiling would count as memory.
        for run in RUNS:
            memory, seconds = measure(run.split())
            memory_with, seconds_with = measure([*run.split(), "--report", str(page)])
            size = page.stat().st_size / 1e6
            print(
                f"| `{run}` | {memory:.0f} MB | {seconds:.1f} s | "
                f"{memory_with:.0f} MB, {seconds_with:.1f} s | {size:.2f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()

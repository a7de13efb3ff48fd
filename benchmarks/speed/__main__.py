"""python -m benchmarks.speed [PART ...] [--plot FILE.png]"""

import argparse
import platform
import re
from pathlib import Path

from benchmarks.speed import programs, projection, robots, simulation
from benchmarks.tables import print_header, print_row
from safeshield._threads import core_count

PARTS = {
    part.__name__: part
    for part in (
        *(projection.paper, projection.one_filter, robots.ticks),
        *(simulation.batches, simulation.parallel, simulation.crowd, simulation.scaling),
        *(simulation.tasks, simulation.far_obstacles),
        *(programs.ppo, programs.starting, programs.compiling),
    )
}


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    processor = named[1] if named else platform.processor()
    python = platform.python_version()
    return f"{processor}, {core_count()} cores, {platform.system()}, Python {python}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time safeshield beside its peers.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--plot", type=Path, help="draw time against the number of ellipsoids")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
    print(hardware())
    print_header("work", "safeshield", "beside", "result", "target", "met")
    for name in arguments.parts or PARTS:
        for *cells, met in PARTS[name]():
            print_row(*cells, "yes" if met else "no")
    if arguments.plot:
        projection.plot(arguments.plot)


if __name__ == "__main__":
    main()

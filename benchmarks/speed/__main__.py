"""python -m benchmarks.speed [GROUP ...] [--map FILE.map] [--jaxmarl PYTHON] [--plot FILE.png]"""

import argparse
import platform
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.speed import maps, programs, projection, robots, simulation
from benchmarks.speed.timing import Row
from benchmarks.tables import print_header, print_row
from safeshield._threads import core_count

GROUPS: dict[str, list[Callable[..., Iterator[Row]]]] = {
    "shield": [projection.paper, projection.one_filter],
    "robot": [robots.ticks],
    "batch": [simulation.batches, simulation.jaxmarl, simulation.braking, simulation.parallel],
    "tasks": [simulation.tasks],
    "large": [simulation.crowd, simulation.scaling],
    "maps": [maps.maps, simulation.far_obstacles],
    "training": [programs.ppo, programs.arriving],
    "starting": [programs.starting, programs.compiling],
}


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    processor = named[1] if named else platform.processor()
    python = platform.python_version()
    return f"{processor}, {core_count()} cores, {platform.system()}, Python {python}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time safeshield beside its peers.")
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--map", type=Path, help="a MovingAI map, in place of a made-up city")
    parser.add_argument("--jaxmarl", metavar="PYTHON", help="a Python in which jaxmarl imports")
    parser.add_argument("--plot", type=Path, help="draw time against the number of ellipsoids")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    if arguments.map and not (arguments.map.is_file() and arguments.map.suffix == ".map"):
        parser.error(f"{arguments.map} is not a .map file")
    if arguments.jaxmarl and not shutil.which(arguments.jaxmarl):
        parser.error(f"{arguments.jaxmarl} is not a program")
    given: dict[object, list[object]] = {
        maps.maps: [arguments.map],
        simulation.jaxmarl: [arguments.jaxmarl],
    }
    print(hardware())
    print_header("work", "safeshield", "beside", "result")
    for name in arguments.groups or GROUPS:
        for rows in GROUPS[name]:
            for row in rows(*given.get(rows, ())):
                print_row(*row)
    if arguments.plot:
        projection.plot(arguments.plot)


if __name__ == "__main__":
    main()

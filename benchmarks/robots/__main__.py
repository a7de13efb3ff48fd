"""python -m benchmarks.robots [fleets] [sweep] [--seeds N]"""

import argparse
import itertools
import sys
from collections.abc import Iterable

from benchmarks.robots.fleet import Fleet, run, unshielded_time
from benchmarks.robots.fleets import FLEETS, holonomic, wheeled
from benchmarks.tables import print_header, print_row

ACCELERATIONS, DELAYS, RATES = (0.5, 1.2, 4.0), (0, 1, 3), (5, 10, 50)
_HOSTILE, _PATIENCE = 8.0, 120.0  # Seconds.


def fleets(seeds: Iterable[int]) -> int:
    """Each kind of body, with and without the shield. Returns the contacts with it."""
    print_header(
        "fleet",
        "tube, m",
        "contacts: no shield",
        "shield",
        "violations",
        "crossing, s",
        "unshielded",
    )
    total = 0
    for name, fleet in FLEETS.items():
        hostile = [run(fleet, c, _HOSTILE, s) for c in ("ram", "random", "goal") for s in seeds]
        crossings = [run(fleet, "sidestep", _PATIENCE, seed) for seed in seeds]
        times, runs = [outcome.crossed for outcome in crossings], hostile + crossings
        total += (contacts := sum(outcome.contacts for outcome in runs))
        print_row(
            name,
            f"{fleet.vehicle.tube:.2f}" if fleet.vehicle else "",
            str(run(fleet, "ram", _HOSTILE, shielded=False).contacts),
            str(contacts),
            str(sum(outcome.violations for outcome in runs)),
            f"{min(times):.1f} to {max(times):.1f}",
            f"{unshielded_time(fleet):.1f}",
        )
    return total


def sweep(seeds: Iterable[int]) -> int:
    """Seconds to cross in ir-sim, holonomic and then on wheels. Each fleet also rams."""
    print_header("m/s²", "ticks of delay", *(f"{rate} Hz" for rate in RATES))
    contacts = violations = 0
    for acceleration, late in itertools.product(ACCELERATIONS, DELAYS):
        cells = []
        for rate in RATES:
            pair: list[Fleet] = [
                kind(acceleration, late, 1 / rate) for kind in (holonomic, wheeled)
            ]
            crossings = [[run(f, "sidestep", _PATIENCE, seed) for seed in seeds] for f in pair]
            runs = [*itertools.chain(*crossings), *(run(f, "ram", _HOSTILE) for f in pair)]
            contacts += sum(outcome.contacts for outcome in runs)
            violations += sum(outcome.violations for outcome in runs)
            cells.append(", ".join(f"{max(o.crossed for o in some):.1f}" for some in crossings))
        print_row(f"{acceleration:g}", str(late), *cells)
    print(f"\n{contacts} contacts, {violations} violations")
    return contacts


def main() -> None:
    parts = {"fleets": fleets, "sweep": sweep}
    parser = argparse.ArgumentParser(description="Run fleets in ir-sim, MuJoCo and rotorpy.")
    parser.add_argument("parts", nargs="*", help="fleets or sweep; by default both")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    contacts = [parts[name](range(arguments.seeds)) for name in arguments.parts or parts]
    sys.exit(any(contacts))


if __name__ == "__main__":
    main()

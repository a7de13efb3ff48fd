"""Feeds damaged files to each reader, and fails if anything but a `SafeShieldError` comes out.

python -m tests.fuzz [READER ...] [--cases 1000] [--seed 0] [--keep FOLDER]

A numerical warning counts as a fault, and so does a crash, or going over a cap. Linux only.
"""

import argparse
import contextlib
import multiprocessing
import random
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

from safeshield.errors import SafeShieldError
from tests.fuzz.damage import damaged
from tests.fuzz.readers import READERS

SECONDS, BYTES = 5, 2 << 30
"""The caps on one file: processor time, and memory beyond what the imports take."""


def write(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(files))


def case(name, seed, number):
    """A sample with one of its files damaged. It depends on nothing but the arguments."""
    rng, reader = random.Random(f"{name} {seed} {number}"), READERS[name]
    files = rng.choice(reader.samples)
    victim = rng.choice([*files, next(iter(files))])
    with warnings.catch_warnings(action="ignore"):
        return files | {victim: damaged(rng, victim, files[victim], reader.keys)}


def outcome(read, path):
    """``read``, ``refused``, or the kind of a fault and where it came from."""
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", RuntimeWarning)
            read(path)
    except SafeShieldError:
        return "refused"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "site-packages" not in frame.filename]
        last = [frame for frame in last if "/safeshield/" in frame.filename] or last
        return f"{type(error).__name__} at {Path(last[-1].filename).name}:{last[-1].lineno}"
    return "read"


def _work(name, seed, numbers, folder, pipe):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + BYTES, used + BYTES))
    for number in numbers:
        path = write(folder, case(name, seed, number))
        signal.setitimer(signal.ITIMER_PROF, SECONDS)  # With no handler, it ends the process.
        pipe.send(outcome(READERS[name].read, path))
        signal.setitimer(signal.ITIMER_PROF, 0)


def outcomes(name, seed, cases, folder):
    """That of each case. They run in a forked process, which is replaced if it dies."""
    for sample in READERS[name].samples:  # This also compiles, outside the caps.
        READERS[name].read(write(folder, sample))
    context, done = multiprocessing.get_context("fork"), 0
    while done < cases:
        ours, theirs = context.Pipe(duplex=False)
        worker = context.Process(
            target=_work, args=(name, seed, range(done, cases), folder, theirs)
        )
        worker.start()
        theirs.close()
        with contextlib.suppress(EOFError):
            while True:
                yield ours.recv()
                done += 1
        worker.join()
        if done < cases:
            yield "too slow" if worker.exitcode == -signal.SIGPROF else f"exit {worker.exitcode}"
            done += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("readers", nargs="*", help=f"of {', '.join(READERS)}; by default all")
    parser.add_argument("--cases", type=int, default=1000, help="for each reader")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the files that cause faults")
    options, faults = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.readers or READERS:
            counts, cases = Counter(), max(1, round(options.cases * READERS[name].share))
            for number, found in enumerate(outcomes(name, options.seed, cases, Path(scratch, "a"))):
                counts[found] += 1
                if found not in ("read", "refused") and counts[found] <= 2:
                    print(f"  {name}-{number}: {found}", flush=True)
                    if options.keep:
                        write(options.keep / f"{name}-{number}", case(name, options.seed, number))
            read, refused = counts.pop("read", 0), counts.pop("refused", 0)
            print(f"{name}: {read} read, {refused} refused, {counts.total()} faults", flush=True)
            faults += counts.total()
    sys.exit(int(faults > 0))


if __name__ == "__main__":
    main()

"""Mutates the code that safety rests on, and fails if a mutant survives with no reason given.

python -m tests.mutation [FILE ...] [--only TEXT]

It needs `pip install ".[mutation]"`. Each mutant gets a forked process, in which the tests of
tests/kernels that reach its lines run as plain Python. The reasons are in survivors/.
"""

import argparse
import gc
import importlib
import os
import signal
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

os.environ["NUMBA_DISABLE_JIT"] = "1"

from tests.mutation.mutants import PACKAGE, importers, install, module_of, mutants
from tests.mutation.reasons import FILES, excused

_PATIENCE = 5.0  # A test that takes this many times as long as usual is in an endless loop.


def trace_tests(files):
    """Each test's seconds, and for each file and line the tests that reach it."""
    paths, seconds = {str(PACKAGE / file): file for file in files}, {}
    reach = {file: defaultdict(set) for file in files}

    for file in files:  # Now, so that their first lines count for no test.
        module_of(file)

    def trace(frame, _event, _argument):
        if file := paths.get(frame.f_code.co_filename):
            reach[file][frame.f_lineno].add(test)
            return trace
        return None

    for path in sorted(Path(__file__).parents[1].glob("kernels/test_*.py")):
        module = importlib.import_module(f"tests.kernels.{path.stem}")
        for test in [value for name, value in vars(module).items() if name.startswith("test_")]:
            began = time.process_time()
            sys.settrace(trace)
            test()
            sys.settrace(None)
            seconds[test] = time.process_time() - began
    return seconds, reach


def survives(mutant, module, users, tests, seconds):
    if pid := os.fork():
        return os.waitpid(pid, 0)[1] == 0
    status = 1
    try:
        signal.setitimer(signal.ITIMER_PROF, 1.0)
        install(mutant, module, users)
        for test in sorted(tests, key=seconds.get):
            signal.setitimer(signal.ITIMER_PROF, 0.3 + _PATIENCE * seconds[test])
            test()
        status = 0
    finally:
        os._exit(status)


def check(file, reach, seconds, wanted):
    """Print a file's figures, and return how many of its survivors or reasons are amiss."""
    module, reasons = module_of(file), excused(file)
    users, everything = importers(module), set().union(*reach.values())
    found = [mutant for mutant in mutants(file) if wanted(mutant.name)]
    gc.freeze()
    if found:
        unchanged = found[0]._replace(source=(PACKAGE / file).read_text("utf-8"))
        assert survives(unchanged, module, users, everything, seconds), f"{file} fails unchanged."
    survivors = []
    for mutant in found:
        compile(mutant.source, file, "exec", flags=1024)  # One that cannot parse proves nothing.
        tests = set().union(*(reach[line] for line in mutant.lines)) or everything
        if survives(mutant, module, users, tests, seconds):
            survivors.append(mutant.name)
    amiss = [f"  survived: {name}" for name in survivors if name not in reasons]
    amiss += [
        f"  no survivor: {name}" for name in reasons if wanted(name) and name not in survivors
    ]
    print(f"{file}: {len(found)} mutants, {len(survivors)} survive", *amiss, sep="\n", flush=True)
    return len(amiss)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="*", help="within the package; by default all")
    parser.add_argument("--only", action="append", help="just the mutants whose names hold this")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    seconds, reach = trace_tests(files := options.files or FILES)

    def wanted(name):
        return any(text in name for text in options.only or [""])

    sys.exit(int(sum(check(file, reach[file], seconds, wanted) for file in files) > 0))


if __name__ == "__main__":
    main()

"""Checks certified steps in exact arithmetic, and fails unless it can confirm every one.

python -m tests.exact [--answers 1e6] [--seed 0] [--rule braking] [--rounding=-1e-14]
"""

import argparse
import os
import sys
import warnings

import numpy as np


def set_rounding(allowance):
    """Replace the shield's allowance for rounding. A compiled kernel would keep the old one."""
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    warnings.simplefilter("ignore", RuntimeWarning)
    from safeshield.shield import cells
    from safeshield.shield.braking import certificate, hazards

    cells.ROUNDING = certificate.ROUNDING = hazards.ROUNDING = allowance


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--answers", type=float, default=1e5, help="in all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rule", action="append", help="by default all")
    parser.add_argument("--rounding", type=float, help="the allowance to use instead; slow")
    options = parser.parse_args()
    if options.rounding is not None:
        set_rounding(options.rounding)
    from tests.exact.trials import SHARES, tally

    shares = {rule: SHARES[rule] for rule in options.rule or SHARES}
    print(f"{'rule':10}{'confirmed':>12}{'false passes':>14}{'undecided':>12}")
    failures = 0
    for rule, share in shares.items():
        rng = np.random.default_rng([options.seed, list(SHARES).index(rule)])
        apart, meeting, undecided = tally(rng, rule, options.answers * share / sum(shares.values()))
        print(f"{rule:10}{apart:12,}{meeting:14,}{undecided:12,}", flush=True)
        failures += meeting + undecided
    sys.exit(int(failures > 0))


if __name__ == "__main__":
    main()

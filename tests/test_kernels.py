"""Runs the direct tests of kernels, which need them uncompiled."""

import os
import subprocess
import sys
from pathlib import Path


def test_each_kernel_that_safety_rests_on():
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-W", "ignore::RuntimeWarning", "tests/kernels"],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout

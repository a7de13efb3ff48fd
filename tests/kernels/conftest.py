"""These tests call kernels directly, which Python can do only if they are not compiled.

They take no fixtures, so that `python -m tests.mutation` can call them too. In the ordinary suite,
tests/test_kernels.py runs them in a process of their own.
"""

import numba

collect_ignore_glob = [] if numba.config.DISABLE_JIT else ["test_*.py"]

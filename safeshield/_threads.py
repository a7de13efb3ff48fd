"""Runs kernels on several cores, from plain threads, which survive a fork."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Job = TypeVar("Job")

_LEAST_SHARE = 1024


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), "safeshield")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def shares(count: int, threads: int) -> list[tuple[int, int]]:
    """Ranges that cover ``count`` items: a few for each thread, so that none waits long."""
    parts = max(1, min(count // _LEAST_SHARE, 4 * threads)) if threads > 1 else 1
    return [(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def run_all(work: Callable[[Job], object], jobs: Sequence[Job], threads: int) -> None:
    """Call ``work`` on every job. The caller is one of the threads."""
    queue = iter(jobs)

    def drain() -> None:
        for job in queue:
            work(job)

    helpers = [_pool().submit(drain) for _ in range(min(threads, len(jobs)) - 1)]
    try:
        drain()
    finally:
        if helpers:
            wait(helpers)
    for helper in helpers:
        helper.result()

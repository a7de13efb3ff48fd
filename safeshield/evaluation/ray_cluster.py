"""Ray: a connection that makes no other traffic, and episodes spread over its workers."""

import contextlib
import copy
import logging
import math
import os
import signal
import socket
import threading
import time
import urllib.parse
from collections.abc import Callable, Iterator
from types import ModuleType
from unittest import mock

from safeshield._checks import require, whole
from safeshield._threads import core_count
from safeshield.errors import InputError, SafeShieldError
from safeshield.evaluation.rollouts import Seeds, run_episodes
from safeshield.evaluation.shipping import pack, unpack
from safeshield.evaluation.tally import Tallies
from safeshield.policies.loading import PolicyLike, load_policy
from safeshield.scenarios.scenario import Scenario

_LOOPBACK = "127.0.0.1", "localhost", "::1"
_PATIENCE = 10.0  # Seconds, for a cluster to answer. Ray itself would retry for many minutes.
_TASKS_EACH = 4  # For a worker, so that none idles long at the end.
_MOST_EPISODES = 2048  # In one remote call. It bounds the size of the answer.
_STORE_BYTES = 1 << 29  # Ray's default takes a third of the memory, and warns in containers.


@contextlib.contextmanager
def ray_session(address: str | None, workers: int | None = None) -> Iterator[ModuleType]:
    """Ray, connected to ``address``, or else started on loopback with room for ``workers``.

    A connection that the caller has already made is used, and left open.
    """
    ray = require("ray", "ray")
    with contextlib.ExitStack() as stack:
        if not ray.is_initialized():
            _connect(ray, address, workers, stack)
        try:
            yield ray
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, SafeShieldError):  # Bad input needs no traceback.
                raise error.cause from None
            raise
        except (ray.exceptions.RayActorError, ray.exceptions.WorkerCrashedError) as error:
            raise SafeShieldError(f"A worker of Ray's has died. {error}") from error


def wait_for_cpus(ray: ModuleType, count: int) -> None:
    """Refuse work that Ray would leave waiting for ever."""
    deadline = time.monotonic() + _PATIENCE
    while (free := ray.available_resources().get("CPU", 0)) < count:
        if time.monotonic() > deadline:
            total = ray.cluster_resources().get("CPU", 0)
            raise InputError(
                f"Each worker takes a CPU. This needs {count}, but {free:g} of the Ray cluster's "
                f"{total:g} are free. Lower --workers, or free or add CPUs."
            )
        time.sleep(0.1)


def _connect(
    ray: ModuleType, address: str | None, workers: int | None, stack: contextlib.ExitStack
) -> None:
    """Start or join a cluster. Closing ``stack`` leaves the process as it was."""
    constants = "ray._private.ray_constants"
    stack.enter_context(mock.patch.dict(os.environ, RAY_USAGE_STATS_ENABLED="0"))
    # Under `uv run`, Ray would upload the working folder, and install packages for its workers.
    stack.enter_context(mock.patch(f"{constants}.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
    if address is None or _answering_host(address) in _LOOPBACK:
        # Otherwise Ray picks its address by a route to a public name server, and listens on it.
        stack.enter_context(mock.patch.dict(os.environ, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"))
        stack.enter_context(mock.patch(f"{constants}.ENABLE_RAY_CLUSTER", False))
    if threading.current_thread() is threading.main_thread():
        handler = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
        stack.callback(signal.signal, signal.SIGTERM, handler)
    stack.callback(ray.shutdown)
    if address is None:
        _start(ray, max(core_count(), workers or 1))
        return
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address}: {error}") from error


def _start(ray: ModuleType, cpus: int) -> None:
    # With the dashboard and usage statistics off, Ray still starts the dashboard's process, which
    # then probes cloud providers' metadata addresses. No setting prevents that.
    with mock.patch("ray._private.node.Node.start_api_server"):
        ray.init(
            "local",
            num_cpus=cpus,
            resources={"TPU": 0},  # Describing one would ask a metadata address too.
            object_store_memory=_STORE_BYTES,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
        )


def _answering_host(address: str) -> str | None:
    """The host of ``address``, once something there has accepted a connection."""
    if address == "auto":
        return None
    try:
        parts = urllib.parse.urlsplit(address if "://" in address else f"//{address}")
        if not (parts.hostname and parts.port):
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), _PATIENCE).close()
    except (TypeError, ValueError):
        raise InputError(f"A Ray address is HOST:PORT or auto, got {address!r}.") from None
    except OSError as error:
        raise InputError(f"No Ray cluster answers at {address}: {error}.") from None
    return parts.hostname


def remote_batches(
    policy: PolicyLike,
    scenario: Scenario,
    seeds: Seeds,
    workers: int | None,
    address: str | None,
    advance: Callable[[float], object] | None = None,
) -> Iterator[Tallies]:
    """Like `Runner.batches`, on at most ``workers`` of a cluster's cores, by default on all.

    The policy is loaded here and sent along, with its code, so the workers need not see its file.
    """
    loaded, workers = load_policy(policy), None if workers is None else whole("workers", workers)
    with ray_session(address, workers) as ray:
        workers = workers or max(1, int(ray.cluster_resources().get("CPU", 1)))
        size = min(math.ceil(len(seeds) / (_TASKS_EACH * workers)), _MOST_EPISODES)
        shared = ray.put(pack(ray.cloudpickle, (loaded, scenario)))
        wait_for_cpus(ray, 1)  # With fewer than asked for, the parts take turns.
        job, parts = ray.remote(_run), [seeds[i : i + size] for i in range(0, len(seeds), size)]
        running = [job.remote(shared, part) for part in parts[:workers]]
        for i, part in enumerate(parts):
            tallies = ray.get(running.pop(0))
            if i + workers < len(parts):
                running.append(job.remote(shared, parts[i + workers]))
            if advance:
                advance(len(part))
            yield copy.deepcopy(tallies)  # Ray's arrays are views of a store that will close.


def _run(packed: list[bytes], seeds: Seeds) -> Tallies:
    policy, scenario = unpack(packed)
    return run_episodes(policy, scenario, seeds, threads=1)

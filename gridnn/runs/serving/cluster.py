"""Batches of work on a running Ray cluster. Each takes a core when one is free, so none waits for the others'."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from itertools import islice
from typing import Any, TypeVar

from gridnn.errors import InputError

T = TypeVar("T")
PATIENCE_SECONDS = 1800  # for one batch, with its wait for a core


def join(address: str, asked: int | None) -> int:
    """Connect to the cluster, and give the number of batches that may run at once."""
    try:
        import ray
    except ImportError as error:
        raise InputError("cluster needs the extra: pip install '.[ray]'.") from error
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, ignore_reinit_error=True)
    except (ConnectionError, ValueError) as error:
        raise InputError(f"The Ray cluster at {address} cannot be reached: {error}") from error
    cores = int(ray.cluster_resources().get("CPU", 0))
    if (needed := asked or 1) > cores:
        raise InputError(f"The job needs {needed} cores, one for each worker, but the cluster has {cores}.")
    return asked or cores


def run_batches(batches: Sequence[Callable[[], T]], count: int) -> Iterator[T]:
    """Yield the results in order. The loss of a worker or of a node is raised as a `BrokenExecutor`."""
    import ray
    from ray import exceptions

    def run(batch: Callable[[], T]) -> T:
        return batch()

    remote: Any = ray.remote(num_cpus=1, max_retries=0, scheduling_strategy="SPREAD")(run)
    waiting = iter(batches)
    running = deque(map(remote.remote, islice(waiting, count)))
    try:
        while running:
            result = ray.get(running[0], timeout=PATIENCE_SECONDS)
            running.popleft()
            running.extend(map(remote.remote, islice(waiting, 1)))
            yield result
    except exceptions.GetTimeoutError as error:
        raise InputError(
            f"The cluster has finished no work for {PATIENCE_SECONDS} s, perhaps because none of its cores is free. "
            "Repeat the job later, or without cluster."
        ) from error
    except exceptions.RayTaskError:
        raise
    except exceptions.RayError as error:
        raise BrokenExecutor from error
    finally:
        for reference in running:
            ray.cancel(reference, force=True)

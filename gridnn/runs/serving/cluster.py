"""Batches of work on a running Ray cluster. Each takes a core when one is free, so none waits for the others'."""

import logging
from collections.abc import Callable
from typing import Any

from pebble import ProcessExpired

from gridnn.errors import InputError

PATIENCE_SECONDS = 1800  # for one batch, with its wait for a core


class Cluster:
    """A connection to a Ray cluster, which is used as a pool of worker processes is.

    Attributes:
        cores: How many batches may run at once.
    """

    def __init__(self, address: str, workers: int | None) -> None:
        try:
            import ray
        except ImportError as error:
            raise InputError("cluster needs the extra: pip install '.[ray]'.") from error
        try:
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False, ignore_reinit_error=True)
        except (ConnectionError, ValueError) as error:
            raise InputError(f"The Ray cluster at {address} cannot be reached: {error}") from error
        cores = int(ray.cluster_resources().get("CPU", 0))
        if (needed := workers or 1) > cores:
            raise InputError(f"The job needs {needed} cores, one for each worker, but the cluster has {cores}.")
        self.cores = workers or cores
        self._remote: Any = ray.remote(num_cpus=1, max_retries=0, scheduling_strategy="SPREAD")(_call)

    def schedule(self, batch: Callable[[], Any]) -> "RemoteBatch":
        return RemoteBatch(self._remote.remote(batch))


class RemoteBatch:
    """A batch that the cluster has been given, with the two methods of a future that the job needs."""

    def __init__(self, reference: Any) -> None:
        self.reference = reference

    def result(self) -> Any:
        import ray

        try:
            return ray.get(self.reference, timeout=PATIENCE_SECONDS)
        except ray.exceptions.GetTimeoutError as error:
            raise InputError(
                f"The cluster has finished no work for {PATIENCE_SECONDS} s, perhaps because none of its cores is "
                "free. Repeat the job later, or without cluster."
            ) from error
        except ray.exceptions.RayTaskError:
            raise
        except ray.exceptions.RayError as error:  # the loss of a worker or of a node
            raise ProcessExpired(str(error)) from error

    def cancel(self) -> None:
        import ray

        ray.cancel(self.reference, force=True)


def _call(batch: Callable[[], Any]) -> Any:
    return batch()

"""Where a fleet's series are served: in this process, in joblib's worker processes, or on a Ray cluster."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Self

from gridnn.errors import InputError
from gridnn.runs.process import start_worker
from gridnn.runs.serving.series_job import SeriesJob, SeriesOutcome, Task
from gridnn.training.session import available_threads

log = logging.getLogger(__name__)

SERIES_PER_WORKER = 75  # at the least, since a worker takes as long to start as to serve about that many
FEWEST_WORKERS = 2  # with one, joblib would not leave this process
BATCHES_PER_WORKER = 16  # so that all finish at about the same time


@dataclass
class Workers:
    count: int
    on_ray: bool = False

    @classmethod
    def of(cls, series: int, asked: int | None, cluster: str | None) -> Self:
        if cluster is not None:
            cores, free = _join(str(cluster))
            count = min(asked or max(free, 1), series)
            if (needed := max(count, FEWEST_WORKERS)) > cores:
                raise InputError(f"The job needs {needed} cores, one for each worker, but the cluster has {cores}.")
            return cls(count, on_ray=True)
        return cls(min(asked, series) if asked else max(min(available_threads(), series // SERIES_PER_WORKER), 1))

    def serve(self, job: SeriesJob, tasks: list[Task]) -> Iterator[SeriesOutcome]:
        """The outcomes, in any order."""
        return map(job, tasks) if self.count == 1 and not self.on_ray else self._surviving_kills(job, tasks)

    def _surviving_kills(self, job: SeriesJob, tasks: list[Task], last_try: bool = False) -> Iterator[SeriesOutcome]:
        """Serving a series twice does no harm. So what a killed worker left is served again, in ever smaller halves."""
        left = {task.series: task for task in tasks}
        try:
            for outcomes in self._in_batches(job, tasks):
                for outcome in outcomes:
                    del left[outcome.series]
                    yield outcome
        except BrokenExecutor:
            if last_try:
                yield SeriesOutcome(
                    tasks[0].series, failure="Its worker process was killed, perhaps for lack of memory."
                )
                return
            log.warning("A worker process was killed. The %d unfinished series are served again.", len(left))
            rest = list(left.values())
            middle = len(left) // 2
            for half in filter(None, (rest[:middle], rest[middle:])):
                yield from self._surviving_kills(job, half, last_try=len(tasks) == 1)

    def _in_batches(self, job: SeriesJob, tasks: list[Task]) -> Iterator[list[SeriesOutcome]]:
        from joblib import Parallel, delayed  # here, since a small fleet does without

        size = len(tasks) // (self.count * BATCHES_PER_WORKER) + 1
        batches = (delayed(_serve_batch)(job, tasks[start : start + size]) for start in range(0, len(tasks), size))
        options = {"return_as": "generator_unordered", "initializer": start_worker, "initargs": (os.getpid(),)}
        # Ray places workers that reserve no core at random, and often all on one node.
        on_ray = {"backend": "ray", "ray_remote_args": {"num_cpus": 1}}
        backend = on_ray if self.on_ray else {"backend": "loky", "max_nbytes": None} | options
        return Parallel(max(self.count, FEWEST_WORKERS), batch_size=1, **backend)(batches)


def _serve_batch(job: SeriesJob, tasks: list[Task]) -> list[SeriesOutcome]:
    return list(map(job, tasks))


def _join(address: str) -> tuple[int, int]:
    """Connect to a running Ray cluster, and give the numbers of its cores and of those that are free."""
    try:
        import ray
        from ray.util.joblib import register_ray
    except ImportError as error:
        raise InputError("cluster needs the extra: pip install '.[ray]'.") from error
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError) as error:
        raise InputError(f"The Ray cluster at {address} cannot be reached: {error}") from error
    register_ray()
    return int(ray.cluster_resources().get("CPU", 0)), int(ray.available_resources().get("CPU", 0))

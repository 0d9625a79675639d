"""Where a fleet's series are served: in this process, in joblib's worker processes, or on a Ray cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from functools import partial

from gridnn.forecast.fleet.job import Job, SeriesOutcome, Task
from gridnn.runs.process import start_worker
from gridnn.runs.serving import cluster as ray_cluster
from gridnn.training.session import available_threads

log = logging.getLogger(__name__)

SERIES_PER_WORKER = 75  # at the least, since a worker takes as long to start as to serve about that many
BATCHES_PER_WORKER = 16  # so that all finish at about the same time
LARGEST_BATCH = 32  # so that the outcomes on their way do not grow with the fleet

Batch = Callable[[], list[SeriesOutcome]]
Pool = Callable[[list[Batch], int], Iterator[list[SeriesOutcome]]]  # runs the batches on so many workers, in order


def in_workers(job: Job, tasks: list[Task], asked: int | None, cluster: str | None) -> Iterator[SeriesOutcome]:
    """Yield the outcomes in the order of the tasks."""
    if cluster is not None:
        count = ray_cluster.join(str(cluster), asked)
        return _surviving_kills(ray_cluster.run_batches, count, job, tasks)
    count = min(asked, len(tasks)) if asked else min(available_threads(), len(tasks) // SERIES_PER_WORKER)
    return _surviving_kills(_in_processes, count, job, tasks) if count > 1 else map(job, tasks)


def _surviving_kills(
    pool: Pool, count: int, job: Job, tasks: list[Task], last_try: bool = False
) -> Iterator[SeriesOutcome]:
    """Serving a series twice does no harm. So what a killed worker left is served again, in ever smaller halves."""
    size = min(len(tasks) // (count * BATCHES_PER_WORKER) + 1, LARGEST_BATCH)
    batches: list[Batch] = [partial(_serve, job, tasks[start : start + size]) for start in range(0, len(tasks), size)]
    done = 0
    try:
        for outcomes in pool(batches, count):
            done += len(outcomes)
            yield from outcomes
    except BrokenExecutor:
        if last_try:
            cause = "Its worker process was killed, perhaps for lack of memory."
            yield SeriesOutcome(tasks[0].member.series, failure=cause)
            return
        left = tasks[done:]
        log.warning("A worker process was killed. The %d unfinished series are served again.", len(left))
        middle = len(left) // 2
        for half in filter(None, (left[:middle], left[middle:])):
            yield from _surviving_kills(pool, count, job, half, last_try=len(tasks) == 1)


def _in_processes(batches: list[Batch], count: int) -> Iterator[list[SeriesOutcome]]:
    from joblib import Parallel, delayed  # here, since a small fleet does without

    start = {"initializer": start_worker, "initargs": (os.getpid(),)}
    parallel = Parallel(count, backend="loky", batch_size=1, max_nbytes=None, return_as="generator", **start)
    return parallel(delayed(batch)() for batch in batches)


def _serve(job: Job, tasks: list[Task]) -> list[SeriesOutcome]:
    return list(map(job, tasks))

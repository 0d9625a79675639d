"""Where a fleet's series are served: in this process, in worker processes, or on a Ray cluster."""

import logging
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from pebble import ProcessExpired, ProcessPool
from threadpoolctl import threadpool_limits

from gridnn.forecast.fleet.job import Outcome, Task
from gridnn.runs.process import start_worker
from gridnn.runs.serving.cluster import Cluster
from gridnn.training.session import available_threads

log = logging.getLogger(__name__)

SERIES_PER_WORKER = 75  # at the least, since a worker takes as long to start as to serve about that many
BATCHES_PER_WORKER = 16  # so that all finish at about the same time
LARGEST_BATCH = 32  # so that the outcomes on their way do not grow with the fleet

Work = Callable[[Task], Outcome]


def in_workers(work: Work, tasks: list[Task], asked: int | None, cluster: str | None) -> Iterator[Outcome]:
    """Yield the outcomes in the order of the tasks."""
    count = min(asked, len(tasks)) if asked else min(available_threads(), len(tasks) // SERIES_PER_WORKER)
    if cluster is not None:
        ray = Cluster(str(cluster), asked)
        yield from _in_batches(ray, work, tasks, at_once=ray.cores)
    elif count > 1:
        start = partial(_start, os.getpid())
        with ProcessPool(count, initializer=start, context=multiprocessing.get_context("spawn")) as pool:
            yield from _in_batches(pool, work, tasks, at_once=2 * count)  # so that no worker waits for its next batch
    else:
        yield from map(work, tasks)


def _in_batches(pool: ProcessPool | Cluster, work: Work, tasks: list[Task], at_once: int) -> Iterator[Outcome]:
    """A killed worker costs only its own batch. Serving a series twice does no harm, so each is then served alone."""
    size = min(len(tasks) // (at_once * BATCHES_PER_WORKER) + 1, LARGEST_BATCH)
    batches = (tasks[start : start + size] for start in range(0, len(tasks), size))
    waiting = ((batch, pool.schedule(partial(_serve, work, batch))) for batch in batches)
    running = deque(islice(waiting, at_once))
    try:
        while running:
            batch, future = running[0]
            try:
                outcomes = future.result()
            except ProcessExpired:
                log.warning("A worker process was killed. Its %d series are served again.", len(batch))
                outcomes = [_served_alone(pool, work, task) for task in batch]
            running.popleft()
            running.extend(islice(waiting, 1))
            yield from outcomes
    finally:
        for _, future in running:
            future.cancel()


def _served_alone(pool: ProcessPool | Cluster, work: Work, task: Task) -> Outcome:
    try:
        return pool.schedule(partial(work, task)).result()
    except ProcessExpired:
        return Outcome(task.member.series, failure="Its worker process was killed, perhaps for lack of memory.")


def _start(parent: int) -> None:
    start_worker(parent)
    threadpool_limits(1)


def _serve(work: Work, tasks: list[Task]) -> list[Outcome]:
    return list(map(work, tasks))

"""What surrounds training without changing its result: threads, checkpoints, progress and Ctrl-C."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from gridnn.errors import require_count

log = logging.getLogger(__name__)

MOST_REPEATS = 1000  # of a run, each of which stays in memory

T = TypeVar("T")
R = TypeVar("R")
Point = dict[str, float]  # step, CPU seconds, passes, the training and validation MSE, the optimizer's diagnostics
Watch = Callable[[Point], object]  # is shown each point of a curve

_worker = threading.local()
_libraries = cache(ThreadpoolController)


def available_threads() -> int:
    """The cores open to this process, unless a launcher has set a share through OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(int(share), cores) if share.isdigit() and int(share) else cores


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """The daily job does without torch, so it is not imported for this."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@dataclass
class Session:
    threads: int | None = None  # how many networks train at once; None takes `available_threads()`
    checkpoints: Path | None = None  # a folder to keep checkpoints in, and to resume from
    interval: float = 10.0  # the seconds between checkpoints
    # Called with 0 and the epochs that a network may take when it starts, then with those done and 0.
    progress: Callable[[int, int], None] = lambda done, planned: None
    # Called with a fit's seed and each point of its curve, as it comes.
    watch: Callable[[int, Point], None] | None = None
    interrupted: bool = False
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if self.threads is not None:
            require_count("threads", self.threads)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep each library to one thread, so that results are the same on any number, and take the first Ctrl-C."""
        if threading.current_thread() is not threading.main_thread() or getattr(_worker, "running", False):
            yield
            return
        handler = signal.getsignal(signal.SIGINT)

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, handler)
            log.warning("Stopping after this epoch, with the best weights so far. Ctrl-C again stops at once.")

        if handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        _worker.running = True
        try:
            with _one_torch_thread(), _libraries().limit(limits=1, user_api="blas"):
                yield
        finally:
            _worker.running = False
            if handler is signal.default_int_handler:
                signal.signal(signal.SIGINT, handler)

    def map(self, function: Callable[[T], R], items: Iterable[T], parallel: bool = True) -> list[R]:
        """The results in order. Only the outermost of nested calls with several items spreads over threads."""
        items = list(items)
        threads = min(self.threads or available_threads(), len(items))
        if threads < 2 or not parallel or getattr(_worker, "busy", False):
            return list(map(function, items))
        pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "busy", True))
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)

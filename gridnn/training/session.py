"""What surrounds training without changing its result: threads, checkpoints, progress and Ctrl-C."""

import io
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import torch
from threadpoolctl import ThreadpoolController

from gridnn.errors import InputError, require_count
from gridnn.files import write_atomically

log = logging.getLogger(__name__)

T = TypeVar("T")
R = TypeVar("R")

_worker = threading.local()
_libraries = cache(ThreadpoolController)


def available_threads() -> int:
    """The cores open to this process, unless a launcher has set a share through OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(int(share), cores) if share.isdigit() and int(share) else cores


@dataclass
class Session:
    """
    Args:
        threads: How many networks train at once. None takes `available_threads()`.
        checkpoints: A folder to keep checkpoints in, and to resume from.
        interval: The seconds between checkpoints.
        progress: Called with 0 and the epochs that a network may take when it starts, then with those done and 0.
    """

    threads: int | None = None
    checkpoints: Path | None = None
    interval: float = 10.0
    progress: Callable[[int, int], None] = lambda done, planned: None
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
        threads, handler = torch.get_num_threads(), signal.getsignal(signal.SIGINT)

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, handler)
            log.warning("Stopping after this epoch, with the best weights so far. Ctrl-C again stops at once.")

        if handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        torch.set_num_threads(1)
        _worker.running = True
        try:
            with _libraries().limit(limits=1, user_api="blas"):
                yield
        finally:
            _worker.running = False
            torch.set_num_threads(threads)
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

    def save(self, name: str, state: dict[str, Any]) -> None:
        if self.checkpoints:
            torch.save(state, buffer := io.BytesIO())
            write_atomically(self.checkpoints / f"{name}.pt", buffer.getvalue())

    def restore(self, name: str) -> dict[str, Any] | None:
        if not self.checkpoints or not (path := self.checkpoints / f"{name}.pt").exists():
            return None
        try:
            return torch.load(path, weights_only=True)
        except Exception as error:  # torch raises many kinds
            raise InputError(f"The checkpoint {path} is damaged. Delete it, and that network starts afresh.") from error

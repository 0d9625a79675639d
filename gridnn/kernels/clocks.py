"""Clocks that leave out the time of compiling."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class _Stopwatch(event.Listener):
    """A stopwatch for the time during which any thread compiles a kernel, or loads one from the cache."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.depth = 0
        self.since = 0.0
        self.total = 0.0

    def on_start(self, event: object) -> None:
        with self.lock:
            self.since = self.since if self.depth else time.perf_counter()
            self.depth += 1

    def on_end(self, event: object) -> None:
        with self.lock:
            self.depth -= 1
            self.total += 0 if self.depth else time.perf_counter() - self.since


def working_seconds() -> float:
    """A clock that stands still while kernels are compiled, so that a first run is timed like any other."""
    with _stopwatch.lock:
        return (_stopwatch.since if _stopwatch.depth else time.perf_counter()) - _stopwatch.total


class _ThreadStopwatch(event.Listener, threading.local):
    """A stopwatch for the CPU time that each thread spends on the same."""

    depth = 0
    total = 0.0

    def on_start(self, event: object) -> None:
        if not self.depth:
            self.since = time.thread_time()
        self.depth += 1

    def on_end(self, event: object) -> None:
        self.depth -= 1
        if not self.depth:
            self.total += time.thread_time() - self.since


def cpu_seconds() -> float:
    """The CPU time of this thread, without that of compiling."""
    return time.thread_time() - _thread_stopwatch.total


@contextmanager
def not_counted() -> Iterator[None]:
    """Stop both clocks for other work that a process does only once, such as an import."""
    for stopwatch in (_stopwatch, _thread_stopwatch):
        stopwatch.on_start(None)
    try:
        yield
    finally:
        for stopwatch in (_stopwatch, _thread_stopwatch):
            stopwatch.on_end(None)


_stopwatch = _Stopwatch()
_thread_stopwatch = _ThreadStopwatch()
event.register("numba:compiler_lock", _thread_stopwatch)
event.register("numba:compiler_lock", _stopwatch)

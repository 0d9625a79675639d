"""How kernels are compiled, and where they are cached."""

import hashlib
import logging
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent
_ENGINE = _HERE.with_name("engine")  # whose files may define kernels too


def compiled(function: Callable, *, inline: bool = False) -> Any:
    """Compile without the GIL, and without reference counting: a kernel allocates nothing, so slices are free."""
    kernel = numba.njit(
        nogil=True,
        _nrt=False,
        error_model="numpy",
        fastmath={"contract"},  # sums keep their order, and NaN its meaning
        forceinline=inline,
        no_cfunc_wrapper=True,
    )(function)
    if (folder := _cache_folder()) and not numba.config.DISABLE_JIT:
        kernel._cache = _MendingCache(function, folder)  # noqa: SLF001 (Numba has no interface for a cache of one's own)
    return kernel


inlined = partial(compiled, inline=True)


class _MendingCache(FunctionCache):
    """A kernel whose files are damaged is compiled again, and one that cannot be stored still runs."""

    def __init__(self, function: Callable, folder: Path) -> None:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = users_folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling raises many kinds
            log.info("A cached kernel in %s is damaged, and is compiled again.", self.cache_path)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, result)


@cache
def _cache_folder() -> Path | None:
    """The first writable place, named after all the kernels' text: Numba misses a change in an imported kernel."""
    texts = [path.read_bytes() for path in sorted(_HERE.glob("*.py"))]
    of_the_engine = [path.read_bytes() for path in sorted(_ENGINE.rglob("*.py"))]
    texts += [text for text in of_the_engine if b"@compiled" in text or b"@inlined" in text]
    digest = hashlib.sha256(b"".join(texts)).hexdigest()[:12]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), f"{_HERE}/__pycache__", f"{home}/gridnn")):
        folder = Path(root, f"kernels-{digest}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("gridnn."):
            self.announced = True
            again = "only this once" if _cache_folder() else "every time, until NUMBA_CACHE_DIR names a writable folder"
            log.info("Compiling kernels for this processor. It takes some seconds, %s.", again)

    def on_end(self, event: event.Event) -> None:
        pass


class _Stopwatch(event.Listener):
    """Adds up the time during which any thread compiles a kernel, or loads one from the cache."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.depth = 0
        self.since = 0.0
        self.total = 0.0

    def on_start(self, event: event.Event) -> None:
        with self.lock:
            self.since = self.since if self.depth else time.perf_counter()
            self.depth += 1

    def on_end(self, event: event.Event) -> None:
        with self.lock:
            self.depth -= 1
            self.total += 0 if self.depth else time.perf_counter() - self.since


def working_seconds() -> float:
    """A clock that stands still while kernels are compiled, so that a first run is timed like any other."""
    with _stopwatch.lock:
        return (_stopwatch.since if _stopwatch.depth else time.perf_counter()) - _stopwatch.total


class _ThreadStopwatch(event.Listener, threading.local):
    """Adds up the CPU time that each thread spends on the same."""

    depth = 0
    total = 0.0

    def on_start(self, event: event.Event) -> None:
        if not self.depth:
            self.since = time.thread_time()
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        self.depth -= 1
        if not self.depth:
            self.total += time.thread_time() - self.since


def cpu_seconds() -> float:
    """The CPU time of this thread, without that of compiling."""
    return time.thread_time() - _thread_stopwatch.total


_stopwatch = _Stopwatch()
_thread_stopwatch = _ThreadStopwatch()
event.register("numba:compiler_lock", _thread_stopwatch)
event.register("numba:compiler_lock", _stopwatch)
event.register("numba:compile", _Announcer())

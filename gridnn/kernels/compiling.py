"""How kernels are compiled, and where they are cached."""

import hashlib
import logging
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import numba
from filelock import BaseFileLock, FileLock
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

from gridnn.kernels.clocks import not_counted

log = logging.getLogger(__name__)

LOCK_SECONDS = 60  # after which a kernel is not stored
_HERE = Path(__file__).parent
_ENGINE = _HERE.with_name("engine")  # whose files may define kernels too


# No reference counting: a kernel allocates nothing, so slices are free. Sums keep their order, and NaN its meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def compiled(function: Callable) -> Any:
    """Make a kernel that Python can call. It runs without the GIL, and is cached."""
    kernel = numba.njit(nogil=True, **_OPTIONS)(function)
    if (folder := _cache_folder()) and not numba.config.DISABLE_JIT:
        own = folder / f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        kernel._cache = _SharedCache(function, own)  # noqa: SLF001 (Numba has no interface for a cache of one's own)
    return kernel


def inlined(function: Callable) -> Any:
    """Make a part of other kernels. It gets no entry from Python and no cache, which saves compiling those."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _SharedCache(FunctionCache):
    """Numba's cache of one kernel, in a folder of its own, made safe for many processes and for a damaged disk.

    Numba numbers a kernel's files by what its index holds, so two processes that store at once could file one's code
    under the other's signature. They take turns instead. A kernel that cannot be stored still runs.
    """

    def __init__(self, function: Callable, folder: Path) -> None:
        self.folder = folder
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
            log.info("The cached kernel in %s is damaged, and is compiled again.", self.folder)
            with suppress(OSError), self._locked():
                shutil.rmtree(self.folder)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError), self._locked():
            super().save_overload(signature, result)

    def _locked(self) -> BaseFileLock:
        """A lock is made for each use, since a forked process cannot use its parent's."""
        return FileLock(f"{self.folder}.lock", timeout=LOCK_SECONDS)


def compile_meanwhile(program: str) -> Callable[[], None]:
    """Run a module in another process, to fill a new cache with its kernels. Give the function that waits for that.

    It is run once for each cache. If it fails, its kernels are compiled where they are needed, as any others are.
    """
    folder = _cache_folder()
    if folder is None or numba.config.DISABLE_JIT:
        return lambda: None
    try:
        (folder / f"{program}.started").touch(exist_ok=False)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        helper = subprocess.Popen([sys.executable, "-m", program], env=environment, stdout=DEVNULL, stderr=DEVNULL)
    except OSError:
        return lambda: None

    def wait() -> None:
        with not_counted():
            helper.wait()

    return wait


@cache
def _cache_folder() -> Path | None:
    """The first writable place, named after all the kernels' text: Numba misses a change in an imported kernel."""
    texts = [path.read_bytes() for path in sorted(_HERE.glob("*.py"))]
    of_the_engine = [path.read_bytes() for path in sorted(_ENGINE.rglob("*.py"))]
    texts += [text for text in of_the_engine if b"@compiled" in text or b"@inlined" in text]
    digest = hashlib.sha256(b"".join([*texts, numba.__version__.encode()])).hexdigest()[:12]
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


event.register("numba:compile", _Announcer())

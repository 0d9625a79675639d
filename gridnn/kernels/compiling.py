"""How kernels are compiled, and where they are cached."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent


def compiled(function: Callable, *, inline: bool = False) -> Any:
    """Compile without the GIL, and without reference counting: a kernel allocates nothing, so slices are free."""
    folder = _cache_folder()
    jit = numba.njit(
        cache=folder is not None,
        nogil=True,
        _nrt=False,
        error_model="numpy",
        fastmath={"contract"},  # sums keep their order, and NaN its meaning
        forceinline=inline,
        no_cfunc_wrapper=True,
    )
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return jit(function)
    finally:
        numba.config.CACHE_DIR = users_folder


inlined = partial(compiled, inline=True)


@cache
def _cache_folder() -> Path | None:
    """The first writable place, named after all the kernels' text: Numba misses a change in an imported kernel."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))).hexdigest()[:12]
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

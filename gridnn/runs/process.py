"""Settings for a process that is gridnn's own: a command's or a worker's. A user's program is left as it is."""

import atexit
import ctypes
import gc
import os
import sys
import threading
import time

ALLOCATIONS_PER_COLLECTION = 20_000
_SYNCHRONIZE = 0x100000  # the right to wait for a process on Windows


def collect_garbage_rarely() -> None:
    """Searching the objects of pandas and Numba for cycles, at their import and at exit, is a quarter of `predict`."""
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


def start_worker(parent: int) -> None:
    collect_garbage_rarely()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A worker must not go on writing models after its command has been killed."""
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        kernel = ctypes.windll.kernel32
        kernel.OpenProcess.restype = ctypes.c_void_p
        if not (handle := kernel.OpenProcess(_SYNCHRONIZE, False, parent)):
            return
        kernel.WaitForSingleObject(ctypes.c_void_p(handle), -1)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(1)

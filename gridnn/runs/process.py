"""Settings for a process that is gridnn's own: a command's or a worker's. A user's program is left as it is."""

import atexit
import gc
import os
import threading
import time
from contextlib import suppress

ALLOCATIONS_PER_COLLECTION = 200_000


def collect_garbage_rarely() -> None:
    """Searching the objects of pandas and Numba for cycles, at their import and at exit, is a quarter of `predict`."""
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


def start_worker(parent: int) -> None:
    collect_garbage_rarely()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A worker must not go on writing models after its command has been killed."""
    import psutil  # here, since only a worker needs it

    with suppress(psutil.NoSuchProcess):
        command = psutil.Process(parent)
        while command.status() != psutil.STATUS_ZOMBIE:  # as it is until whoever started it has noticed its end
            time.sleep(0.2)
    os._exit(1)

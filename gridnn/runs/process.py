"""Settings for a process that is gridnn's own: a command's or a worker's. A user's program is left as it is."""

import atexit
import gc
import os
import threading
import time
from contextlib import suppress
from functools import cache

ALLOCATIONS_OF_THE_IMPORTS = 1_000_000  # before the first collection
ALLOCATIONS_PER_COLLECTION = 200_000
LARGE_BLOCK = 2**23  # bytes


@cache
def manage_memory_cheaply() -> None:
    """Collect garbage rarely, and keep freed memory for the next series.

    Searching the objects of pandas and Numba for cycles, at their import and at exit, is a quarter of `predict`.
    And glibc hands freed memory back to the system, unless it is less than twice the largest block yet freed.
    """
    gc.set_threshold(ALLOCATIONS_OF_THE_IMPORTS)
    gc.callbacks.append(lambda *_: gc.set_threshold(ALLOCATIONS_PER_COLLECTION))
    atexit.register(gc.freeze)
    bytes(LARGE_BLOCK)  # which is freed at once


def start_worker(parent: int) -> None:
    manage_memory_cheaply()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A worker must not go on writing models after its command has been killed."""
    import psutil  # here, since only a worker needs it

    with suppress(psutil.NoSuchProcess):
        command = psutil.Process(parent)
        while command.status() != psutil.STATUS_ZOMBIE:  # as it is until whoever started it has noticed its end
            time.sleep(0.2)
    os._exit(1)

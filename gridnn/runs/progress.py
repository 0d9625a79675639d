"""One bar for all the epochs that a run trains, or the series that a job serves."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

log = logging.getLogger(__name__)

QUIET_SECONDS = 10  # between lines, where there is no terminal to draw in


@contextmanager
def progress_bar(unit: str = "epochs", shown: bool = True) -> Iterator[Callable[[int, int], None]]:
    """A `Session.progress`. The total grows as networks start."""
    lock = threading.Lock()
    counts = [0, 0]
    told = time.monotonic()
    with tqdm(total=0, unit=f" {unit}", leave=False, disable=None if shown else True, delay=0.5) as bar:

        def advance(done: int, planned: int) -> None:
            nonlocal told
            with lock:
                counts[:] = counts[0] + done, counts[1] + planned
                bar.total = counts[1]
                bar.update(done)
                if bar.disable and time.monotonic() - told > QUIET_SECONDS:
                    told = time.monotonic()
                    log.info("  %d %s done", counts[0], unit)

        yield advance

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
def progress_bar(
    unit: str = "epochs", shown: bool = True, tell: Callable[[str], None] = log.info
) -> Iterator[Callable[[int, int], None]]:
    """Give a `Session.progress`, whose total grows as networks start. Without a terminal, `tell` gets the count."""
    lock = threading.Lock()
    counts = [0, 0]
    told = time.monotonic()
    with tqdm(total=0, unit=f" {unit}", leave=False, disable=None if shown else True, delay=0.5, smoothing=0) as bar:

        def advance(done: int, planned: int) -> None:
            nonlocal told
            with lock:
                counts[:] = counts[0] + done, counts[1] + planned
                bar.total = counts[1]
                bar.update(done)
                if done and bar.disable and time.monotonic() - told > QUIET_SECONDS:
                    told = time.monotonic()
                    tell(f"  {unit.capitalize()} done: {counts[0]}")

        yield advance

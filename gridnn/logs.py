"""Diverting gridnn's warnings, for work whose caller shows them itself or has shown them already."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler

_DIVERTING = threading.RLock()  # the logger is the whole process's, so threads take turns


@contextmanager
def warnings_to(warnings: list[str]) -> Iterator[None]:
    """Meanwhile gridnn's warnings go into this list, and nothing is printed."""
    logger = logging.getLogger("gridnn")
    handler = BufferingHandler(capacity=10**6)
    handler.setLevel(logging.WARNING)
    with _DIVERTING:
        logger.addHandler(handler)
        propagated = logger.propagate
        logger.propagate = False
        try:
            yield
        finally:
            logger.propagate = propagated
            logger.removeHandler(handler)
            warnings += dict.fromkeys(record.getMessage() for record in handler.buffer)

"""Changes to torch's global switches that a step needs. Each is undone afterwards."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch


class Disabled:
    """A context in which one of torch's backends is off.

    The switch is one for all threads, so the first to enter turns it off and the last to leave puts it back. torch's
    own `cudnn.flags` would also reset the other flags, and it fails once `fp32_precision` has been set.
    """

    def __init__(self, backend: Any) -> None:
        self.backend = backend
        self.lock = threading.Lock()
        self.users = 0
        self.was_enabled = True

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.was_enabled = self.backend.enabled
                self.backend.enabled = False
            self.users += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.backend.enabled = self.was_enabled


# cuDNN's recurrent layers have no second derivative, and no backward pass at all in evaluation mode.
without_cudnn = Disabled(torch.backends.cudnn)
without_mkldnn = Disabled(torch.backends.mkldnn)


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Let a surrounding `torch.autocast` cast to float32, since three digits are too few for a curvature.

    Turning it off instead would break a closure whose inputs it has already cast.
    """
    if not torch.is_autocast_enabled(device.type):
        yield
        return
    dtype = torch.get_autocast_dtype(device.type)
    torch.set_autocast_dtype(device.type, torch.float32)
    try:
        yield
    finally:
        torch.set_autocast_dtype(device.type, dtype)
        torch.clear_autocast_cache()  # it holds casts of the old weights

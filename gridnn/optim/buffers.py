"""Keeping trial weights out of a module's buffers, such as BatchNorm's running statistics."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.nn.modules.module import register_module_forward_pre_hook

from gridnn.optim.batching import call, loss_of
from gridnn.optim.flat import Closure


@contextmanager
def buffers_kept(closure: Closure) -> Iterator[float]:
    """Call the closure once and give its loss. On leaving, the modules that it ran have their buffers as of that call.

    An optimizer is given parameters, not modules, so it can only find them by watching the closure run.
    """
    modules: set[nn.Module] = set()
    thread = threading.get_ident()

    def notice(module: nn.Module, _: object) -> None:
        if threading.get_ident() == thread:
            modules.add(module)

    with register_module_forward_pre_hook(notice):
        loss = float(loss_of(call(closure)))
    saved: list[tuple[nn.Module, str, Tensor, Tensor]] = [
        (module, name, buffer, buffer.clone())
        for module in modules
        for name, buffer in module.named_buffers(recurse=False)
    ]
    try:
        yield loss
    finally:
        with torch.no_grad():
            for module, name, buffer, value in saved:
                setattr(module, name, buffer.copy_(value))

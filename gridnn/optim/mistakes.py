"""Mistakes in a closure that torch lets pass. An optimizer looks for them while the closure first runs."""

import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

_SUBTRACTIONS = (torch.sub, torch.subtract, Tensor.sub, Tensor.subtract, Tensor.__sub__)


def holds_any(value: Any, ids: set[int]) -> bool:
    """Whether the arguments of a torch function include one of these objects."""
    if type(value) in (list, tuple):
        return any(holds_any(item, ids) for item in value)
    return id(value) in ids


class _Observer(TorchFunctionMode):
    """A mode that notes whether a parameter is used, and the latest subtraction that broadcast constants."""

    def __init__(self, parameters: list[Tensor]) -> None:
        super().__init__()
        self.ids = set(map(id, parameters))
        self.used = False
        self.broadcast: Tensor | None = None
        self.shapes = ""

    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        kwargs = kwargs or {}
        self.used = self.used or holds_any([args, list(kwargs.values())], self.ids)
        result = func(*args, **kwargs)
        if func in _SUBTRACTIONS and len(args) == 2 and all(isinstance(side, Tensor) for side in args):
            self._check_shapes(result, *sorted(args, key=lambda side: side.requires_grad))
        return result

    def _check_shapes(self, difference: Tensor, targets: Tensor, outputs: Tensor) -> None:
        if targets.requires_grad or outputs.is_leaf or targets.numel() == 1:
            return
        if difference.numel() == outputs.numel() == targets.numel():
            return
        self.broadcast = difference
        self.shapes = f"outputs of shape {tuple(outputs.shape)} and targets of shape {tuple(targets.shape)}"
        if outputs.numel() == targets.numel() and outputs.dim() != targets.dim():
            raise ValueError(
                f"The closure subtracts {self.shapes}, which broadcast to {tuple(difference.shape)}. Give both one "
                "shape, or use Residuals(module, x, y)."
            )


def checked_call(closure: Callable[[], Tensor], parameters: list[Tensor]) -> Tensor:
    """Call the closure, and refuse it if it uses none of the parameters or subtracts a vector from a column."""
    with _Observer(parameters) as observer:
        result = closure()
    if not isinstance(result, Tensor):
        return result
    if not observer.used and not _depends(result, parameters):
        raise ValueError("The closure uses none of this optimizer's parameters. Were they taken from another module?")
    if result is observer.broadcast:
        warnings.warn(f"The closure's residuals are broadcast from {observer.shapes}.", stacklevel=2)
    return result


def checked_at_first(closure: Callable[[], Tensor], parameters: list[Tensor]) -> Callable[[], Tensor]:
    """The same closure, whose first call is a `checked_call`."""
    called = False

    def call() -> Tensor:
        nonlocal called
        if called:
            return closure()
        called = True
        return checked_call(closure, parameters)

    return call


def _depends(result: Tensor, parameters: list[Tensor]) -> bool:
    """Search autograd's graph, since a scripted module hides its calls from the observer."""
    ids = set(map(id, parameters))
    pending = [result.grad_fn]
    seen = set()
    while pending:
        node = pending.pop()
        if id(getattr(node, "variable", None)) in ids:
            return True
        if node is not None and node not in seen:
            seen.add(node)
            pending += [earlier for earlier, _ in node.next_functions]
    return id(result) in ids

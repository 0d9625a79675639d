"""A closure's loss at many weight vectors at once."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from gridnn.optim.flat import Closure, assign, unflatten

log = logging.getLogger(__name__)

MAX_RESIDUALS = 2**23  # over all the particles of one batch


class Substitution(TorchFunctionMode):
    """Hands torch a stand-in wherever the code under it uses a parameter: `functional_call` without the module."""

    def __init__(self, parameters: list[Tensor], stand_ins: list[Tensor]) -> None:
        super().__init__()
        self.stand_ins = dict(zip(map(id, parameters), stand_ins, strict=True))

    def swap(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self.swap, value))
        return self.stand_ins.get(id(value), value)

    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        return func(*self.swap(args), **{name: self.swap(value) for name, value in (kwargs or {}).items()})


def loss_of(result: Tensor) -> Tensor:
    """A 0-d result is the loss itself; any other holds residuals."""
    if not isinstance(result, Tensor):
        raise ValueError("The closure must return a tensor: residuals, or a 0-d loss.")
    return (result if result.dim() == 0 else result.square().mean()).detach().double()


def call(closure: Closure) -> Tensor:
    """With gradients on, since the usual closure calls backward."""
    with torch.enable_grad():
        return closure()


@torch.no_grad()
def batch_size(closure: Closure, parameters: list[Tensor], positions: Tensor) -> int:
    """How many particles one vmapped call of the closure may take; 0 if vmap cannot reproduce it, as on nn.GRU."""
    assign(positions[-1], parameters)
    result = call(closure)
    expected = loss_of(result)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = losses(closure, parameters, torch.stack([positions[-1], positions[0]]), 2)
        assign(positions[0], parameters)
        if torch.allclose(found, torch.stack([expected, loss_of(call(closure))]), rtol=1e-4, atol=0, equal_nan=True):
            return max(1, MAX_RESIDUALS // result.numel())
    except Exception as error:  # the closure is the user's code, and has just run without vmap
        log.debug("vmap failed: %s", error)
    log.info("This closure cannot be batched with vmap, so the particles are evaluated one by one.")
    return 0


@torch.no_grad()
def losses(closure: Closure, parameters: list[Tensor], positions: Tensor, batch: int) -> Tensor:
    """The loss at each row of `positions`, `batch` rows at a time, or by a plain loop if `batch` is 0."""

    def substituted(position: Tensor) -> Tensor:
        with Substitution(parameters, unflatten(position, parameters)):
            return loss_of(closure())

    def assigned(position: Tensor) -> Tensor:
        assign(position, parameters)
        return loss_of(call(closure))

    if batch:
        return torch.vmap(substituted, chunk_size=batch if batch < len(positions) else None)(positions)
    return torch.stack([assigned(position) for position in positions])

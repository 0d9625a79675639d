"""A closure's loss at many weight vectors at once."""

import logging
import math
import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from gridnn.optim.flat import Closure, unflatten
from gridnn.optim.problem import Problem

log = logging.getLogger(__name__)

# vmap saves the cost of calls into torch, but loses more than that once its tensors outgrow the cache.
CACHED_ENTRIES = 2**18  # of the largest tensor, over all the particles of one call
PIECE_ENTRIES = 100_000  # of the largest tensor in a plain call
FEWEST_PARTICLES = 8  # in a call that is worth the overhead of vmap


class Substitution(TorchFunctionMode):
    """A mode in which torch gets a stand-in for each parameter that is used: `functional_call` without the module."""

    def __init__(self, parameters: list[Tensor], stand_ins: list[Tensor]) -> None:
        super().__init__()
        self.stand_ins = dict(zip(map(id, parameters), stand_ins, strict=True))

    def swap(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(self.swap, value))
        return self.stand_ins.get(id(value), value)

    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        return func(*self.swap(args), **{name: self.swap(value) for name, value in (kwargs or {}).items()})


class _LargestTensor(TorchFunctionMode):
    """A mode that notes the size of the largest tensor that the code under it computes from a parameter."""

    entries = 1

    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        result = func(*args, **(kwargs or {}))
        for value in result if isinstance(result, tuple) else [result]:
            if isinstance(value, Tensor) and (value.requires_grad or not torch.is_grad_enabled()):
                self.entries = max(self.entries, value.numel())
        return result


def loss_of(result: Tensor) -> Tensor:
    """A 0-d result is the loss itself; any other holds residuals."""
    if not isinstance(result, Tensor):
        raise ValueError("The closure must return a tensor: residuals, or a 0-d loss.")
    result = result.detach()
    if result.is_complex():
        result = result.abs()
    return (result.square().mean() if result.dim() else result).double()


def call(closure: Closure) -> Tensor:
    """Call the closure with gradients on, since the usual one calls backward."""
    with torch.enable_grad():
        return closure()


@torch.no_grad()
def fastest_division(closure: Closure, parameters: list[Tensor], positions: Tensor) -> tuple[int, int]:
    """The `batch` for `losses`, and the number of pieces of the rows, that give this closure's losses fastest.

    They follow from the size of the closure's tensors and not from a clock, so that a run can be repeated exactly.
    """
    probes = positions[[0, -1]]
    with _LargestTensor() as largest:
        expected = losses(closure, parameters, probes, 0)
    batch, pieces = CACHED_ENTRIES // largest.entries, 1
    if batch < FEWEST_PARTICLES:
        batch, pieces = 1, math.ceil(largest.entries / PIECE_ENTRIES)
    found = _attempt(in_pieces(closure, pieces), parameters, probes, batch)
    if found is not None and torch.allclose(found, expected, rtol=1e-4, atol=0, equal_nan=True):
        return batch, pieces
    needs_gradients = _attempt(closure, parameters, probes, 1) is None
    return (0 if needs_gradients else 1), 1


def in_pieces(closure: Closure, count: int) -> Closure:
    return closure.in_pieces(count) if isinstance(closure, Problem) else closure


def _attempt(closure: Closure, parameters: list[Tensor], positions: Tensor, batch: int) -> Tensor | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return losses(closure, parameters, positions, batch)
    except Exception as error:  # the closure is the user's code, and has just run in the plain way
        log.debug("The closure cannot be evaluated in batches of %d: %s", batch, error)
        return None


@torch.no_grad()
def losses(closure: Closure, parameters: list[Tensor], positions: Tensor, batch: int) -> Tensor:
    """The loss at each row of `positions`, `batch` rows at a time under vmap.

    A `batch` of 1 is a plain loop, and one of 0 is that loop with gradients on. Both overwrite the parameters.
    """

    def substituted(position: Tensor) -> Tensor:
        with Substitution(parameters, unflatten(position, parameters)):
            return loss_of(closure())

    if batch > 1:
        return torch.vmap(substituted, chunk_size=batch if batch < len(positions) else None)(positions)
    pieces = positions.split([p.numel() for p in parameters], dim=1)
    versions = [piece.reshape(len(positions), *p.shape).unbind() for piece, p in zip(pieces, parameters, strict=True)]
    found = []
    for values in zip(*versions, strict=True):
        for parameter, value in zip(parameters, values, strict=True):
            parameter.copy_(value)
        torch.clear_autocast_cache()  # it holds casts of the old weights
        found.append(loss_of(closure() if batch else call(closure)))
    return torch.stack(found)

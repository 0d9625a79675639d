"""`Residuals`: the closure for a module whose rows are independent."""

from collections.abc import Iterator, Sequence
from copy import copy

import torch
from torch import Tensor, nn

from gridnn.errors import InputError
from gridnn.optim.flat import Closure
from gridnn.optim.linear_layers import LayerFactors
from gridnn.optim.mistakes import checked_call, holds_any
from gridnn.optim.problem import Linearisation, PlainClosure, Problem, RowSpace
from gridnn.optim.rowwise import by_layers, linearise, method_for, row_shape

CHUNK_ENTRIES = 2**19  # of the Jacobian at once, which then stays in the cache
FEWEST_ROWS = 256  # in a chunk, so that the cost of a call into torch is shared


class Residuals(Problem):
    """The closure `lambda: module(x) - y`, whose Jacobian is found row by row, and so far faster.

    Args:
        module: Its output for a row must depend on that row of `x` alone.
        x: The inputs, with the rows along the first dimension.
        y: The targets, in the shape of the outputs but for dimensions of size one. A NaN is not scored.

    >>> from gridnn.optim import LM
    >>> module, x = nn.Linear(2, 1), torch.randn(50, 2)
    >>> float(LM(module.parameters()).step(Residuals(module, x, x.sum(dim=1)))) < 1e-6
    True
    """

    def __init__(self, module: nn.Module, x: Tensor, y: Tensor) -> None:
        if not (isinstance(x, Tensor) and isinstance(y, Tensor)):
            raise TypeError(f"x and y must be tensors; got {type(x).__name__} and {type(y).__name__}.")
        if not len(x) or len(x) != len(y):
            raise ValueError(f"x and y must have the same number of rows, at least one; got {len(x)} and {len(y)}.")
        missing = y.isnan().reshape(len(y), -1)
        self.has_missing = bool(missing.any())  # whether some of the targets of the rows that are kept are NaN
        if self.has_missing:
            kept = ~missing.all(dim=1)
            if not kept.any():
                raise ValueError("Every target is NaN, so there is nothing to score.")
            x, y = x[kept], y[kept]
            self.has_missing = bool(missing[kept].any())
        self.module = module
        self.x = x
        self.y = y
        self.count = len(x)

    def __call__(self) -> Tensor:
        outputs = self.module(self.x)
        targets = self.y
        if outputs.shape != targets.shape:
            require_alike(outputs.shape, targets.shape)
            targets = targets.reshape(outputs.shape)
        return self._scored(outputs - targets, targets)

    @property
    def residual_count(self) -> int:
        return int((~self.y.isnan()).sum()) if self.has_missing else self.y.numel()

    def take(self, rows: Tensor) -> "Residuals":
        rows = rows.to(self.x.device)
        return self._on(self.x.index_select(0, rows), self.y.index_select(0, rows))

    def _on(self, x: Tensor, y: Tensor) -> "Residuals":
        """The problem of some of the rows, which need not be checked again."""
        part = copy(self)
        part.x = x
        part.y = y
        part.count = len(x)
        return part

    def in_pieces(self, count: int) -> Closure:
        if (count := min(count, self.count)) == 1:
            return self
        pieces = list(map(self._on, self.x.tensor_split(count), self.y.tensor_split(count)))
        return lambda: torch.cat([piece().flatten() for piece in pieces])

    def check(self, parameters: list[Tensor]) -> None:
        if not holds_any(list(self.module.parameters()), set(map(id, parameters))):
            checked_call(self, parameters)

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        if self._is_opaque:
            yield from PlainClosure(self).chunks(parameters)
            return
        self._check_shape()
        entries = sum(parameter.numel() for parameter in parameters) * self.y[0].numel()
        count = -(-len(self.x) // max(CHUNK_ENTRIES // entries, FEWEST_ROWS // self.y[0].numel(), 1))
        for x, y in zip(self.x.tensor_split(count), self.y.tensor_split(count), strict=True):
            found = linearise(self.module, parameters, x, single)
            outputs, rows = (found.outputs, found.jacobian()) if isinstance(found, LayerFactors) else found
            targets = y.reshape(-1)
            yield self._scored(outputs - targets, targets), self._scored(rows, targets)

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        is_plain = not (self.has_missing or self._is_opaque)
        if is_plain and method_for(self.module, parameters, self.x, single) is by_layers:
            self._check_shape()
            if isinstance(factors := linearise(self.module, parameters, self.x, single), LayerFactors):
                return RowSpace(factors.outputs - self.y.reshape(-1), factors.gram(), factors.pull_back)
        return super().row_space(parameters, single)

    @property
    def _is_opaque(self) -> bool:
        """Whether only plain autograd will do: the data may depend on the parameters, or the targets are complex."""
        return self.x.requires_grad or self.y.requires_grad or self.y.is_complex()

    def _check_shape(self) -> None:
        require_alike((self.count, *row_shape(self.module, self.x)), self.y.shape)

    def _scored(self, values: Tensor, targets: Tensor) -> Tensor:
        return values[~targets.isnan()] if self.has_missing else values


def require_alike(outputs: Sequence[int], targets: Sequence[int]) -> None:
    """A column and a vector are alike. Any other difference would pair outputs with the wrong targets."""
    if [size for size in outputs if size != 1] != [size for size in targets if size != 1]:
        raise InputError(f"The module's outputs have the shape {tuple(outputs)}, but y has {tuple(targets)}.")

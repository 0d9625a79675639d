"""`Residuals`: the closure for a module whose rows are independent."""

from collections.abc import Iterator
from contextlib import suppress

from torch import Tensor, nn

from gridnn.optim.linear_layers import LayerFactors, OtherUse
from gridnn.optim.problem import Linearisation, PlainClosure, Problem, RowSpace
from gridnn.optim.rowwise import by_layers, by_loop, method_for

CHUNK_ENTRIES = 2**19  # of the Jacobian at once, which then stays in the cache
FEWEST_ROWS = 256  # in a chunk, so that the cost of a call into torch is shared


class Residuals(Problem):
    """The closure `lambda: module(x) - y`, whose Jacobian is found row by row, and so far faster.

    Args:
        module: Its output for a row must depend on that row of `x` alone.
        x: The inputs, with the rows along the first dimension.
        y: The targets, one or several for each row.

    >>> import torch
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
        self.module = module
        self.x = x
        self.y = y
        self.count = len(x)

    def __call__(self) -> Tensor:
        return self._less(self.module(self.x), self.y)

    def take(self, rows: Tensor) -> "Residuals":
        return Residuals(self.module, self.x[rows], self.y[rows])

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        if self._has_a_graph:
            yield from PlainClosure(self).chunks(parameters)
            return
        entries = sum(parameter.numel() for parameter in parameters) * self.y[0].numel()
        count = -(-len(self.x) // max(CHUNK_ENTRIES // entries, FEWEST_ROWS))
        for x, y in zip(self.x.tensor_split(count), self.y.tensor_split(count), strict=True):
            outputs, rows = self._linearise(parameters, x, single)
            yield self._less(outputs, y), rows

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        if factors := self._factors(parameters, self.x, single):
            return RowSpace(self._less(factors.outputs, self.y), factors.gram(), factors.pull_back)
        return super().row_space(parameters, single)

    @property
    def _has_a_graph(self) -> bool:
        """Whether the data may themselves depend on the parameters."""
        return self.x.requires_grad or self.y.requires_grad

    def _factors(self, parameters: list[Tensor], x: Tensor, single: bool) -> LayerFactors | None:
        if not self._has_a_graph and method_for(self.module, parameters, x, single) is by_layers:
            with suppress(OtherUse):  # these rows may take another branch than the first did
                factors = LayerFactors.of(self.module, parameters, x)
                return factors.in_float32() if single else factors
        return None

    def _linearise(self, parameters: list[Tensor], x: Tensor, single: bool) -> Linearisation:
        if factors := self._factors(parameters, x, single):
            return factors.outputs, factors.jacobian()
        method = method_for(self.module, parameters, x, single)
        return (by_loop if method is by_layers or len(x) == 1 else method)(self.module, parameters, x)

    @staticmethod
    def _less(outputs: Tensor, y: Tensor) -> Tensor:
        """A column of outputs less a vector of targets would broadcast to a square."""
        if outputs.numel() != y.numel():
            raise ValueError(f"The module gives {outputs.numel()} values for {len(y)} rows, but y has {y.numel()}.")
        return outputs - y.reshape(outputs.shape)

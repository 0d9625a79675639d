"""A least-squares problem: a closure, together with the derivatives that the optimizers ask of it."""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import torch
from torch import Tensor

from gridnn.optim.flat import Closure
from gridnn.optim.jacobian import NormalEquations, jacobian, normal_equations, residuals_of
from gridnn.optim.losses import Loss

Linearisation = tuple[Tensor, Tensor]  # some residuals, and their Jacobian with a row for each


class RowSpace(NamedTuple):
    """What a step in the space of the rows needs. It does not need the Jacobian J itself."""

    residuals: Tensor
    gram: Tensor  # J J'
    pull_back: Callable[[Tensor], Tensor]  # from v to J'v


class Problem:
    """A subclass gives its residuals when it is called, and their Jacobian through `chunks`. The rest follows."""

    def __call__(self) -> Tensor:
        """The residuals, which autograd can differentiate."""
        raise NotImplementedError

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        """The residuals and their Jacobian, some rows at a time. With `single`, float32 is precise enough."""
        raise NotImplementedError

    @cached_property
    def count(self) -> int:
        """The number of rows that `take` chooses from."""
        return len(self.values())

    def take(self, rows: Tensor) -> "Problem":
        """The problem of those rows alone."""
        return PlainClosure(lambda: self().reshape(-1)[rows])

    @torch.no_grad()
    def values(self) -> Tensor:
        """The residuals at the present weights, as a vector in float64."""
        return self().reshape(-1).double()

    def squared_error(self) -> float:
        return float(self.values().square().sum())

    def linearised(self, parameters: list[Tensor], single: bool = False) -> Linearisation:
        """All the residuals, and their whole Jacobian."""
        residuals, jacobians = zip(*self.chunks(parameters, single), strict=True)
        return torch.cat(residuals), torch.cat(jacobians) if len(jacobians) > 1 else jacobians[0]

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        parts = (NormalEquations.of(*chunk, single) for chunk in self.chunks(parameters, single))
        return reduce(NormalEquations.plus, parts)

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        residuals, rows = self.linearised(parameters, single)
        rows = rows.float() if single else rows
        return RowSpace(residuals, rows @ rows.T, lambda vector: vector.to(rows) @ rows)


class PlainClosure(Problem):
    """Any closure is differentiated as a whole, since nothing is known of how its residuals hang together."""

    def __init__(self, closure: Closure) -> None:
        self.closure = closure

    def __call__(self) -> Tensor:
        return self.closure()

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        residuals = residuals_of(self.closure)
        yield residuals.detach(), jacobian(residuals, parameters)

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        return normal_equations(residuals_of(self.closure), parameters)


class Reweighted(Problem):
    """Each row is scaled so that its squared error has the slope of another loss at the present weights."""

    def __init__(self, squared: Problem, loss: Loss, floor: float) -> None:
        self.squared = squared
        self.loss = loss
        self.floor = floor  # as in `Loss.weights`

    def __call__(self) -> Tensor:
        return self.squared()

    @cached_property
    def count(self) -> int:
        return self.squared.count

    def take(self, rows: Tensor) -> Problem:
        return Reweighted(self.squared.take(rows), self.loss, self.floor)

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        for residuals, rows in self.squared.chunks(parameters, single):
            roots = self.loss.weights(residuals, self.floor).clamp(min=1e-30).sqrt()
            yield self.loss.slope(residuals) / (2 * roots), roots[:, None].to(rows) * rows

    def squared_error(self) -> float:
        """The sum of the losses takes the place of the sum of squares."""
        return float(self.loss(self.values()).sum())

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        return super().normal_equations(parameters, single)._replace(squared_error=self.squared_error())


def problem_of(closure: Closure) -> Problem:
    return closure if isinstance(closure, Problem) else PlainClosure(closure)

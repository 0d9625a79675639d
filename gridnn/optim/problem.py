"""A least-squares problem: a closure, together with the derivatives that the optimizers ask of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import torch
from torch import Tensor

from gridnn.optim.flat import Closure
from gridnn.optim.jacobian import ADVICE, NormalEquations, as_vector, jacobian, normal_equations, residuals_of
from gridnn.optim.losses import Loss

Linearisation = tuple[Tensor, Tensor]  # some residuals, and their Jacobian with a row for each


class RowSpace(NamedTuple):
    """The parts of a step in the space of the rows, which does without the Jacobian J itself."""

    residuals: Tensor
    gram: Tensor  # J J'
    pull_back: Callable[[Tensor], Tensor]  # from v to J'v


class Problem:
    """A least-squares problem. A subclass gives its residuals when it is called, and their Jacobian by `chunks`."""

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

    @property
    def residual_count(self) -> int:
        """The number of residuals, of which a row may have several."""
        return self.count

    def take(self, rows: Tensor) -> "Problem":
        """The problem of those rows alone."""
        return PlainClosure(lambda: as_vector(self())[rows])

    def batches(self, size: int, seed: int) -> Iterator["Problem"]:
        """One round of all the rows in a random order, in equal batches of at most `size`."""
        if self.count <= size:
            return iter([self])
        order = torch.randperm(self.count, generator=torch.Generator().manual_seed(seed), device="cpu")
        return map(self.take, order.tensor_split(math.ceil(self.count / size)))

    def in_pieces(self, count: int) -> Closure:
        """A closure of the same residuals which, if it can, computes them in that many pieces of the rows."""
        return self

    def check(self, parameters: list[Tensor]) -> None:
        """Refuse parameters that have no bearing on the residuals."""

    def values(self) -> Tensor:
        """The residuals at the present weights, as a vector in float64."""
        with torch.enable_grad():  # a residual may itself hold a derivative
            residuals = self()
        if not isinstance(residuals, Tensor):
            raise ValueError(f"The closure returned no tensor. {ADVICE}")
        return as_vector(residuals.detach()).double()

    def squared_error(self) -> float:
        return float(self.values().square().sum())

    def gradient(self, parameters: list[Tensor], loss: Loss | None = None) -> tuple[Tensor, Sequence[Tensor]]:
        """The mean of the loss, or else of the square, and its gradient by each parameter."""
        residuals = residuals_of(self)
        values = residuals.detach()
        losses, slopes = (loss(values), loss.slope(values)) if loss else (values.square(), 2 * values)
        return losses.mean(), torch.autograd.grad(residuals, parameters, slopes / len(values), materialize_grads=True)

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
    """Any closure. It is differentiated as a whole, since nothing is known of how its residuals hang together."""

    def __init__(self, closure: Closure) -> None:
        self.closure = closure

    def __call__(self) -> Tensor:
        return self.closure()

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        residuals = residuals_of(self.closure)
        yield residuals.detach(), jacobian(residuals, parameters)

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        return normal_equations(residuals_of(self.closure), parameters)


class WorkingProblem(Problem):
    """The least-squares problem that stands for another loss near the present weights; see `gridnn.optim.losses`.

    Args:
        squared: The problem of the plain residuals.
        loss: The loss to minimise.
        scale: The loss's inverse curvature.
    """

    def __init__(self, squared: Problem, loss: Loss, scale: float) -> None:
        self.squared = squared
        self.loss = loss
        self.scale = scale

    def working(self, residuals: Tensor) -> Tensor:
        return self.scale * self.loss.slope(residuals.detach())

    def __call__(self) -> Tensor:
        residuals = self.squared()
        return self.working(residuals) + (residuals - residuals.detach())

    @cached_property
    def count(self) -> int:
        return self.squared.count

    @property
    def residual_count(self) -> int:
        return self.squared.residual_count

    def batches(self, size: int, seed: int) -> Iterator[Problem]:
        return (WorkingProblem(batch, self.loss, self.scale) for batch in self.squared.batches(size, seed))

    def gradient(self, parameters: list[Tensor], loss: Loss | None = None) -> tuple[Tensor, Sequence[Tensor]]:
        return self.squared.gradient(parameters, self.loss)

    def squared_error(self) -> float:
        return self.scaled_loss(self.squared.values())

    def scaled_loss(self, residuals: Tensor) -> float:
        """The summed loss, scaled so that it has the slope of the working residuals' sum of squares."""
        return 2 * self.scale * float(self.loss(residuals).sum())

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        for residuals, rows in self.squared.chunks(parameters, single):
            yield self.working(residuals), rows

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        space = self.squared.row_space(parameters, single)
        return space._replace(residuals=self.working(space.residuals))

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        return super().normal_equations(parameters, single)._replace(squared_error=self.squared_error())


def problem_of(closure: Closure) -> Problem:
    return closure if isinstance(closure, Problem) else PlainClosure(closure)

"""Losses other than the square. Each is a function of the residuals, which are the outputs minus the targets."""

from dataclasses import dataclass

import torch
from torch import Tensor

from gridnn.errors import InputError, require_number


class Loss:
    """A subclass defines `__call__`, and autograd finds its slope."""

    def __call__(self, residuals: Tensor) -> Tensor:
        """The loss of each residual."""
        raise NotImplementedError

    def slope(self, residuals: Tensor) -> Tensor:
        """The derivative of the loss at each residual."""
        with torch.enable_grad():
            residuals = residuals.detach().requires_grad_()
            return torch.autograd.grad(self(residuals).sum(), residuals)[0]

    def weights(self, residuals: Tensor, floor: float) -> Tensor:
        """The weight with which a squared error has the slope of this loss: rho'(e) / 2e.

        A residual counts as at least `floor` in size, since a loss with a corner would give it an unbounded weight.
        """
        sizes = residuals.abs().clamp(min=floor)
        floored = torch.where(residuals > 0, sizes, -sizes)
        return self.slope(floored) / (2 * floored)


@dataclass(frozen=True)
class Huber(Loss):
    """The loss is the square up to a residual of `delta`, and goes on as a straight line (Huber 1964).

    >>> Huber(1.0)(torch.tensor([0.5, -3.0])).tolist()
    [0.25, 5.0]
    """

    delta: float = 1.0

    def __post_init__(self) -> None:
        require_number("delta", self.delta, 0, strict=True)

    def __call__(self, residuals: Tensor) -> Tensor:
        clipped = residuals.clamp(-self.delta, self.delta)
        return clipped * (2 * residuals - clipped)

    def slope(self, residuals: Tensor) -> Tensor:
        return 2 * residuals.clamp(-self.delta, self.delta)


@dataclass(frozen=True)
class Pinball(Loss):
    """The loss is least where the output is the targets' quantile at `level` (Koenker and Bassett 1978).

    >>> Pinball(0.75)(torch.tensor([4.0, -4.0])).tolist()
    [1.0, 3.0]
    """

    level: float = 0.5

    def __post_init__(self) -> None:
        require_number("level", self.level, 0, 1, strict=True)

    def __call__(self, residuals: Tensor) -> Tensor:
        return residuals * self.slope(residuals)

    def slope(self, residuals: Tensor) -> Tensor:
        return (residuals > 0).to(residuals.dtype) - self.level


def require_loss(loss: object) -> None:
    if loss is not None and not isinstance(loss, Loss):
        raise InputError(f"loss must be Huber(delta), Pinball(level) or another gridnn.optim.Loss; got {loss!r}.")

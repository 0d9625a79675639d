"""Losses other than the square. Each is a function of the residuals, which are the outputs minus the targets.

The EKF and LM minimise a loss rho by Fisher's scoring. Near the present outputs, the expected loss is a parabola with
some curvature c. So each residual e is replaced by the working residual rho'(e) / c, whose square has the slope of the
loss and its expected curvature, up to one factor for all rows. The Jacobian stays as it is.
"""

from dataclasses import dataclass
from statistics import NormalDist

import torch
from torch import Tensor

from gridnn.errors import InputError, require_number


class Loss:
    """The base class of the losses. A subclass defines `__call__`, and autograd finds its slope."""

    def __call__(self, residuals: Tensor) -> Tensor:
        """The loss of each residual."""
        raise NotImplementedError

    def slope(self, residuals: Tensor) -> Tensor:
        """The derivative of the loss at each residual."""
        with torch.enable_grad():
            residuals = residuals.detach().requires_grad_()
            return torch.autograd.grad(self(residuals).sum(), residuals)[0]

    def inverse_curvature(self, residuals: Tensor) -> float:
        """1 / c for residuals like these, where c is the mean of rho'(e) / e.

        A residual counts as at least a tenth of the usual size, since that ratio is unbounded at a corner of the loss.
        """
        sizes = residuals.abs().clamp(min=0.1 * _deviation(residuals))
        floored = torch.where(residuals > 0, sizes, -sizes)
        return 1 / max(float((self.slope(floored) / floored).mean()), 1e-12)


@dataclass(frozen=True)
class Huber(Loss):
    """A loss that is the square up to a residual of `delta`, and a straight line beyond it (Huber 1964).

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
    """A loss that is least where the output is the targets' quantile at `level` (Koenker and Bassett 1978).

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

    def inverse_curvature(self, residuals: Tensor) -> float:
        """The expected curvature is the errors' density at the quantile, which is taken as that of a normal error."""
        return _deviation(residuals) / NormalDist().pdf(NormalDist().inv_cdf(self.level))


def _deviation(residuals: Tensor) -> float:
    """A robust measure of the residuals' size, from the median of their absolute values."""
    sizes = residuals.abs()
    median = (sizes.median() - (-sizes).median()) / 2  # torch gives the lower of two middle values
    return max(1.25 * float(median), 1e-9)


def require_loss(loss: object) -> None:
    if loss is not None and not isinstance(loss, Loss):
        raise InputError(f"loss must be Huber(delta), Pinball(level) or another gridnn.optim.Loss; got {loss!r}.")

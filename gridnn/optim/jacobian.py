"""Jacobians of a closure's residuals, by autograd."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from gridnn.optim.flat import Closure

MAX_ENTRIES = 2**23  # of a Jacobian held at once


class NormalEquations(NamedTuple):
    """A least-squares problem linearised at the current weights, in float64."""

    curvature: Tensor  # J'J
    gradient: Tensor  # J'r
    squared_error: float  # r'r
    rows: int


def residuals_of(closure: Closure) -> Tensor:
    """The closure's residuals as a vector that autograd can differentiate."""
    # cuDNN's recurrent layers have no second derivative.
    with torch.enable_grad(), torch.backends.cudnn.flags(enabled=False):
        residuals = closure()
        if not isinstance(residuals, Tensor) or not residuals.requires_grad or not residuals.numel():
            raise ValueError("The closure must return a tensor of residuals that depends on the parameters.")
        return residuals.reshape(-1)


def jacobian(residuals: Tensor, parameters: Sequence[Tensor]) -> Tensor:
    """d residuals / d parameters in float64, batched over whichever side is shorter."""
    if len(residuals) == 1:
        rows = torch.autograd.grad(
            residuals, parameters, torch.ones_like(residuals), allow_unused=True, materialize_grads=True
        )
        return torch.cat([row.reshape(1, -1) for row in rows], dim=1).double()
    if len(residuals) <= sum(p.numel() for p in parameters):
        return _pull_back(residuals, parameters, _identity(residuals)).double()
    probe, pulled = _transposed_product(residuals, parameters)
    return _pull_back(pulled, [probe], _identity(pulled)).T.double()


def normal_equations(residuals: Tensor, parameters: Sequence[Tensor]) -> NormalEquations:
    """J'J and J'r. Where J is too large to hold, J'J is built a few columns at a time, as J'(J e)."""
    values = residuals.detach().double()
    if len(values) * sum(p.numel() for p in parameters) <= MAX_ENTRIES:
        matrix = jacobian(residuals, parameters)
        curvature, gradient = matrix.T @ matrix, matrix.T @ values
    else:
        probe, pulled = _transposed_product(residuals, parameters)
        curvatures, gradients = [], []
        for directions in _identity(pulled).split(max(1, MAX_ENTRIES // 8 // len(values))):
            columns = _pull_back(pulled, [probe], directions)
            curvatures.append(_pull_back(residuals, parameters, columns).double())
            gradients.append(columns.double() @ values)
        curvature, gradient = torch.cat(curvatures), torch.cat(gradients)
    return NormalEquations(curvature, gradient, float(values @ values), len(values))


def _transposed_product(residuals: Tensor, parameters: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """v and J'v. The product is linear in v, so its derivative by v is J', even where forward mode is missing."""
    with torch.enable_grad():
        probe = torch.zeros_like(residuals, requires_grad=True)
        pulled = torch.autograd.grad(
            residuals, parameters, probe, create_graph=True, allow_unused=True, materialize_grads=True
        )
        return probe, torch.cat([piece.reshape(-1) for piece in pulled])


def _pull_back(outputs: Tensor, inputs: Sequence[Tensor], directions: Tensor) -> Tensor:
    """directions @ (d outputs / d inputs), in one batched backward pass."""
    pieces = torch.autograd.grad(
        outputs, inputs, directions, retain_graph=True, allow_unused=True, is_grads_batched=True
    )
    count = len(directions)
    return torch.cat(
        [
            directions.new_zeros(count, x.numel()) if piece is None else piece.reshape(count, x.numel())
            for piece, x in zip(pieces, inputs, strict=True)
        ],
        dim=1,
    )


def _identity(vector: Tensor) -> Tensor:
    return torch.eye(len(vector), dtype=vector.dtype, device=vector.device)

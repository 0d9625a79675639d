"""Jacobians of a closure's residuals, by autograd. An ordinary backward pass is all that a module needs."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import torch
from torch import Tensor

from gridnn.optim.flat import Closure
from gridnn.optim.switches import without_cudnn

MAX_ENTRIES = 2**23  # of a Jacobian held at once
SYMMETRY_PAYS = 192  # weights
ADVICE = "Return the residuals, as in `lambda: model(x) - y`, and do not call backward."


class NormalEquations(NamedTuple):
    """A least-squares problem linearised at the current weights, in float64."""

    curvature: Tensor  # J'J
    gradient: Tensor  # J'r
    squared_error: float  # r'r
    rows: int

    @classmethod
    def of(cls, residuals: Tensor, jacobian: Tensor, single: bool = False) -> "NormalEquations":
        """From the residuals, and their Jacobian with a row for each. With `single`, J'J is taken in float32."""
        residuals = residuals.detach().double().reshape(-1)
        jacobian = jacobian.float() if single else jacobian.double()
        gradient = residuals.to(jacobian) @ jacobian
        return cls(_square(jacobian).double(), gradient.double(), float(residuals @ residuals), len(residuals))

    @classmethod
    def from_gram(cls, gram: Tensor, rows: int) -> "NormalEquations":
        """From [J, r]'[J, r]."""
        return cls(gram[:-1, :-1], gram[:-1, -1], float(gram[-1, -1]), rows)

    def plus(self, other: "NormalEquations") -> "NormalEquations":
        return NormalEquations(
            self.curvature + other.curvature,
            self.gradient + other.gradient,
            self.squared_error + other.squared_error,
            self.rows + other.rows,
        )


def _square(jacobian: Tensor) -> Tensor:
    """J'J. torch has no product that uses the symmetry, so for a wide J the upper right quarter is copied."""
    size = jacobian.shape[1]
    if size < SYMMETRY_PAYS:
        return jacobian.T @ jacobian
    half = size // 2
    left = jacobian[:, :half]
    right = jacobian[:, half:]
    lower = right.T @ jacobian
    upper = torch.cat([_square(left), lower[:, :half].T], dim=1)
    return torch.cat([upper, lower])


def residuals_of(closure: Closure) -> Tensor:
    """The closure's residuals as a vector that autograd can differentiate."""
    with torch.enable_grad(), without_cudnn:
        residuals = closure()
        if not isinstance(residuals, Tensor) or not residuals.requires_grad or not residuals.numel():
            raise ValueError(f"The closure must return a tensor that depends on the parameters. {ADVICE}")
        if residuals.dim() == 0:
            warnings.warn(
                f"The closure returned one number, taken as one residual, not as a loss. {ADVICE}", stacklevel=2
            )
        return as_vector(residuals)


def as_vector(residuals: Tensor) -> Tensor:
    """A complex residual counts as two real ones."""
    return (torch.view_as_real(residuals.resolve_conj()) if residuals.is_complex() else residuals).reshape(-1)


def jacobian(residuals: Tensor, parameters: Sequence[Tensor]) -> Tensor:
    """d residuals / d parameters in float64, batched over whichever side is shorter."""
    size = sum(p.numel() for p in parameters)
    if len(residuals) > size and (columns := _column_finder(residuals, parameters)):
        return columns(_unit_vectors(torch.arange(size, device="cpu"), size, residuals)).T.double()
    return torch.cat([_rows(residuals, parameters, chunk) for chunk in _chunks(len(residuals), len(residuals))])


def normal_equations(residuals: Tensor, parameters: Sequence[Tensor]) -> NormalEquations:
    """J'J and J'r. Where J is too large to hold, J'J is built from a few of its columns, or rows, at a time."""
    size = sum(p.numel() for p in parameters)
    values = residuals.detach().double()
    if len(values) * size <= MAX_ENTRIES:
        return NormalEquations.of(values, jacobian(residuals, parameters))
    if not (columns := _column_finder(residuals, parameters)):
        whole = NormalEquations.of(values[:0], values.new_zeros(0, size))
        for chunk in _chunks(len(values), len(values)):
            whole = whole.plus(NormalEquations.of(values[chunk], _rows(residuals, parameters, chunk)))
        return whole
    curvatures = []
    gradients = []
    for chunk in _chunks(size, len(values)):
        some = columns(_unit_vectors(chunk, size, residuals))
        curvatures.append(_pull_back(residuals, parameters, some).double())
        gradients.append(some.double() @ values)
    return NormalEquations(torch.cat(curvatures), torch.cat(gradients), float(values @ values), len(values))


def _column_finder(residuals: Tensor, parameters: Sequence[Tensor]) -> Callable[[Tensor], Tensor] | None:
    """A function from directions d to the columns J d; or None if the module has no sound second derivative.

    J'v is linear in v, so its derivative by v gives J, even where forward mode is missing. Some backward passes drop
    out of that derivative without an error, which shows as v'(J d) differing from (J'v)'d.
    """
    random = torch.Generator().manual_seed(0)
    probe = torch.randn(len(residuals), generator=random, device="cpu").to(residuals).requires_grad_()
    with suppress(RuntimeError), torch.enable_grad():
        pieces = torch.autograd.grad(residuals, parameters, probe, create_graph=True, materialize_grads=True)
        pulled = torch.cat([piece.reshape(-1) for piece in pieces])
        direction = torch.randn(len(pulled), generator=random, device="cpu").to(pulled)
        (column,) = torch.autograd.grad(pulled, probe, direction, retain_graph=True)
        mismatch = (probe @ column - pulled @ direction).abs()
        if mismatch <= 1000 * torch.finfo(pulled.dtype).eps * pulled.norm():
            return lambda directions: _pull_back(pulled, [probe], directions)
    return None


def _rows(residuals: Tensor, parameters: Sequence[Tensor], rows: Tensor) -> Tensor:
    with graph_required():
        return _pull_back(residuals, parameters, _unit_vectors(rows, len(residuals), residuals)).double()


@contextmanager
def graph_required() -> Iterator[None]:
    """Explain the failure of a backward pass through a closure that has itself called backward."""
    try:
        yield
    except RuntimeError as error:
        if "a second time" in str(error):
            raise ValueError(f"The closure has used up its graph. {ADVICE}") from error
        raise


def _pull_back(outputs: Tensor, inputs: Sequence[Tensor], directions: Tensor) -> Tensor:
    """directions @ (d outputs / d inputs), in one batched backward pass if vmap can follow it."""

    def backward(seeds: Tensor, batched: bool) -> Tensor:
        count = len(seeds) if batched else 1
        pieces = torch.autograd.grad(
            outputs, inputs, seeds, retain_graph=True, allow_unused=True, is_grads_batched=batched
        )
        blocks = [
            seeds.new_zeros(count, x.numel()) if piece is None else piece.reshape(count, x.numel())
            for piece, x in zip(pieces, inputs, strict=True)
        ]
        return torch.cat(blocks, dim=1)

    if len(directions) > 1:
        with suppress(RuntimeError):
            return backward(directions, batched=True)
    return torch.cat([backward(direction, batched=False) for direction in directions])


def _chunks(count: int, rows: int) -> tuple[Tensor, ...]:
    """Indices up to `count`, as many at once as backward passes over so many rows fit in memory."""
    return torch.arange(count, device="cpu").split(max(MAX_ENTRIES // 8 // rows, 1))


def _unit_vectors(places: Tensor, length: int, like: Tensor) -> Tensor:
    return (places[:, None] == torch.arange(length, device="cpu")).to(like)

"""Levenberg-Marquardt's step with J'J in Kronecker factors (Martens and Grosse 2015).

A linear layer computes z = W a, with its bias as the weight of one more input. One row's derivative by W is the outer
product of g = d output / d z and a. If g and a are taken as independent, the layer's block of J'J is G (x) A, where G
is the mean of g g' and A that of a a'. The step is then G^-1 gradient A^-1, which costs two small matrix products.

A backward pass along random signs, one for each residual, gives G for any number of outputs: the products of two
different outputs' slopes cancel on average.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypedDict

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from gridnn.optim.flat import Closure
from gridnn.optim.jacobian import graph_required, residuals_of

# These settings were chosen together, on nets of 1,000 to 18,000 weights. None depends on the scale of the targets.
BATCH = 512  # rows
RATE = 0.3  # the share of each solution that is added to the velocity
MOMENTUM = 0.9
DAMPING = 0.003  # times the mean squared residual, over the mean square of the layer's weights
TRUST = 0.01  # the most that a step adds to a layer's velocity, as a share of the layer's norm
REFRESH = 20  # steps between two estimates of the factors
FIRST_STEPS = 5  # which all estimate them
NEW_SHARE = 0.4  # of the latest estimate in a factor
PROBES = 4  # backward passes from which the factors of a parameter outside any linear layer are estimated
LARGEST_FACTOR = 512  # of a larger one, only the diagonal is kept
SMALLEST_NORM = 0.1  # that is assumed of a layer, so that one that starts at zero can move


class Block(TypedDict, total=False):
    """A layer's part of the optimizer's state. Its parameters are seen as one matrix, with a row for each unit."""

    members: tuple[int, ...]  # the places of its weight, and of its bias, among the parameters
    factors: list[Tensor]  # G and A; a vector stands for a diagonal matrix
    inverses: list[Tensor]  # of the damped factors
    norm: float  # of its parameters, when the factors were last estimated
    velocity: Tensor


def kronecker_step(state: dict[str, Any], closure: Closure, parameters: list[Tensor], mu: float, lr: float) -> float:
    """Move the parameters by one step on a batch, and return its mean squared residual from before the step.

    `state` holds the blocks and the count of the batches. It changes only if the step succeeds.
    """
    done = state.get("batches", 0)
    blocks = state.get("layers")
    if not blocks or done < FIRST_STEPS or done % REFRESH == 0:
        with _Recorder(parameters) as recorder:
            residuals = residuals_of(closure)
        mse = _mean_square(residuals)
        blocks = blocks or recorder.blocks()
        with graph_required():
            estimates = _estimates(blocks, recorder, residuals, seed=done)
        damping = mu * DAMPING * mse
        blocks = [_refreshed(*pair, parameters, damping) for pair in zip(blocks, estimates, strict=True)]
    else:
        residuals = residuals_of(closure)
        mse = _mean_square(residuals)

    gradients = torch.autograd.grad(residuals, parameters, residuals.detach(), materialize_grads=True)
    solutions = [_solve(block, gradients) for block in blocks]
    lengths = torch.stack(list(map(torch.linalg.vector_norm, solutions))).tolist()
    _require_finite(sum(lengths))
    longest = max(length / block["norm"] for length, block in zip(lengths, blocks, strict=True))
    rate = lr * RATE / len(residuals)
    if rate * longest > TRUST:
        rate = TRUST / longest
    for block, solution in zip(blocks, solutions, strict=True):
        _move(block, parameters, block["velocity"].mul_(MOMENTUM).sub_(solution, alpha=rate))
    torch.clear_autocast_cache()  # it holds casts of the old weights
    state.update(layers=blocks, batches=done + 1)
    return mse


def _mean_square(residuals: Tensor) -> float:
    values = residuals.detach()
    return _require_finite(float(values @ values) / len(values))


def _require_finite(value: float) -> float:
    if not math.isfinite(value):
        raise FloatingPointError("Levenberg-Marquardt met a residual or a derivative that is not finite")
    return value


def _matrix(block: Block, tensors: Any) -> Tensor:
    """The block's members among `tensors`, side by side."""
    weight, *bias = (tensors[place] for place in block["members"])
    matrix = weight.reshape(len(weight) if weight.dim() > 1 else 1, -1)
    return torch.cat([matrix, bias[0].reshape(-1, 1)], dim=1) if bias else matrix


def _solve(block: Block, gradients: tuple[Tensor, ...]) -> Tensor:
    left, right = block["inverses"]
    solution = _matrix(block, gradients).to(left)
    solution = left @ solution if left.dim() == 2 else left[:, None] * solution
    return solution @ right if right.dim() == 2 else solution * right


def _move(block: Block, parameters: list[Tensor], change: Tensor) -> None:
    weight, *bias = (parameters[place].detach() for place in block["members"])
    if bias:
        bias[0].add_(change[:, -1].reshape(bias[0].shape))
        change = change[:, :-1]
    weight.add_(change.reshape(weight.shape))


def _refreshed(block: Block, estimates: list[Tensor], parameters: list[Tensor], damping: float) -> Block:
    """The block with new estimates averaged into its factors, and with their inverses.

    Adding d to the diagonal of G (x) A is approximated by adding the same share of its mean diagonal to each factor.
    """
    weights = _matrix(block, parameters).detach()
    weights = weights.to(torch.promote_types(weights.dtype, torch.float32))
    norm = max(float(weights.norm()), SMALLEST_NORM)
    factors = [old.lerp(new, NEW_SHARE) for old, new in zip(block.get("factors", estimates), estimates, strict=True)]
    means = [max(_require_finite(float(_diagonal(factor).mean())), 1e-30) for factor in factors]
    share = max(math.sqrt(damping * weights.numel() / norm**2 / math.prod(means)), 1e-5)
    inverses = [_inverse(factor, share * mean).to(weights) for factor, mean in zip(factors, means, strict=True)]
    velocity = block.get("velocity", torch.zeros_like(weights))
    return Block(members=block["members"], factors=factors, inverses=inverses, norm=norm, velocity=velocity)


def _diagonal(factor: Tensor) -> Tensor:
    return factor.diagonal() if factor.dim() == 2 else factor


def _inverse(factor: Tensor, damping: float) -> Tensor:
    damped = factor.clone()
    _diagonal(damped).add_(damping)
    if factor.dim() == 2:
        root, failed = torch.linalg.cholesky_ex(damped)
        if not failed:
            return torch.cholesky_inverse(root)
    return 1 / _diagonal(damped)


def _products(rows: Tensor) -> Tensor:
    """The sum of the rows' outer products in float64, or its diagonal if it would be too large."""
    return (rows.T @ rows if rows.shape[1] <= LARGEST_FACTOR else rows.square().sum(dim=0)).double()


class _Recorder(TorchFunctionMode):
    """A mode that notes the input and the result of each call of a linear layer whose weight is a parameter."""

    def __init__(self, parameters: list[Tensor]) -> None:
        super().__init__()
        self.parameters = parameters
        self.places = {id(parameter): place for place, parameter in enumerate(parameters)}
        self.calls: dict[int, list[tuple[Tensor, Tensor]]] = defaultdict(list)  # by the place of the weight
        self.weight_of: dict[int, int] = {}  # the place of the weight that each bias belongs to

    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if func is not nn.functional.linear or kwargs or id(args[1]) not in self.places or not result.requires_grad:
            return result
        given, weight, *bias = args
        place = self.places[id(weight)]
        if not self.calls[place] and bias and id(bias[0]) in self.places:
            self.weight_of.setdefault(self.places[id(bias[0])], place)
        self.calls[place].append((given.detach(), result))
        return result.clone()  # an activation may work in place

    def blocks(self) -> list[Block]:
        """A block for each linear layer, and one for each other parameter."""
        members: dict[int, tuple[int, ...]] = {place: (place,) for place, p in enumerate(self.parameters) if p.numel()}
        for bias, weight in self.weight_of.items():
            members[weight] += members.pop(bias)
        return [Block(members=places) for places in members.values()]


def _estimates(blocks: list[Block], recorder: _Recorder, residuals: Tensor, seed: int) -> list[list[Tensor]]:
    """G and A of each block, such that G (x) A is near J'J divided by the number of residuals."""
    random = torch.Generator().manual_seed(seed)

    def probe(tensors: list[Tensor]) -> tuple[Tensor, ...]:
        signs = 2 * torch.randint(2, residuals.shape, generator=random, device="cpu").to(residuals) - 1
        scaled = signs / math.sqrt(len(residuals))
        return torch.autograd.grad(residuals, tensors, scaled, retain_graph=True, materialize_grads=True)

    calls = [recorder.calls[block["members"][0]] for block in blocks]
    results = [result for of_block in calls for _, result in of_block]
    slopes = iter(probe(results) if results else ())
    samples = [] if all(calls) else [probe(recorder.parameters) for _ in range(PROBES)]
    return [
        _of_linear_layer(block, [(given, next(slopes)) for given, _ in of_block])
        if of_block
        else _of_samples(torch.stack([_matrix(block, sample) for sample in samples]))
        for block, of_block in zip(blocks, calls, strict=True)
    ]


def _of_linear_layer(block: Block, calls: list[tuple[Tensor, Tensor]]) -> list[Tensor]:
    """Each call of the layer, and each position of a sequence, counts as a further row."""
    inputs = torch.cat([given.reshape(-1, given.shape[-1]) for given, _ in calls])
    slopes = torch.cat([slope.reshape(given.shape[:-1].numel(), -1) for given, slope in calls])
    if len(block["members"]) > 1:
        inputs = nn.functional.pad(inputs, (0, 1), value=1)
    return [_products(slopes), _products(inputs) / len(inputs)]


def _of_samples(samples: Tensor) -> list[Tensor]:
    """The factors of any parameter, from samples V of J's for random signs s.

    The covariance of V is J'J. If that is G (x) A, the mean of V V' is a multiple of G, and that of V'V is one of A.
    Few samples say little about the correlations, so those are shrunk toward zero.
    """
    factors = []
    for rows in (samples.mT.flatten(0, 1), samples.flatten(0, 1)):
        factor = _products(rows) / len(samples)
        if factor.dim() == 2:
            factor = factor.lerp(factor.diagonal().diag(), rows.shape[1] / (rows.shape[1] + 4 * len(rows)))
        factors.append(factor)
    return [factors[0], factors[1] / _diagonal(factors[1]).sum().clamp(min=1e-30)]

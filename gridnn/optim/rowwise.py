"""The Jacobian of a module whose rows are independent, at a cost that is linear in the rows.

There are three ways to find it. The fastest one that agrees with plain autograd on a few rows serves the module.
"""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn
from torch.nn.attention import SDPBackend, sdpa_kernel

from gridnn.optim.batching import Substitution
from gridnn.optim.jacobian import as_vector, jacobian
from gridnn.optim.linear_layers import LayerFactors, OtherUse
from gridnn.optim.problem import Linearisation
from gridnn.optim.switches import without_cudnn, without_mkldnn

log = logging.getLogger(__name__)

Method = Callable[[nn.Module, list[Tensor], Tensor], Linearisation]  # gives the outputs and their Jacobian

PROBED_ROWS = 3
_chosen: WeakKeyDictionary[nn.Module, dict[tuple, Method]] = WeakKeyDictionary()
_shapes: WeakKeyDictionary[nn.Module, dict[tuple, torch.Size]] = WeakKeyDictionary()
_switches = threading.RLock()  # torch's choice of kernels is one for all threads


def by_layers(module: nn.Module, parameters: list[Tensor], x: Tensor) -> Linearisation:
    factors = LayerFactors.of(module, parameters, x)
    return factors.outputs, factors.jacobian()


def by_vmap(module: nn.Module, parameters: list[Tensor], x: Tensor, own: list[Tensor] | None = None) -> Linearisation:
    """With `own`, each row has its own values of the parameters, along their first dimension.

    The module runs in the precision of `x`.
    """
    chosen = set(map(id, parameters))
    constants = [t for t in (*module.parameters(), *module.buffers()) if id(t) not in chosen and t.is_floating_point()]
    dtype = x.dtype if x.is_floating_point() else parameters[0].dtype
    fixed = [tensor.detach().to(dtype) for tensor in constants]
    shared = [parameter.detach().to(dtype) for parameter in parameters]
    recurrent = _has(module, nn.RNNBase)
    if own is None and recurrent:  # these layers run under vmap only if their weights are batched too
        own = [values.expand(len(x), *values.shape) for values in shared]

    def outputs_of(values: list[Tensor], row: Tensor) -> Tensor:
        with Substitution([*parameters, *constants], [*values, *fixed]):
            return module(row[None]).reshape(-1)

    def linearised(values: list[Tensor], row: Tensor) -> tuple[Tensor, Tensor]:
        outputs, pull_back = torch.func.vjp(partial(outputs_of, row=row), values)[:2]
        columns = torch.eye(len(outputs), dtype=outputs.dtype, device=outputs.device)
        rows = [torch.cat([piece.reshape(-1) for piece in pull_back(column)[0]]) for column in columns]
        return outputs, torch.stack(rows) if len(rows) > 1 else rows[0][None]

    with _batchable_kernels(recurrent), torch.no_grad():
        outputs, rows = torch.vmap(linearised, (0 if own else None, 0), randomness="different")(own or shared, x)
    return outputs.reshape(-1), rows.flatten(0, 1)


def by_vmap_in_float32(module: nn.Module, parameters: list[Tensor], x: Tensor) -> Linearisation:
    return by_vmap(module, parameters, x.float())


@torch.enable_grad()
def by_loop(module: nn.Module, parameters: list[Tensor], x: Tensor) -> Linearisation:
    outputs = []
    rows = []
    for row in x:
        with without_cudnn:
            output = module(row[None]).reshape(-1)
        outputs.append(output.detach())
        rows.append(jacobian(output, parameters))
    return torch.cat(outputs), torch.cat(rows)


def method_for(module: nn.Module, parameters: list[Tensor], x: Tensor, single: bool = False) -> Method:
    """The fastest way that is right for this module. It is chosen once, on the first rows of `x`."""
    known = _chosen.setdefault(module, {})
    key = tuple(map(id, parameters)), x.shape[1:], single, tuple(layer.training for layer in module.modules())
    if key not in known:
        known[key] = _choose(module, parameters, x[[row % len(x) for row in range(PROBED_ROWS)]], single)
    return known[key]


def linearise(module: nn.Module, parameters: list[Tensor], x: Tensor, single: bool) -> LayerFactors | Linearisation:
    """The outputs and their Jacobian by the fastest way, and in factors if that way has them."""
    method = method_for(module, parameters, x, single)
    if method is by_layers:
        with suppress(OtherUse):  # these rows may take another branch than the first did
            factors = LayerFactors.of(module, parameters, x)
            return factors.in_float32() if single else factors
    return (by_loop if method is by_layers or len(x) == 1 else method)(module, parameters, x)


def row_shape(module: nn.Module, x: Tensor) -> torch.Size:
    """The shape of the module's output for one row. It is found once."""
    known = _shapes.setdefault(module, {})
    if x.shape[1:] not in known:
        with evaluating(module), torch.enable_grad():
            known[x.shape[1:]] = module(x[[0, 0]]).shape[1:]
    return known[x.shape[1:]]


def require_independent_rows(module: nn.Module, x: Tensor) -> None:
    rows = x[:PROBED_ROWS]
    with evaluating(module), torch.enable_grad():
        together = as_vector(module(rows).detach())
        alone = torch.cat([as_vector(module(row[None]).detach()) for row in rows])
    if not _agree(together, alone):
        name = type(module).__name__
        raise ValueError(f"{name}'s output for one row depends on the others. Use `lambda: module(x) - y`.")


def _choose(module: nn.Module, parameters: list[Tensor], x: Tensor, single: bool) -> Method:
    name = type(module).__name__
    if _normalises_batches(module):
        raise ValueError(f"{name} has batch normalisation in training mode, which mixes its rows. Call eval() on it.")
    require_independent_rows(module, x)
    with evaluating(module), without_cudnn, torch.enable_grad():
        expected = by_loop(module, parameters, x)
        for method in (by_layers, by_vmap_in_float32, by_vmap) if single else (by_layers, by_vmap):
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = method(module, parameters, x)
                if all(map(_agree, found, expected)):
                    return method
            except Exception as error:  # the module is the user's code, and has just run without this
                log.debug("%s does not serve %s: %r", method.__name__, name, error)
    _announce_loop(type(module).__name__)
    return by_loop


@cache
def _announce_loop(kind: str) -> None:
    log.warning(
        "%s cannot run under torch.vmap, as when it branches on its data. "
        "So its Jacobian is found one row at a time, which is slow.",
        kind,
    )


def _agree(found: Tensor, expected: Tensor) -> bool:
    tolerance = torch.finfo(found.dtype).eps ** 0.5 * float(expected.nan_to_num().abs().max() + 1)
    return found.shape == expected.shape and found.double().allclose(expected.double(), 0, tolerance, equal_nan=True)


def _has(module: nn.Module, kind: type) -> bool:
    return any(isinstance(layer, kind) for layer in module.modules())


def is_batch_norm(layer: nn.Module) -> bool:
    return isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d | nn.BatchNorm3d | nn.SyncBatchNorm)


def _normalises_batches(module: nn.Module) -> bool:
    return any(layer.training and is_batch_norm(layer) for layer in module.modules())


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    """Dropout is off meanwhile, so that two calls can be compared."""
    modes = [(layer, layer.training) for layer in module.modules()]
    module.eval()
    try:
        yield
    finally:
        for layer, training in modes:
            layer.training = training


@contextmanager
def _batchable_kernels(recurrent: bool) -> Iterator[None]:
    """vmap would run the fused kernels of attention and of recurrent layers one row at a time."""
    with _switches, sdpa_kernel(SDPBackend.MATH), ExitStack() as stack:
        if recurrent:
            stack.enter_context(without_mkldnn)
            stack.enter_context(without_cudnn)
        yield

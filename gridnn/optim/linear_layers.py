"""The Jacobian of a module whose weights all belong to linear layers, from one ordinary backward pass.

A layer computes z = W a. For one row, d output / d W is the outer product of g = d output / d z and a. The rows are
independent, so the gradient of the summed outputs holds every row's g. The gates of an LSTM are linear
layers too, whose products are summed over the window.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, cast

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from gridnn.optim.mistakes import holds_any
from gridnn.optim.switches import without_cudnn


class OtherUse(Exception):
    """The module uses a parameter in another way than once, in a linear layer or an LSTM of one layer."""


class LayerFactors(NamedTuple):
    """A Jacobian as one outer product for each row, output and parameter."""

    outputs: Tensor  # as a vector, row by row
    pairs: list[tuple[Tensor, Tensor]]  # for each parameter, g as (rows, outputs, units) and a as (rows, inputs)

    @classmethod
    def of(cls, module: nn.Module, parameters: list[Tensor], x: Tensor) -> Self:
        with torch.enable_grad():
            with without_cudnn, _Recorder(parameters, len(x)) as recorder:
                outputs = module(x).reshape(len(x), -1)
            if len(recorder.uses) < len(parameters):
                raise OtherUse
            uses = [recorder.uses[id(parameter)] for parameter in parameters]
            drives = {id(drive): drive for _, drive in uses}  # a weight and its bias share one
            columns = torch.eye(outputs.shape[1], dtype=outputs.dtype, device=outputs.device)
            by_column = [
                torch.autograd.grad(outputs, list(drives.values()), column.expand_as(outputs), retain_graph=True)
                for column in columns
            ]
        slopes = {key: torch.stack(of_layer, dim=1) for key, *of_layer in zip(drives, *by_column, strict=True)}
        return cls(outputs.detach().reshape(-1), [_pair(slopes[id(drive)], given) for given, drive in uses])

    @classmethod
    def of_jacobian(cls, outputs: Tensor, jacobian: Tensor, rows: int) -> Self:
        """Any Jacobian is the outer product of itself with the number one."""
        return cls(outputs, [(jacobian.reshape(rows, -1, jacobian.shape[1]), jacobian.new_ones(rows, 1))])

    def in_float32(self) -> Self:
        return self._replace(pairs=[(g.float(), a.float()) for g, a in self.pairs])

    def jacobian(self) -> Tensor:
        first = self.pairs[0][0]
        sizes = [g.shape[2] * a.shape[1] for g, a in self.pairs]
        whole = first.new_empty(*first.shape[:2], sum(sizes))
        for (g, a), columns in zip(self.pairs, whole.split(sizes, dim=2), strict=True):
            torch.mul(g[..., None], a[:, None, None], out=columns.unflatten(2, (g.shape[2], a.shape[1])))
        return whole.flatten(0, 1)

    def gram(self) -> Tensor:
        """J J', which costs the sum of a layer's inputs and outputs, and not their product."""
        return sum((g @ g.T) * (a @ a.T) for g, a in self._by_residual())  # type: ignore[return-value]

    def pull_back(self, vector: Tensor) -> Tensor:
        """J'v."""
        return torch.cat([((g.T * vector.to(g)) @ a).reshape(-1) for g, a in self._by_residual()])

    def _by_residual(self) -> list[tuple[Tensor, Tensor]]:
        return [(g.flatten(0, 1), a[:, None].expand(-1, g.shape[1], -1).flatten(0, 1)) for g, a in self.pairs]


def _pair(g: Tensor, a: Tensor) -> tuple[Tensor, Tensor]:
    """Factors that have a dimension for time are multiplied out, since their sum is no outer product."""
    if a.dim() == 3:
        return (g.mT @ a[:, None]).flatten(2), a.new_ones(len(a), 1)
    return g.reshape(*g.shape[:2], -1), a


class _Recorder(TorchFunctionMode):
    """A mode that notes the input a and the result z of the linear layer in which each parameter is used."""

    def __init__(self, parameters: list[Tensor], rows: int) -> None:
        super().__init__()
        self.wanted = set(map(id, parameters))
        self.rows = rows
        self.uses: dict[int, tuple[Tensor, Tensor]] = {}

    def __torch_function__(self, func: Callable, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        if func is torch.lstm and not kwargs and self._holds_parameter(args):
            return self._lstm(*args)
        result = func(*args, **(kwargs or {}))
        if not self._holds_parameter([args, list((kwargs or {}).values())]) or not isinstance(result, Tensor | tuple):
            return result
        if func is not nn.functional.linear or kwargs or args[0].shape[:-1] != (self.rows,):
            raise OtherUse
        given, *weight_and_bias = args
        self._note(weight_and_bias, [given, given.new_ones(self.rows, 1)], cast(Tensor, result))
        return cast(Tensor, result).clone()  # an activation may work in place

    def _lstm(self, x: Tensor, state: Any, weights: list[Tensor], *options: Any) -> tuple[Tensor, ...]:
        """Zeros are added to the gates through further inputs, so that the gradient by those zeros is g."""
        batch_first = options[-1]
        if len(weights) != 4 or not batch_first or len(x) != self.rows or self._holds_parameter([x, state]):
            raise OtherUse
        gates = len(weights[0])
        zeros = x.new_zeros(*x.shape[:2], gates, requires_grad=True)
        widened = torch.cat([weights[0].detach(), torch.eye(gates, dtype=x.dtype, device=x.device)], dim=1)
        others = [tensor.detach() for tensor in weights[1:]]
        result = torch.lstm(torch.cat([x, zeros], dim=2), state, [widened, *others], *options)
        earlier = torch.cat([state[0][0][:, None], result[0][:, :-1]], dim=1)
        ones = x.new_ones(*x.shape[:2], 1)
        self._note(weights, [x, earlier, ones, ones], zeros)
        return result

    def _note(self, parameters: list[Tensor], inputs: list[Tensor], drive: Tensor) -> None:
        for parameter, given in zip(parameters, inputs, strict=False):
            if id(parameter) in self.uses:
                raise OtherUse
            if id(parameter) in self.wanted:
                self.uses[id(parameter)] = given.detach(), drive

    def _holds_parameter(self, value: Any) -> bool:
        return holds_any(value, self.wanted)

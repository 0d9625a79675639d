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
    outputs: Tensor  # as a vector, row by row
    pairs: list[tuple[Tensor, Tensor]]  # g and a for each parameter, with a row for each output

    @classmethod
    def of(cls, module: nn.Module, parameters: list[Tensor], x: Tensor) -> Self:
        with torch.enable_grad():
            with without_cudnn, _Recorder(parameters, len(x)) as recorder:
                outputs = module(x)
            if len(recorder.uses) < len(parameters):
                raise OtherUse
            inputs, drives = zip(*(recorder.uses[id(parameter)] for parameter in parameters), strict=True)
            columns = outputs.reshape(len(x), -1).unbind(dim=1)
            slopes = [torch.autograd.grad(column.sum(), drives, retain_graph=True) for column in columns]
        if len(columns) == 1:
            return cls(outputs.detach().reshape(-1), list(map(_pair, slopes[0], inputs)))
        by_row = [torch.stack(of_layer, dim=1).flatten(0, 1) for of_layer in zip(*slopes, strict=True)]
        repeated = [given.repeat_interleave(len(columns), dim=0) for given in inputs]
        return cls(outputs.detach().reshape(-1), list(map(_pair, by_row, repeated)))

    def in_float32(self) -> Self:
        return self._replace(pairs=[(g.float(), a.float()) for g, a in self.pairs])

    def jacobian(self) -> Tensor:
        sizes = [g.shape[1] * a.shape[1] for g, a in self.pairs]
        whole = self.pairs[0][0].new_empty(len(self.outputs), sum(sizes))
        for (g, a), columns in zip(self.pairs, whole.split(sizes, dim=1), strict=True):
            torch.mul(g[:, :, None], a[:, None, :], out=columns.unflatten(1, (g.shape[1], a.shape[1])))
        return whole

    def gram(self) -> Tensor:
        """J J', which costs the sum of a layer's inputs and outputs, and not their product."""
        return torch.stack([(g @ g.T) * (a @ a.T) for g, a in self.pairs]).sum(dim=0)

    def pull_back(self, vector: Tensor) -> Tensor:
        """J'v."""
        return torch.cat([((g.T * vector.to(g)) @ a).reshape(-1) for g, a in self.pairs])


def _pair(g: Tensor, a: Tensor) -> tuple[Tensor, Tensor]:
    """Factors that have a dimension for time are multiplied out, since their sum is no outer product."""
    if g.dim() == 3:
        return (g.mT @ a).flatten(1), g.new_ones(len(g), 1)
    return g.reshape(len(g), -1), a


class _Recorder(TorchFunctionMode):
    """Notes the input a and the result z of the linear layer in which each parameter is used."""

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

"""The box within which a swarm keeps the weights."""

import math
from typing import Any

import torch
from torch import Tensor

from gridnn.errors import InputError


def limits(bounds: Any, parameters: list[Tensor]) -> Tensor:
    """The lowest and the highest value of each trainable weight, as two rows.

    `bounds` is None, one pair (low, high) for all the weights, or a list of pairs: one for each parameter, or else one
    for each weight. An end is a number, or has a value for each of the weights that it applies to.
    """
    sizes = [parameter.numel() for parameter in parameters]
    if bounds is None:
        bounds = (-math.inf, math.inf)
    try:
        if not all(map(_is_pair, bounds)):
            box = _box(bounds, (sum(sizes),))
        elif len(bounds) == len(parameters):
            box = torch.cat([_box(pair, p.shape) for pair, p in zip(bounds, parameters, strict=True)], dim=1)
        else:
            box = _box(tuple(zip(*bounds, strict=True)), (sum(sizes),), broadcast=False)
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"bounds must be (low, high) with low below high, or a list with such a pair for each of the "
            f"{len(parameters)} parameters or {sum(sizes)} weights; got {bounds!r}."
        ) from error
    pieces = zip(box.split(sizes, dim=1), parameters, strict=True)
    return torch.cat([box[:, :0], *(piece for piece, parameter in pieces if parameter.requires_grad)], dim=1)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def _box(pair: Any, shape: tuple[int, ...], broadcast: bool = True) -> Tensor:
    low, high = (torch.as_tensor(end, dtype=torch.float64, device="cpu") for end in pair)
    if not (low < high).all() or not (broadcast or low.shape == shape):
        raise ValueError("the ends are in the wrong order, or too few")
    return torch.stack([low.expand(shape), high.expand(shape)]).reshape(2, -1)

"""A tree of state as JSON and tensors, and back. A leaf that JSON cannot hold becomes an object with one key."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Tensors = dict[str, np.ndarray]
NewModule = Callable[[int, int, Tensors], Any]  # from the counts of inputs and delays, and the module's arrays

_AS_THEY_ARE = {int, bool, str, type(None)}
_BRANCH = (list, dict)


def packed(value: Any, tensors: Tensors) -> Any:
    """The tree for JSON. Its arrays are added to `tensors`."""
    if type(value) in _AS_THEY_ARE:  # most leaves, and so first
        return value
    match value:
        case dict():
            return {key: item if type(item) in _AS_THEY_ARE else packed(item, tensors) for key, item in value.items()}
        case np.ndarray():
            tensors[name := str(len(tensors))] = value
            return {"tensor": name}
        case list() | tuple():
            return [packed(item, tensors) for item in value]
        case np.generic():
            return packed(value.item(), tensors)
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case int() | float() | str():
            return value
    return {"module": packed([value.inputs, value.delays, list(value.arrays.items())], tensors)}


def unpacked(node: Any, tensors: Tensors, new_module: NewModule) -> Any:
    if isinstance(node, list):
        return [unpacked(item, tensors, new_module) for item in node]
    if not isinstance(node, dict):
        return node
    if "tensor" in node:
        return tensors[node["tensor"]]
    if "float" in node:
        return float(node["float"])
    if "module" in node:
        inputs, delays, arrays = node["module"]
        return new_module(inputs, delays, dict(unpacked(arrays, tensors, new_module)))
    branches = {key: unpacked(item, tensors, new_module) for key, item in node.items() if isinstance(item, _BRANCH)}
    return node | branches

"""A model's hundreds of small arrays as one tensor of each type, which is written and read several times faster."""

import math
from collections import defaultdict

import numpy as np

from gridnn.storage.tree import Tensors

INDEX = "index"  # for each array in turn: its type's place among the sorted names, its number of axes, and its shape


def joined(arrays: Tensors) -> Tensors:
    """The arrays' names must be "0", "1" and so on.

    >>> tensors = joined({"0": np.ones((2, 1)), "1": np.array([True]), "2": np.zeros(1)})
    >>> tensors["float64"].tolist(), separated(tensors)["0"].shape
    ([1.0, 1.0, 0.0], (2, 1))
    """
    by_type = defaultdict(list)
    for array in arrays.values():
        by_type[array.dtype].append(array)
    places = {dtype: place for place, dtype in enumerate(sorted(by_type, key=str))}
    index = [number for array in arrays.values() for number in (places[array.dtype], array.ndim, *array.shape)]
    tensors = {str(dtype): np.concatenate(parts, axis=None) for dtype, parts in by_type.items()}
    return tensors | {INDEX: np.array(index, np.int64)}


def separated(tensors: Tensors) -> Tensors:
    flat = [tensors[name] for name in sorted(tensors) if name != INDEX]
    used = [0] * len(flat)
    arrays: Tensors = {}
    index = iter(tensors[INDEX].tolist())
    for place in index:
        shape = [next(index) for _ in range(next(index))]
        start = used[place]
        used[place] += math.prod(shape)
        arrays[str(len(arrays))] = flat[place][start : used[place]].reshape(shape)
    return arrays

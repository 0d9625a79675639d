"""A symmetric matrix as its lower triangle, row by row: half the memory, and half the file."""

import math
from functools import cache

import numpy as np


def packed(stack: np.ndarray) -> np.ndarray:
    """A row for each matrix of the stack.

    >>> packed(np.array([[[1, 2], [2, 3]]])).tolist()
    [[1, 2, 3]]
    """
    return stack.reshape(len(stack), -1).take(_lower(stack.shape[1]), axis=1)


def unpacked(triangles: np.ndarray) -> np.ndarray:
    return triangles.take(_mirrored(side_of(triangles)), axis=1)


def side_of(triangles: np.ndarray) -> int:
    return math.isqrt(2 * triangles.shape[-1])


@cache
def _lower(side: int) -> np.ndarray:
    return np.flatnonzero(np.tri(side, dtype=bool))


@cache
def _mirrored(side: int) -> np.ndarray:
    """For each entry of the matrix, its place in the triangle."""
    indices = np.indices((side, side))
    row = indices.max(axis=0)
    column = indices.min(axis=0)
    return row * (row + 1) // 2 + column

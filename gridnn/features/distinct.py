"""The distinct rows of a table of integers, so that work which many forecasts share is done once."""

from typing import NamedTuple

import numpy as np


class Distinct(NamedTuple):
    first: np.ndarray  # for each distinct row, its first place in the table
    which: np.ndarray  # for each row of the table, the number of its distinct row


def distinct(major: np.ndarray, minor: np.ndarray) -> Distinct:
    """Find the distinct pairs, in their sorted order.

    >>> distinct(np.array([7, 5, 7]), np.array([1, 2, 1]))
    Distinct(first=array([1, 0]), which=array([1, 0, 1]))
    """
    keys = major * (np.ptp(minor) + 1) + minor
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return Distinct(first, which)

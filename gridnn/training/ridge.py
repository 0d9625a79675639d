"""Ridge regression, for the linear candidates and baselines."""

from typing import NamedTuple

import numpy as np

PENALTY = 10.0  # on standardised inputs


class RidgeSolution(NamedTuple):
    weights: np.ndarray
    inverse: np.ndarray  # of x'x plus the penalty


def solve_ridge(x: np.ndarray, y: np.ndarray, penalty: float | np.ndarray = PENALTY) -> RidgeSolution:
    """Minimise |x w - y|^2 plus the penalty on each squared weight. Leading dimensions hold separate problems.

    >>> solve_ridge(np.ones((3, 1)), np.full(3, 4.0), penalty=1).weights.tolist()
    [3.0]
    """
    transposed = x.swapaxes(-1, -2)
    diagonal = np.eye(x.shape[-1]) * np.asarray(penalty)[..., None]
    inverse = np.linalg.inv(transposed @ x + diagonal)
    weights = inverse @ (transposed @ y[..., None])
    return RidgeSolution(weights[..., 0], inverse)

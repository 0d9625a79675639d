"""Ridge regression."""

from typing import NamedTuple

import numpy as np

from gridnn.engine.networks.online import Examples, OnlineNetwork
from gridnn.kernels.network import CompiledNetwork
from gridnn.kernels.triangles import packed
from gridnn.training.online import OnlineState, online_noise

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


def ridge_network(examples: Examples, rows: np.ndarray, depth: int) -> OnlineNetwork:
    """Fit a ridge to the `rows` marked. It is a network without hidden units, for which the filter is exact."""
    inputs, targets = examples
    rows = rows & ~np.isnan(targets + inputs[:, 0])
    x = np.column_stack([inputs[rows], np.ones(rows.sum())])
    weights, inverse = solve_ridge(x, targets[rows])
    mse = max(float(np.mean(np.square(x @ weights - targets[rows]))), 1e-12)
    line = CompiledNetwork.linear(inputs.shape[1], bias=True)
    return OnlineNetwork.starting(
        OnlineState(line, weights, [packed(mse * inverse[None])], online_noise(mse, mse)), depth
    )

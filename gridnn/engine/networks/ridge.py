"""A ridge regression that goes on learning, as a network does."""

import numpy as np

from gridnn.engine.networks.online import Examples, OnlineNetwork
from gridnn.kernels.network import CompiledNetwork
from gridnn.kernels.triangles import packed
from gridnn.training.online import OnlineState, online_noise
from gridnn.training.ridge import solve_ridge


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

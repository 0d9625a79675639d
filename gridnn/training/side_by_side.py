"""The EKF row by row on any module, with the Jacobians of many rows found at once.

Each row must be linearised at the weights that the rows before it have left. So those weights are guessed, all rows
are linearised under vmap, and the compiled filter runs on these tangents. That gives a better guess, and it is
repeated until the guess stands. After k rounds the first k rows are exact in any case.
"""

import numpy as np
import torch

from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork
from gridnn.optim.rowwise import by_vmap
from gridnn.training.autograd import AutogradObjective

WINDOW = 64  # rows at once
SETTLED = 1e-11  # the change of the weights at which a guess stands


def filter_rows(
    objective: AutogradObjective, weights: np.ndarray, covariance: list[np.ndarray], noise: Noise, order: np.ndarray
) -> np.ndarray:
    """Learn the rows in `order`, changing `weights` and `covariance` in place. Returns the weights after each."""
    scored = objective.scored[order]
    learnt = order[scored]
    trajectory = [weights[None].copy()]
    for start in range(0, len(learnt), WINDOW):
        trajectory.append(_filter_window(objective, weights, covariance, noise, learnt[start : start + WINDOW]))
    return np.concatenate(trajectory)[scored.cumsum()]


def _filter_window(
    objective: AutogradObjective, weights: np.ndarray, covariance: list[np.ndarray], noise: Noise, rows: np.ndarray
) -> np.ndarray:
    linear = CompiledNetwork.linear(len(weights), bias=False)
    order = np.arange(len(rows))
    before = np.tile(weights, (len(rows), 1))
    for _ in rows:
        learnt = [stack.copy() for stack in covariance]
        after = linear.filter(weights.copy(), learnt, noise, _tangents(objective, rows, before), order, None, True)
        guess = before
        before = np.vstack([weights, after[:-1]])
        if np.abs(before - guess).max() < SETTLED:
            break
    weights[:] = after[-1]
    for stack, new in zip(covariance, learnt, strict=True):
        stack[:] = new
    return after


def _tangents(objective: AutogradObjective, rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inputs and the targets of a linear model that has each row's residual and Jacobian at its `weights`."""
    parameters = objective.parameters
    pieces = torch.from_numpy(weights).to(objective.x).split([p.numel() for p in parameters], dim=1)
    own = [piece.reshape(len(rows), *p.shape) for piece, p in zip(pieces, parameters, strict=True)]
    outputs, jacobian = by_vmap(objective.model, parameters, objective.x[rows], own)
    residuals = (outputs - objective.y[rows]).cpu().numpy()
    x = jacobian.cpu().numpy()
    if not np.isfinite(x).all() or not np.isfinite(residuals).all():
        raise FloatingPointError("the Kalman filter met a residual or a derivative that is not finite")
    return x, (x * weights).sum(axis=1) - residuals

"""A trained model becomes a `Network`, ready to go on learning."""

import numpy as np
import torch

from gridnn.engine.ensemble import Network
from gridnn.engine.timeline import Timeline
from gridnn.kernels.cell import NONE, Cell
from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork
from gridnn.kernels.triangles import packed
from gridnn.optim import EKF
from gridnn.optim.ekf import MAX_COVARIANCE_ENTRIES
from gridnn.optim.flat import flatten
from gridnn.training.backends import arithmetic_of
from gridnn.training.objective import Objective, Samples

# An odd day, such as a holiday, is one event but many residuals. Unclipped, they teach the net to expect it again.
CLIP = 2.0  # training RMSEs for which one online residual can count
DRIFT = 2e-8  # q / r online
PENALTY = 10.0  # the ridge's, on standardised inputs


def network_of(objective: Objective, optimizer: torch.optim.Optimizer, depth: int) -> Network:
    """Unless an EKF trained it, the covariance is that of the Laplace approximation at its weights."""
    weights, mse = flatten(objective.parameters).cpu().numpy().copy(), max(objective.mse(), 1e-12)
    ekf = optimizer if isinstance(optimizer, EKF) else _laplace(objective, len(weights), mse)
    covariance = [packed(stack.cpu().numpy()) for stack in ekf.covariance_blocks]
    arithmetic = arithmetic_of(objective.model, objective.samples.x.shape[1], objective.backend)
    noise, memories = _noise(float(ekf.settings["r"]), mse), np.stack([objective.fresh_memory()] * 2)
    return Network(arithmetic, weights, covariance, noise, Timeline.starting(weights, 0, depth), memories)


def ridge_of(samples: Samples, rows: np.ndarray, depth: int) -> Network:
    """Fitted to the `rows` marked. It is a network without hidden units, for which the filter is exact."""
    rows = rows & ~np.isnan(samples.y + samples.x[:, 0])
    x, y = np.column_stack([samples.x[rows], np.ones(rows.sum())]), samples.y[rows]
    inverse = np.linalg.inv(x.T @ x + PENALTY * np.eye(x.shape[1]))
    weights = inverse @ (x.T @ y)
    mse = max(float(np.mean(np.square(x @ weights - y))), 1e-12)
    cell = Cell(NONE, 0, 0, samples.x.shape[1], 0, True, True, False, 1.0, 0.0, 1)
    covariance, memories = [packed(mse * inverse[None])], np.empty((2, 0, len(weights) + 1))
    timeline = Timeline.starting(weights, 0, depth)
    return Network(CompiledNetwork(cell, len(weights)), weights, covariance, _noise(mse, mse), timeline, memories)


def _noise(r: float, mse: float) -> Noise:
    return Noise(DRIFT * r, r, CLIP * (mse / r) ** 0.5)  # the filter counts in its own standard deviations


def _laplace(objective: Objective, size: int, mse: float) -> EKF:
    if size**2 > MAX_COVARIANCE_ENTRIES:
        return EKF(objective.parameters, p0=1e-4, r=mse, decoupled="neuron")
    ekf = EKF(objective.parameters, r=mse)
    values, vectors = torch.linalg.eigh(objective.normal_equations().curvature)
    covariance = (vectors / (values.clamp(min=0) / mse + 1)) @ vectors.T
    ekf.covariance = (covariance + covariance.T) / 2
    return ekf

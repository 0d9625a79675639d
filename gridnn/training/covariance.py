"""The covariance of a trained network's weights, from which its online learning starts."""

import numpy as np
import torch

from gridnn.kernels.triangles import packed
from gridnn.optim import EKF
from gridnn.training.objective import Objective, state_size

LAPLACE_WEIGHTS = 1500  # a larger net starts online learning from a narrow prior for each neuron
LAPLACE_ROWS = 2000  # at most so many are linearised by autograd


def laplace_filter(objective: Objective, mse: float) -> EKF:
    """Give a filter whose P is the Laplace approximation's, mse (J'J + I)^-1, and whose R is the training error."""
    if sum(parameter.numel() for parameter in objective.parameters) > LAPLACE_WEIGHTS:
        return EKF(objective.parameters, p0=1e-4, r=mse, decoupled="neuron")

    sample = objective
    if objective.backend == "torch" and objective.count > LAPLACE_ROWS and not state_size(objective.model):
        sample = objective.take(torch.linspace(0, objective.count - 1, LAPLACE_ROWS).long())
    curvature = sample.normal_equations(objective.parameters).curvature * (objective.count / sample.count)
    values, vectors = torch.linalg.eigh(curvature)
    covariance = (vectors * mse / (values.clamp(min=0) + 1)) @ vectors.T

    ekf = EKF(objective.parameters, r=mse)
    ekf.covariance = (covariance + covariance.T) / 2
    return ekf


def neuron_shapes(parameters: list[torch.Tensor]) -> list[tuple[int, int]]:
    """Give the count and the size of each parameter's blocks, if there is a block for each neuron."""
    return [(len(stack), stack.shape[1]) for stack in EKF(parameters, decoupled="neuron").covariance_blocks]


def decoupled(covariance: np.ndarray, shapes: list[tuple[int, int]]) -> list[np.ndarray]:
    """Keep only diagonal blocks, as `packed` stacks. `shapes` has the count and the size of each stack's blocks.

    Each block is the covariance of its weights given all the others, and so comes from the inverse. The blocks of the
    covariance itself would be far too wide, because the weights of different neurons make up for each other.

    >>> [stack.tolist() for stack in decoupled(np.array([[2.0, 1.0], [1.0, 2.0]]), [(2, 1)])]
    [[[1.5], [1.5]]]
    """
    precision = np.linalg.inv(covariance)
    stacks = []
    start = 0
    for count, size in shapes:
        places = start + np.arange(count * size).reshape(count, size)
        blocks = precision[places[:, :, None], places[:, None, :]]
        stacks.append(packed(np.linalg.inv(blocks)))
        start += count * size
    return stacks

"""What a trained network needs to go on learning under the EKF. The daily job uses this file, so it needs no torch."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork

if TYPE_CHECKING:
    from gridnn.training.modules import ModuleNetwork

Backend: TypeAlias = "CompiledNetwork | ModuleNetwork"  # what runs a network's weights

# An odd day, such as a holiday, is one event but many residuals. Unclipped, they teach the net to expect it again.
CLIP = 2.0  # training RMSEs for which one online residual can count
DRIFT = 2e-8  # q / r online


class OnlineState(NamedTuple):
    """A trained network as arrays, with the state of its filter."""

    backend: Backend
    weights: np.ndarray
    covariance: list[np.ndarray]  # P, as `packed` stacks of its diagonal blocks
    noise: Noise


def online_noise(r: float, mse: float) -> Noise:
    return Noise(DRIFT * r, r, CLIP * (mse / r) ** 0.5)  # the filter counts in its own standard deviations

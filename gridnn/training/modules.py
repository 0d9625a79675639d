"""Any torch module on NumPy arrays, with the same interface as `gridnn.kernels.network.CompiledNetwork`."""

import math
import threading
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import torch
from torch import nn

from gridnn.errors import InputError, build
from gridnn.kernels.kalman import Noise
from gridnn.kernels.triangles import packed, unpacked
from gridnn.models import RMLP
from gridnn.optim import EKF
from gridnn.training.autograd import AutogradObjective
from gridnn.training.objective import Samples

_seeding = threading.Lock()


def new_model(
    maker: Callable[..., Any], options: dict[str, Any], inputs: int, delays: int, seed: int, device: str
) -> nn.Module:
    """In float64 and in evaluation mode. `delays` is how many of the inputs are the model's own delayed output."""
    if isinstance(maker, type) and issubclass(maker, RMLP):
        options = {"delays": delays} | options
    with _seeding, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        model = build("model", maker, inputs, **options)
    if not isinstance(model, nn.Module):
        raise InputError(f"model must be a torch.nn.Module; {getattr(maker, '__name__', maker)} is not.")
    try:
        return model.to(device=device, dtype=torch.float64).eval()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = str(error).splitlines()[0][:100]
        raise InputError(f"device={device} cannot be used ({cause}). Use device=cpu.") from error


class ModuleNetwork:
    """The weights come with each call, so copies of a forecaster share one module."""

    def __init__(self, module: nn.Module, inputs: int, delays: int) -> None:
        self.module, self.inputs, self.delays = module, inputs, delays

    def __deepcopy__(self, memo: dict) -> Self:
        return self

    @property
    def parallel(self) -> bool:
        return bool(getattr(self.module, "replaced", 0))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The module's state, with its buffers and frozen parameters."""
        return {name: value.cpu().numpy() for name, value in self.module.state_dict().items()}

    @arrays.setter
    def arrays(self, arrays: dict[str, np.ndarray]) -> None:
        self.module.load_state_dict({name: torch.from_numpy(array) for name, array in arrays.items()})

    def expand(self, x: np.ndarray) -> np.ndarray:
        return x

    def outputs(self, x: np.ndarray, weights: np.ndarray, which: np.ndarray, memory: np.ndarray | None) -> np.ndarray:
        return AutogradObjective(self.module, Samples(x, np.zeros(len(x)))).outputs(memory, (weights, which))

    def filter(
        self,
        weights: np.ndarray,
        covariance: list[np.ndarray],
        noise: Noise,
        samples: tuple[np.ndarray, np.ndarray],
        order: np.ndarray,
        memory: np.ndarray | None,
        record: bool,
    ) -> np.ndarray:
        objective = AutogradObjective(self.module, Samples(*samples))
        clip = None if math.isinf(noise.clip) else noise.clip
        # The partition given here only keeps the prior small; the stored blocks then take its place.
        ekf = EKF(objective.parameters, q=noise.q, r=noise.r, clip=clip, decoupled="neuron")
        device = ekf.weights.device
        ekf.weights = torch.from_numpy(weights).to(device)
        ekf.covariance_blocks = [torch.from_numpy(unpacked(stack)).to(device) for stack in covariance]
        trajectory = objective.filter(ekf, order, memory, record)
        weights[:] = ekf.weights.cpu().numpy()
        for stack, learnt in zip(covariance, ekf.covariance_blocks, strict=True):
            stack[:] = packed(learnt.cpu().numpy())
        return trajectory

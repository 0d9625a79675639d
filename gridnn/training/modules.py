"""Any torch module on NumPy arrays, with the same interface as `gridnn.kernels.network.CompiledNetwork`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch import nn

from gridnn.kernels.kalman import Noise
from gridnn.kernels.triangles import packed, unpacked
from gridnn.optim import EKF
from gridnn.optim.rowwise import by_loop, method_for
from gridnn.training.agreement import steps_agree
from gridnn.training.autograd import AutogradObjective
from gridnn.training.backends import bind
from gridnn.training.compiled import CompiledObjective
from gridnn.training.objective import Objective, Samples, state_size
from gridnn.training.online import Backend
from gridnn.training.side_by_side import filter_rows

FEWEST_ROWS = 16  # fewer are learnt faster one by one
NewFilter = Callable[[list[torch.Tensor]], EKF]  # makes an EKF for these parameters


def online_backend(objective: Objective, delays: int) -> Backend:
    """Give what runs the objective's model once it is trained. A kernel must also be able to go on training it."""
    if isinstance(objective, CompiledObjective) and objective.stands_in(EKF):
        return objective.network
    return ModuleNetwork(objective.model, objective.samples.x.shape[-1], delays)


class ModuleNetwork:
    """A module that runs stored weights. Those come with each call, so copies of a forecaster share one module."""

    def __init__(self, module: nn.Module, inputs: int, delays: int, own_filter: NewFilter | None = None) -> None:
        self.module = module
        self.inputs = inputs
        self.delays = delays
        self.own_filter = own_filter  # a user's subclass of the EKF, if that is to learn online
        self._objective: Objective | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_objective": None}

    def _on(self, x: np.ndarray, y: np.ndarray) -> Objective:
        """The module on these rows. Under a user's own filter, a built-in model keeps its kernel."""
        if self._objective is None:
            self._objective = bind(self.module, Samples(x[:0], y[:0]), "auto" if self.own_filter else "torch")
        return self._objective.on(x, y)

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
        return self._on(x, np.zeros(len(x))).outputs(memory, (weights, which))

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
        objective = self._on(*samples)
        if isinstance(objective, AutogradObjective) and self._learns_side_by_side(objective):
            return filter_rows(objective, weights, covariance, noise, order)[: len(order) * record]
        # The partition given here only keeps the prior small; the stored blocks then take its place.
        ekf = (self.own_filter or partial(EKF, decoupled="neuron"))(objective.parameters)
        for group in ekf.param_groups:
            group.update(q=noise.q, r=noise.r, clip=None if math.isinf(noise.clip) else noise.clip, blocks=False)
        device = ekf.weights.device
        ekf.weights = torch.from_numpy(weights).to(device)
        ekf.covariance_blocks = [torch.from_numpy(unpacked(stack)).to(device) for stack in covariance]
        trajectory = objective.filter(ekf, order, memory, record)
        weights[:] = ekf.weights.cpu().numpy()
        for stack, learnt in zip(covariance, ekf.covariance_blocks, strict=True):
            stack[:] = packed(learnt.cpu().numpy())
        return trajectory

    def _learns_side_by_side(self, objective: AutogradObjective) -> bool:
        if self.own_filter or state_size(self.module) or objective.y.ndim > 1 or objective.count < FEWEST_ROWS:
            return False
        batchable = method_for(self.module, objective.parameters, objective.x[objective.scored]) is not by_loop
        return batchable and steps_agree(EKF)

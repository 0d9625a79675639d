"""One trained network, and the Kalman filter under which it goes on learning."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn

from gridnn.optim import EKF
from gridnn.optim.ekf import MAX_COVARIANCE_ENTRIES
from gridnn.optim.flat import assign, flatten
from gridnn.training.backends import bind
from gridnn.training.objective import Objective, Samples, fresh_memory

# An odd day, such as a holiday, is one event but many residuals. Unclipped, they teach the net to expect it again.
CLIP = 2.0  # training RMSEs for which one online residual can count
DRIFT = 2e-7  # q / r online


@dataclass
class Member:
    """
    Args:
        model: The network.
        filter: Its EKF for online learning.
        past: Its weights after each of the latest rows, oldest first. A forecast uses those of its origin.
        memories: The recurrent state of the rows forecast so far, and of those learnt.
    """

    model: nn.Module
    filter: EKF
    past: np.ndarray
    memories: np.ndarray

    @classmethod
    def around(cls, model: nn.Module, settings: dict[str, Any], depth: int) -> "Member":
        ekf = EKF(model.parameters(), **settings)
        past = np.tile(flatten(ekf.trainable).cpu().numpy(), (depth, 1))
        return cls(model, ekf, past, np.stack([fresh_memory(model)] * 2))

    @classmethod
    def trained(cls, objective: Objective, ekf: EKF | None, depth: int) -> "Member":
        """Without the EKF that trained it, the covariance is that of the Laplace approximation at its weights."""
        size, own = len(flatten(objective.parameters)), ekf.settings if ekf else {}
        mse = max(objective.mse(), 1e-12)
        noise = own.get("r", mse)
        decoupled = own.get("decoupled", "neuron" if size**2 > MAX_COVARIANCE_ENTRIES else None)
        clip = CLIP * (mse / noise) ** 0.5  # the filter counts in its own standard deviations
        settings = {"p0": 1e-4, "q": DRIFT * noise, "r": noise, "decoupled": decoupled, "clip": clip}
        member = cls.around(objective.model, settings, depth)
        if ekf:
            member.filter.covariance_blocks = ekf.covariance_blocks
        elif not decoupled:
            values, vectors = torch.linalg.eigh(objective.normal_equations().curvature)
            covariance = (vectors / (values.clamp(min=0) / noise + 1)) @ vectors.T
            member.filter.covariance = (covariance + covariance.T) / 2
        return member

    def learn(self, samples: Samples, backend: str) -> np.ndarray:
        """The weights after each of the past rows and then each of these."""
        rows = np.arange(len(samples.y))
        trajectory = bind(self.model, samples, backend).filter(self.filter, rows, self.memories[1], record=True)
        return np.concatenate([self.past, trajectory])

    def snapshot(self) -> dict[str, np.ndarray]:
        """A copy of all that learning changes. The last row of "past" holds the present weights."""
        blocks = {
            f"covariance.{index}": stack.cpu().numpy().copy()
            for index, stack in enumerate(self.filter.solver_state["blocks"])
        }
        return {"past": self.past.copy(), "memories": self.memories.copy()} | blocks

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        self.past, self.memories = snapshot["past"], snapshot["memories"]
        assign(torch.from_numpy(self.past[-1]), self.filter.trainable)
        for index, stack in enumerate(self.filter.solver_state["blocks"]):
            stack.copy_(torch.from_numpy(snapshot[f"covariance.{index}"]))

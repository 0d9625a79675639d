"""The seam between models and optimizers: everything that training asks of a model on its samples."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from torch import nn

from gridnn.optim import EKF, PSO
from gridnn.optim.jacobian import NormalEquations


class Samples(NamedTuple):
    """Rows in time order, in float64. A row of NaN in `x` is a gap; a NaN in `y` is not scored."""

    x: np.ndarray
    y: np.ndarray


def state_size(model: nn.Module) -> int:
    """How much the model remembers from row to row."""
    return getattr(model, "state_size", 0)


def fresh_memory(model: nn.Module) -> np.ndarray:
    """What a sequence carries from one call to the next: [d state / d weights, state], NaN before its start."""
    return np.full((state_size(model), sum(p.numel() for p in model.parameters() if p.requires_grad) + 1), np.nan)


class Objective(ABC):
    """A model bound to samples. Methods that take a `memory` go on from it, and leave it ready for the next rows."""

    backend: str

    def __init__(self, model: nn.Module, samples: Samples) -> None:
        self.model, self.samples = model, samples
        self.parameters: list = [p for p in model.parameters() if p.requires_grad]
        self.scored = ~(np.isnan(samples.y) | np.isnan(samples.x[:, 0]))
        self.count = int(self.scored.sum())

    def on(self, x: np.ndarray, y: np.ndarray) -> "Objective":
        """The same model on other samples."""
        return type(self)(self.model, Samples(x, y))

    def fresh_memory(self) -> np.ndarray:
        return fresh_memory(self.model)

    def squared_error(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.square((self.outputs() - self.samples.y)[self.scored]).sum())

    def mse(self) -> float:
        return self.squared_error() / self.count

    @abstractmethod
    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """Each row's output. With `weights` as (vectors, which), row t uses `vectors[which[t]]`."""

    @abstractmethod
    def gradient(self) -> np.ndarray:
        """Of the mean squared error."""

    @abstractmethod
    def normal_equations(self, single: bool = False) -> NormalEquations:
        """Of all the scored rows. With `single`, their products may be taken in float32."""

    @abstractmethod
    def block_equations(self, rows: np.ndarray) -> NormalEquations:
        """Of these scored rows, for a model without a memory. Their products may be taken in float32."""

    @abstractmethod
    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        """One step of the filter for each row in `order`. Returns the weights after each, if asked to `record`."""

    @abstractmethod
    def fly(self, swarm: PSO, iterations: int) -> None:
        """Run the swarm for that long, or until it stops, and leave its best weights in the model."""

"""Any loss as an objective, for optimizers that were made for squared errors."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from gridnn.errors import InputError, build
from gridnn.optim import EKF, PSO, Huber, Loss, Pinball
from gridnn.optim.flat import assign
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.problem import Linearisation, RowSpace
from gridnn.optim.pso import Fitness
from gridnn.training.objective import Objective

LOSSES: dict[str, type[Loss]] = {"huber": Huber, "pinball": Pinball}


def loss_named(choice: Any) -> Loss | None:
    """A loss from an instance, a name, or a name with its argument such as {"huber": 0.5}."""
    match choice:
        case None | Loss():
            return choice
        case "squared":
            return None
        case str() if choice in LOSSES:
            return LOSSES[choice]()
        case dict() if len(choice) == 1 and set(choice) <= set(LOSSES):
            ((name, argument),) = choice.items()
            return build("loss", LOSSES[name], argument)
    raise InputError(f"loss must be squared, huber, pinball, {{huber: DELTA}} or {{pinball: LEVEL}}; got {choice!r}.")


class LossObjective(Objective):
    """Trains a model on a loss rho, by iteratively reweighted least squares.

    Near an output f, the expected loss is a parabola with some curvature c. Before each step, a target y is therefore
    replaced by the working response f - rho'(f - y) / c. The squared error about that has the gradient of the loss,
    and its expected curvature (Fisher's scoring).
    """

    def __init__(self, squared: Objective, loss: Loss) -> None:
        super().__init__(squared.model, squared.samples)
        self.squared = squared
        self.loss = loss
        self.backend = squared.backend
        self.reach = 1.0  # 1 / c, as of the latest working responses

    def part(self, rows: np.ndarray) -> Self:
        return type(self)(self.squared.part(rows), self.loss)

    def block(self, rows: np.ndarray, memory: np.ndarray) -> Self:
        return type(self)(self.squared.block(rows, memory), self.loss)

    def mse(self) -> float:
        """The mean loss, which the loop follows in place of the mean squared error."""
        return float(self.loss(self.squared.values()).mean())

    def squared_error(self) -> float:
        """The summed loss, in the units of the latest working responses."""
        return 2 * self.reach * self.residual_count * self.mse()

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        return self.squared.outputs(memory, weights)

    def __call__(self) -> Tensor:
        return self._working()[0]()

    def for_a_swarm(self) -> Tensor:
        return self.loss(self.squared()).mean()

    def gradient(self) -> np.ndarray:
        return self._working()[0].gradient() / (2 * self.reach)

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        return self._working()[0].chunks(parameters, single)

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        return self._working()[0].row_space(parameters, single)

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        working, mean_loss = self._working()
        system = working.normal_equations(parameters, single)
        return system._replace(squared_error=2 * self.reach * self.residual_count * mean_loss)

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        return self._working()[0].filter(ekf, order, memory, record)

    def fitness(self, swarm: PSO) -> Fitness:
        """A swarm needs no derivatives, and takes the loss as it is."""

        def loss_at(weights: Tensor) -> float:
            assign(weights, self.parameters)
            return self.mse()

        return lambda positions: positions.new_tensor([loss_at(position) for position in positions])

    def _working(self) -> tuple[Objective, float]:
        """The least-squares problem at the present weights, and the mean loss there."""
        outputs = self.squared.outputs()
        residuals = torch.from_numpy((outputs - self.samples.y)[self.samples.known])
        self.reach = self.loss.inverse_curvature(residuals)
        responses = np.full(outputs.shape, np.nan)
        responses[self.samples.known] = outputs[self.samples.known] - self.reach * self.loss.slope(residuals).numpy()
        return self.squared.on(self.samples.x, responses), float(self.loss(residuals).mean())

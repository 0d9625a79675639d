"""Any loss as an objective, for optimizers that were made for squared errors."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from gridnn.errors import InputError, build
from gridnn.optim import EKF, PSO, Huber, Loss, Pinball
from gridnn.optim.flat import assign
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.problem import Linearisation, Problem, WorkingProblem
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
    """A model's objective under another loss, which hands each optimizer the `WorkingProblem` of that moment.

    A kernel computes its own residuals. So it is given the working responses as targets: those from which the present
    outputs differ by the working residuals.
    """

    def __init__(self, squared: Objective, loss: Loss) -> None:
        super().__init__(squared.model, squared.samples)
        self.squared = squared
        self.loss = loss
        self.backend = squared.backend
        self.working = WorkingProblem(squared, loss, 1.0)  # the latest, by whose scale trial weights are judged

    def part(self, rows: np.ndarray) -> Self:
        return type(self)(self.squared.part(rows), self.loss)

    def block(self, rows: np.ndarray, memory: np.ndarray) -> Self:
        return type(self)(self.squared.block(rows, memory), self.loss)

    def mse(self) -> float:
        """The mean loss, which the loop follows in place of the mean squared error."""
        return float(self.loss(self.squared.values()).mean())

    def squared_error(self) -> float:
        return self.working.squared_error()

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        return self.squared.outputs(memory, weights)

    def __call__(self) -> Tensor:
        return self._rescaled(self.squared.values())()

    def for_a_swarm(self) -> Tensor:
        return self.loss(self.squared()).mean()

    def batches(self, size: int, seed: int) -> Iterator[Problem]:
        return self._rescaled(self.squared.values()).batches(size, seed)

    def gradient(self, parameters: list[Tensor], loss: Loss | None = None) -> tuple[Tensor, Sequence[Tensor]]:
        return self.working.gradient(parameters)

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        return self._rescaled(self.squared.values()).chunks(parameters, single)

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        responses, residuals = self._on_working_responses()
        system = responses.normal_equations(parameters, single)
        return system._replace(squared_error=self.working.scaled_loss(residuals))

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        return self._on_working_responses()[0].filter(ekf, order, memory, record)

    def fitness(self, swarm: PSO) -> Fitness:
        """A swarm needs no derivatives, and takes the loss as it is."""

        def loss_at(weights: Tensor) -> float:
            assign(weights, self.parameters)
            return self.mse()

        return lambda positions: positions.new_tensor([loss_at(position) for position in positions])

    def _rescaled(self, residuals: Tensor) -> WorkingProblem:
        self.working = WorkingProblem(self.squared, self.loss, self.loss.inverse_curvature(residuals))
        return self.working

    def _on_working_responses(self) -> tuple[Objective, Tensor]:
        """Give the squared error about the working responses, and the plain residuals."""
        outputs = self.squared.outputs()
        known = self.samples.known
        residuals = torch.from_numpy((outputs - self.samples.y)[known])
        responses = np.full(outputs.shape, np.nan)
        responses[known] = outputs[known] - self._rescaled(residuals).working(residuals).numpy()
        return self.squared.on(self.samples.x, responses), residuals

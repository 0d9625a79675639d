"""The pinball loss as an objective, for optimizers that were made for squared errors."""

from statistics import NormalDist

import numpy as np
import torch

from gridnn.optim import EKF, PSO
from gridnn.optim.flat import assign
from gridnn.optim.jacobian import NormalEquations
from gridnn.training.objective import Objective


class PinballObjective(Objective):
    """Trains a model to give the quantile at `level`, by iteratively reweighted least squares.

    Near an output f, the expected loss is a parabola whose curvature is the density of the targets there. Before each
    step, a target y is therefore replaced by the working response f + (level - [y < f]) / density. The squared error
    about that has the gradient of the pinball loss, and its expected curvature (Fisher's scoring).
    """

    def __init__(self, squared: Objective, level: float) -> None:
        super().__init__(squared.model, squared.samples)
        self.squared, self.level, self.backend, self.sparsity = squared, level, squared.backend, 1.0

    def mse(self) -> float:
        """The mean pinball loss, which the loop follows in place of the mean squared error."""
        errors = (self.samples.y - self.outputs())[self.scored]
        return float(np.maximum(self.level * errors, (self.level - 1) * errors).mean())

    def squared_error(self) -> float:
        """The summed loss, in the units of the latest working responses."""
        return 2 * self.sparsity * self.count * self.mse()

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        return self.squared.outputs(memory, weights)

    def gradient(self) -> np.ndarray:
        return self._reweighted().gradient() / (2 * self.sparsity)

    def normal_equations(self, single: bool = False) -> NormalEquations:
        return self._reweighted().normal_equations(single)._replace(squared_error=self.squared_error())

    def block_equations(self, rows: np.ndarray) -> NormalEquations:
        return self._reweighted(rows).block_equations(np.arange(len(rows)))

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        return self._reweighted().filter(ekf, order, memory, record)

    def fly(self, swarm: PSO, iterations: int) -> None:
        """A swarm needs no derivatives, and takes the loss as it is."""

        def losses(positions: torch.Tensor) -> torch.Tensor:
            return positions.new_tensor([self._loss_at(position) for position in positions])

        for _ in range(iterations):
            if not swarm.stop_reason:
                swarm.iterate(losses)
        swarm.weights = swarm.solver_state["best"]

    def _loss_at(self, weights: torch.Tensor) -> float:
        assign(weights, self.parameters)
        return self.mse()

    def _reweighted(self, rows: np.ndarray | slice = slice(None)) -> Objective:
        """The least-squares problem of these rows at the present weights."""
        x, y = self.samples.x[rows], self.samples.y[rows]
        outputs = self.squared.on(x, y).outputs()
        errors, normal = y - outputs, NormalDist()
        deviation = 1.25 * np.nanmedian(np.abs(errors))  # about that of a normal error
        self.sparsity = float(max(deviation, 1e-9) / normal.pdf(normal.inv_cdf(self.level)))
        responses = outputs + self.sparsity * (self.level - (errors < 0))
        return self.squared.on(x, np.where(np.isnan(errors), np.nan, responses))

"""The objective of any module on any device, by autograd. It defines what the kernels must compute."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from gridnn.optim import PSO, Residuals
from gridnn.optim.flat import assign, flatten
from gridnn.optim.jacobian import NormalEquations
from gridnn.optim.problem import Linearisation, Problem, RowSpace
from gridnn.optim.pso import Fitness
from gridnn.optim.rowwise import row_shape
from gridnn.training.objective import Objective, Samples

SCORED_AT_ONCE = 2048  # rows, whose activations then stay in the cache


class AutogradObjective(Objective):
    """The objective of a module whose rows are independent."""

    backend = "torch"

    def _bind(self, samples: Samples) -> None:
        super()._bind(samples)
        self.x, self.y = self.tensors()
        self.gaps = samples.gaps
        self._problem: Residuals | None = None

    @property
    def _residuals(self) -> Residuals:
        if self._problem is None:
            x, y = (self.x, self.y) if self.count == len(self.x) else (self.x[self.scored], self.y[self.scored])
            self._problem = self._residuals_of(x, y)
        return self._problem

    def _residuals_of(self, x: Tensor, y: Tensor) -> Residuals:
        """The samples have several targets as a row, whatever the shape of the module's outputs."""
        return Residuals(self.model, x, y if y.dim() == 1 else y.reshape(len(y), *row_shape(self.model, x)))

    @torch.no_grad()
    def squared_error(self) -> float:
        residuals = self._residuals.in_pieces(math.ceil(self.count / SCORED_AT_ONCE))().flatten().double()
        return float(residuals @ residuals)

    def batches(self, size: int, seed: int) -> Iterator[Problem]:
        return self._residuals.batches(size, seed)

    @torch.no_grad()
    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        out = np.full(self.y.shape, np.nan)
        memory = self.fresh_memory() if memory is None else memory
        for rows in self._under_each_version(weights) if len(out) else ():
            out[rows] = self._outputs_of(rows, memory)
        return out

    def _under_each_version(self, weights: tuple[np.ndarray, np.ndarray] | None) -> Iterator[np.ndarray]:
        """The runs of rows that share their weights. The model holds a run's weights while that is in hand."""
        rows = np.arange(len(self.x))
        if weights is None:
            yield rows
            return
        vectors, which = weights
        kept = flatten(self.parameters)
        for run in np.split(rows, np.flatnonzero(np.diff(which)) + 1):
            assign(torch.from_numpy(vectors[which[run[0]]]), self.parameters)
            yield run
        assign(kept, self.parameters)

    def _outputs_of(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        out = np.full((len(rows), *self.y.shape[1:]), np.nan)
        given = ~self.gaps[rows]
        if given.any():
            x = self.x[rows[0] : rows[-1] + 1] if given.all() else self.x[rows[given]]
            out[given] = self.model(x).reshape(-1, *out.shape[1:]).double().cpu().numpy()
        return out

    def __call__(self) -> Tensor:
        return self._residuals()

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        return self._residuals.chunks(parameters, single)

    def normal_equations(self, parameters: list[Tensor], single: bool = False) -> NormalEquations:
        return super().normal_equations(parameters, single or self.is_block)

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        return self._residuals.row_space(parameters, single)

    def rows_in_turn(self, order: np.ndarray, memory: np.ndarray) -> Iterator[Problem | Linearisation | None]:
        for row in order:
            yield self._residuals_of(self.x[row : row + 1], self.y[row : row + 1]) if self.scored[row] else None

    def fitness(self, swarm: PSO) -> Fitness:
        return swarm.fitness_of(self._residuals)

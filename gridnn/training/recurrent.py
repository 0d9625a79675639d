"""The objective of a `Recurrent` model, by autograd. Its derivatives through the feedback are exact."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import torch
from torch import Tensor

from gridnn.models import Recurrent
from gridnn.optim import PSO
from gridnn.optim.jacobian import jacobian
from gridnn.optim.problem import Linearisation, Problem, RowSpace
from gridnn.optim.pso import Fitness
from gridnn.training.autograd import AutogradObjective
from gridnn.training.objective import Objective, Samples, Tangent
from gridnn.training.stretches import EXACT, ROUGH, Stretches, runs_in_stretches

FEWEST_ROWS = 48  # a shorter sequence is faster without vmap
MOST_STATES = 2**22  # that a swarm's particles hold at once


class RecurrentObjective(AutogradObjective):
    model: Recurrent

    def __init__(self, model: Recurrent, samples: Samples) -> None:
        super().__init__(model, samples)
        self.start = self.fresh_memory()  # the memory before the first row
        self.end = self.fresh_memory()  # receives the memory after the last, whenever the rows are linearised
        self._batchable: list[bool] = []  # found when first needed, and shared with this objective's parts

    def block(self, rows: np.ndarray, memory: np.ndarray) -> Self:
        block = super().block(rows, memory)
        block.start = memory.copy()
        block.end = memory
        return block

    def __call__(self) -> Tensor:
        return Objective.__call__(self)

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        return super().outputs(self.start.copy() if memory is None else memory, weights)

    def _outputs_of(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        if stretches := self._stretches(rows):
            return stretches.outputs(memory).cpu().numpy()
        return np.array([self._step(row, memory) for row in rows])

    def gradient(self) -> np.ndarray:
        pieces = [residuals @ rows for residuals, rows in self.chunks(self.parameters)]
        return (torch.stack(pieces).sum(dim=0) * 2 / self.count).cpu().numpy()

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        memory = self.start.copy()
        every_row = np.arange(len(self.x))
        if stretches := self._stretches(every_row):
            for rows, outputs, derivatives in stretches.linearised(memory):
                yield (outputs - self.y[rows])[self.scored[rows]], derivatives[self.scored[rows]]
        else:
            yield from filter(None, (self._linearise(row, memory) for row in range(len(self.x))))
        self.end[:] = memory

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        return Problem.row_space(self, parameters, single)

    def next_row(self, row: int, memory: np.ndarray) -> Problem | None:
        linearised = self._linearise(row, memory)
        return Tangent(*linearised, self.parameters) if linearised else None

    def fitness(self, swarm: PSO) -> Fitness:
        if not (stretches := self._stretches(np.arange(len(self.x)))):
            return swarm.fitness_of(self)

        def losses(positions: Tensor) -> Tensor:
            errors = stretches.outputs_at(positions, self.start) - self.y[:, None]
            return errors[self.scored].square().mean(dim=0).double()

        at_once = max(MOST_STATES // (len(self.x) * self.model.state_size), 1)
        return lambda positions: torch.cat([losses(some) for some in positions.split(at_once)])

    def _stretches(self, rows: np.ndarray) -> Stretches | None:
        """In training mode a stretch would meet other dropout at each sweep, so the rows are then taken in turn."""
        if len(rows) < FEWEST_ROWS or self.model.training:
            return None
        if not self._batchable:
            self._batchable.append(runs_in_stretches(self.model, self.parameters, self.x.shape[1], self.fresh_memory()))
        tolerance = ROUGH if self.is_block else EXACT
        return Stretches(self.model, self.parameters, self.x[rows], tolerance) if self._batchable[0] else None

    def _state(self, row: int, memory: np.ndarray) -> Tensor:
        if np.isnan(memory[0, -1]):
            memory[:] = 0
            return self.model.initial_state(self.x[row]).clone()
        return torch.tensor(memory[:, -1]).to(self.x)

    def _step(self, row: int, memory: np.ndarray) -> float:
        if self.gaps[row]:
            memory[:] = np.nan
            return np.nan
        output, state = self.model.step(self.x[row], self._state(row, memory))
        memory[:, -1] = state.cpu().numpy()
        return float(output)

    @torch.enable_grad()
    def _linearise(self, row: int, memory: np.ndarray) -> Linearisation | None:
        """One row's residual and its derivatives, or None if it is not scored. `memory` is moved on.

        With s the state and S = ds/dw, one step's Jacobians give d[y, s']/dw = d[y, s']/dw|s + d[y, s']/ds S.
        """
        if self.gaps[row]:
            memory[:] = np.nan
            return None
        state = self._state(row, memory).requires_grad_()
        output, following = self.model.step(self.x[row], state)
        values = torch.cat([output.reshape(1), following])
        direct, carried = jacobian(values, [*self.parameters, state]).tensor_split([-len(state)], dim=1)
        derivatives = direct + carried @ torch.tensor(memory[:, :-1]).to(direct)
        memory[:, :-1] = derivatives[1:].cpu().numpy()
        memory[:, -1] = following.detach().cpu().numpy()
        return (values[:1].detach() - self.y[row], derivatives[:1]) if self.scored[row] else None

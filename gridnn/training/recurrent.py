"""The objective of a `Recurrent` model, by autograd. Its derivatives through the feedback are exact.

A gradient comes from backpropagation through time. For the Jacobian, the derivatives of all the single steps are
found at once, and are then carried forward in time.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
import torch
from torch import Tensor

from gridnn.kernels.sensitivities import carry_sensitivities
from gridnn.models import Recurrent
from gridnn.optim import PSO
from gridnn.optim.flat import flatten
from gridnn.optim.problem import Linearisation, Problem, RowSpace
from gridnn.optim.pso import Fitness
from gridnn.training.autograd import AutogradObjective
from gridnn.training.objective import Objective, Samples
from gridnn.training.steps import Steps
from gridnn.training.stretches import EXACT, ROUGH, Stretches

MOST_STATES = 2**22  # that a swarm's particles hold at once
CHUNK_ENTRIES = 2**22  # of the single steps' derivatives at once


class RecurrentObjective(AutogradObjective):
    """The objective of a model with a memory, on one sequence or on several with gaps between them."""

    model: Recurrent

    def __init__(self, model: Recurrent, samples: Samples) -> None:
        super().__init__(model, samples)
        self.steps = Steps(model, samples.x.shape[1])
        self.start = self.fresh_memory()  # the memory before the first row
        self.end = self.fresh_memory()  # receives the memory after the last, whenever the rows are linearised

    def _bind(self, samples: Samples) -> None:
        super()._bind(samples)
        self.targets = self.y.reshape(len(self.y), self.y.shape[1:].numel())
        self.known = torch.tensor(samples.known.reshape(self.targets.shape), device=self.y.device)
        self._latest: tuple[Tensor, tuple[Tensor, Tensor]] | None = None  # some weights, and the run under them

    def block(self, rows: np.ndarray, memory: np.ndarray) -> Self:
        block = super().block(rows, memory)
        block.start = memory.copy()
        block.end = memory
        return block

    def batches(self, size: int, seed: int) -> Iterator[Problem]:
        return Objective.batches(self, size, seed)

    def squared_error(self) -> float:
        return Objective.squared_error(self)

    def __call__(self) -> Tensor:
        outputs, _ = self._stretches(slice(None), self.start).unroll()
        return outputs[self.known] - self.targets[self.known]

    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        if memory is None and weights is None and len(self.x):
            return self._as_array(self._run()[0], slice(None))
        return super().outputs(self.start.copy() if memory is None else memory, weights)

    def _outputs_of(self, rows: np.ndarray, memory: np.ndarray) -> np.ndarray:
        span = slice(rows[0], rows[-1] + 1)
        outputs, states = self._stretches(span, memory).unroll()
        self._remember(memory, span, np.nan_to_num(memory[:, :-1]), states[-1])
        return self._as_array(outputs, span)

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        memory = self.start.copy()
        if self.model.training:  # under dropout, a row's state must come from the call that is differentiated
            yield from filter(None, self.rows_in_turn(np.arange(len(self.x)), memory))
        else:
            outputs, states = self._run()
            size = max(CHUNK_ENTRIES // memory.size, 128)
            for first in range(0, len(self.x), size):
                span = slice(first, min(first + size, len(self.x)))
                _, jacobian = self._carry(span, states[span], memory, single)
                yield self._scored(span, outputs[span], jacobian)
        self.end[:] = memory

    def rows_in_turn(self, order: np.ndarray, memory: np.ndarray) -> Iterator[Linearisation | None]:
        for row in order:
            span = slice(row, row + 1)
            outputs, jacobian = self._carry(span, self.x.new_tensor(np.nan_to_num(memory[None, :, -1])), memory, False)
            yield self._scored(span, outputs, jacobian) if self.scored[row] else None

    def row_space(self, parameters: list[Tensor], single: bool = False) -> RowSpace:
        return Problem.row_space(self, parameters, single)

    def fitness(self, swarm: PSO) -> Fitness:
        if not self.steps.run_side_by_side:
            return swarm.fitness_of(self)
        stretches = self._stretches(slice(None), self.start)

        def losses(positions: Tensor) -> Tensor:
            outputs = stretches.outputs_at(positions, self.parameters).transpose(0, 1)
            return (outputs - self.targets)[:, self.known].square().mean(dim=1).double()

        at_once = max(MOST_STATES // (len(self.x) * self.model.state_size), 1)
        return lambda positions: torch.cat([losses(some) for some in positions.split(at_once)])

    def _stretches(self, span: slice, memory: np.ndarray) -> Stretches:
        start = None if np.isnan(memory[0, -1]) else self.x.new_tensor(memory[:, -1])
        return Stretches(self.steps, self.x[span], start, ROUGH if self.is_block else EXACT)

    @torch.no_grad()
    def _run(self) -> tuple[Tensor, Tensor]:
        """Give the outputs and the states of all the rows. A step begins where the one before has just been scored."""
        weights = flatten(self.parameters)
        if self.model.training:
            return self._stretches(slice(None), self.start).unroll()
        if self._latest is None or not self._latest[0].equal(weights):
            self._latest = weights, self._stretches(slice(None), self.start).unroll()
        return self._latest[1]

    def _carry(self, span: slice, states: Tensor, memory: np.ndarray, single: bool) -> tuple[Tensor, Tensor]:
        """Give the outputs and their derivatives, for rows with these states before them. `memory` is moved on."""
        rows = self._stretches(span, memory)
        values, derivatives = self.steps.derivatives(self.parameters, rows.x, states, rows.fresh, single)
        sensitivity = np.nan_to_num(memory[:, :-1]).astype(derivatives.slopes.dtype)
        jacobian = carry_sensitivities(derivatives, sensitivity)
        outputs, following = values.split([self.targets.shape[1], self.model.state_size], dim=1)
        self._remember(memory, span, sensitivity, following[-1])
        return outputs, torch.from_numpy(jacobian).to(self.x.device)

    def _remember(self, memory: np.ndarray, span: slice, sensitivity: np.ndarray, state: Tensor) -> None:
        memory[:, :-1] = sensitivity
        memory[:, -1] = state.double().cpu().numpy()
        if self.gaps[span][-1]:
            memory[:] = np.nan

    def _scored(self, span: slice, outputs: Tensor, jacobian: Tensor) -> Linearisation:
        places = self.known[span].flatten().nonzero()[:, 0]
        return (outputs - self.targets[span]).flatten()[places], jacobian.flatten(0, 1).index_select(0, places)

    def _as_array(self, outputs: Tensor, span: slice) -> np.ndarray:
        array = np.where(self.gaps[span, None], np.nan, outputs.double().cpu().numpy())
        return array.reshape(-1, *self.y.shape[1:])

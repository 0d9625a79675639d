"""The objective of any module on any device, by autograd. It defines what the kernels must compute."""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import islice
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from gridnn.models import Recurrent
from gridnn.optim import EKF, PSO
from gridnn.optim.flat import assign, flatten
from gridnn.optim.jacobian import MAX_ENTRIES, NormalEquations, jacobian, normal_equations, residuals_of
from gridnn.training.objective import Objective, Samples, state_size


class AutogradObjective(Objective):
    backend = "torch"

    def __init__(self, model: nn.Module, samples: Samples) -> None:
        super().__init__(model, samples)
        like = self.parameters[0]
        self.x, self.y = (torch.tensor(array).to(like) for array in samples)
        self.rows = torch.tensor(np.flatnonzero(self.scored), device=like.device)
        self.gaps = np.isnan(samples.x[:, 0])
        self.recurrent = state_size(model) > 0

    def residuals(self, rows: Tensor | None = None) -> Tensor:
        rows = self.rows if rows is None else rows
        return (self.model(self.x)[rows] if self.recurrent else self.model(self.x[rows]).reshape(-1)) - self.y[rows]

    @torch.no_grad()
    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        out, kept = np.full(len(self.x), np.nan), flatten(self.parameters)
        vectors, which = weights or (kept.cpu().numpy()[None], np.zeros(len(out), np.int64))
        memory = self.fresh_memory() if memory is None else memory
        for rows in np.split(np.arange(len(out)), np.flatnonzero(np.diff(which)) + 1) if len(out) else []:
            assign(torch.from_numpy(vectors[which[rows[0]]]), self.parameters)
            if self.recurrent:
                out[rows] = [self._step(t, memory) for t in rows]
            elif len(rows := rows[~self.gaps[rows]]):
                out[rows] = self.model(self.x[rows]).reshape(-1).cpu().numpy()
        assign(kept, self.parameters)
        return out

    def gradient(self) -> np.ndarray:
        loss = self.residuals().square().mean()
        return flatten(torch.autograd.grad(loss, self.parameters, materialize_grads=True)).cpu().numpy()

    def normal_equations(self, single: bool = False) -> NormalEquations:
        if not self.recurrent:
            return self.block_equations(np.flatnonzero(self.scored))
        linearised = self._linearised(np.arange(len(self.x)), self.fresh_memory())
        scored, gram = (row for row in linearised if row is not None), torch.tensor(0.0)
        while chunk := list(islice(scored, self._chunk_rows)):
            stacked = torch.stack(chunk)
            gram = gram + stacked.T @ stacked
        return NormalEquations.from_gram(gram, self.count)

    def block_equations(self, rows: np.ndarray) -> NormalEquations:
        chunks = torch.tensor(rows, device=self.x.device).split(self._chunk_rows)
        parts = (normal_equations(residuals_of(partial(self.residuals, chunk)), self.parameters) for chunk in chunks)
        return reduce(NormalEquations.plus, parts)

    @property
    def _chunk_rows(self) -> int:
        return max(MAX_ENTRIES // 8 // sum(p.numel() for p in self.parameters), 1)

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        trajectory = np.empty((len(order) * record, len(flatten(self.parameters))))
        for step, row in enumerate(self._linearised(order, self.fresh_memory() if memory is None else memory)):
            if row is not None:
                ekf.correct(row[-1:], row[None, :-1])
            if record:
                trajectory[step] = flatten(self.parameters).cpu().numpy()
        return trajectory

    def fly(self, swarm: PSO, iterations: int) -> None:
        for _ in range(iterations):
            if not swarm.stop_reason:
                swarm.iterate(swarm.fitness_of(self.residuals))

    @property
    def _sequence(self) -> Recurrent:
        return cast(Recurrent, self.model)

    def _state(self, t: int, memory: np.ndarray) -> Tensor:
        if np.isnan(memory[0, -1]):
            memory[:] = 0
            return self._sequence.initial_state(self.x[t]).clone()
        return torch.tensor(memory[:, -1]).to(self.x)

    def _step(self, t: int, memory: np.ndarray) -> float:
        if self.gaps[t]:
            memory[:] = np.nan
            return np.nan
        output, state = self._sequence.step(self.x[t], self._state(t, memory))
        memory[:, -1] = state.cpu().numpy()
        return float(output)

    def _linearised(self, order: np.ndarray, memory: np.ndarray) -> Iterator[Tensor | None]:
        """[dy/dw, residual] for each row, at the weights of that moment; None where it is not scored.

        With s the state and S = ds/dw, one step's Jacobians give d[y, s']/dw = d[y, s']/dw|s + d[y, s']/ds S.
        """
        for t in order:
            if self.gaps[t]:
                memory[:] = np.nan
                yield None
                continue
            if self.recurrent:
                state = self._state(t, memory).requires_grad_()
                output, following = self._sequence.step(self.x[t], state)
                values = torch.cat([output.reshape(1), following])
                direct, carried = jacobian(values, [*self.parameters, state]).tensor_split([-len(state)], dim=1)
                derivatives = direct + carried @ torch.tensor(memory[:, :-1]).to(direct)
            else:
                values = self.model(self.x[t : t + 1]).reshape(1)
                derivatives = jacobian(values, self.parameters)
            rows = torch.cat([derivatives, values.detach().double()[:, None]], dim=1)
            memory[:] = rows[1:].cpu().numpy()
            rows[0, -1] -= self.y[t]
            yield rows[0] if self.scored[t] else None

"""What an epoch means for each kind of optimizer. A new kind is one subclass here, and one file in conf/optimizer."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import torch

from gridnn.optim import EKF, LM, PSO
from gridnn.optim.flat import unflatten
from gridnn.training.least_squares import LeastSquares
from gridnn.training.objective import Objective, state_size

SWARM_EPOCHS = 100  # a swarm's iterations are run, scored and logged in at most this many strides
FILTER_PARTS = 24  # the fewest in which a filter's run is taken, so that its curve has a shape
FIRST_BLOCK = 64  # rows
BLOCK_GROWTH = 0.15  # of the rows seen
LATER_BLOCKS = 12  # about as many make up a pass after the first
REMEMBERED = 0.2  # of the information from earlier passes, which was gathered at worse weights and on the same rows


class Epochs:
    """For torch's own optimizers, and any other that follows the gradient: one step on all the rows."""

    remedy = "a smaller step, such as lr"  # for divergence
    seeded = False  # whether the optimizer takes the run's seed
    _kinds: ClassVar[dict[type, type["Epochs"]]] = {}

    def __init_subclass__(cls, of: type) -> None:
        Epochs._kinds[of] = cls

    @classmethod
    def of(cls, optimizer: Any) -> type["Epochs"]:
        """The meaning for that class of optimizer, or for its nearest ancestor that has one."""
        return next((cls._kinds[kind] for kind in getattr(optimizer, "__mro__", ()) if kind in cls._kinds), Epochs)

    def __init__(self, optimizer: Any, objective: Objective, most: int, shuffle: bool) -> None:
        self.optimizer, self.objective, self.most, self.shuffle = optimizer, objective, most, shuffle

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        """Run one epoch. One that is taken in parts yields the share done after each part but the last."""
        self.take_step()
        yield from ()

    def take_step(self) -> None:
        self.optimizer.step(self._set_gradient)

    def position(self, epoch: int) -> int:
        """Where the end of that epoch stands on the curve."""
        return epoch

    def snapshot(self) -> list[torch.Tensor] | None:
        """What must go back to the best epoch along with the weights."""
        return None

    def restore(self, snapshot: Any) -> None:
        pass

    def _set_gradient(self) -> float:
        parameters = self.objective.parameters
        pieces = unflatten(torch.from_numpy(self.objective.gradient()), parameters)
        for parameter, piece in zip(parameters, pieces, strict=True):
            parameter.grad = piece
        return self.objective.mse() if isinstance(self.optimizer, torch.optim.LBFGS) else math.nan  # no other reads it


class FilterEpochs(Epochs, of=EKF):
    """One pass over the rows: in growing blocks if the filter takes those and the model has no memory."""

    remedy = "a larger r, or a smaller p0 and q"

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        objective, recurrent = self.objective, state_size(self.objective.model) > 0
        order = np.arange(len(objective.scored))
        if self.shuffle and not recurrent:
            order = random.permutation(len(order))
        if self.optimizer.in_blocks and not recurrent:
            if epoch > 1:
                self.optimizer.forget(REMEMBERED)
            yield from self._in_blocks(order[objective.scored[order]], repeated=epoch > 1)
            return
        memory, parts = objective.fresh_memory(), min(math.ceil(FILTER_PARTS / self.most), len(order))
        for done, rows in enumerate(np.array_split(order, parts)):
            if done:
                yield done / parts
            objective.filter(self.optimizer, rows, memory)

    def _in_blocks(self, order: np.ndarray, repeated: bool) -> Iterator[float]:
        seen, shortest = 0, min(FIRST_BLOCK, math.ceil(len(order) / (2 * FILTER_PARTS)))
        if repeated:
            shortest = math.ceil(len(order) / LATER_BLOCKS)
        while seen < len(order):
            if seen:
                yield seen / len(order)
            rows = order[seen : seen + max(shortest, int(BLOCK_GROWTH * seen))]
            self.optimizer.correct_block(self.objective.block_equations(rows))
            seen += len(rows)

    def snapshot(self) -> list[torch.Tensor]:
        return [stack.clone() for stack in self.optimizer.covariance_blocks]

    def restore(self, snapshot: Any) -> None:
        self.optimizer.covariance_blocks = snapshot


class DampedEpochs(Epochs, of=LM):
    """One step on the normal equations of all the rows."""

    def take_step(self) -> None:
        single = self.optimizer.settings["precision"] == "single"
        self.optimizer.descend(self.objective.normal_equations(single), self.objective.squared_error)


class DirectEpochs(Epochs, of=LeastSquares):
    """The one solution."""

    def take_step(self) -> None:
        self.optimizer.solve(self.objective.normal_equations(), self.objective.squared_error)


class SwarmEpochs(Epochs, of=PSO):
    """A stride of the swarm's own `iterations`, which set the length of the run."""

    seeded = True

    def __init__(self, optimizer: PSO, objective: Objective, most: int, shuffle: bool) -> None:
        self.iterations = optimizer.settings["iterations"]
        self.stride = math.ceil(self.iterations / SWARM_EPOCHS)
        super().__init__(optimizer, objective, math.ceil(self.iterations / self.stride), shuffle)

    def take_step(self) -> None:
        left = self.iterations - self.optimizer.solver_state["iteration"]
        self.objective.fly(self.optimizer, min(self.stride, left))

    def position(self, epoch: int) -> int:
        return self.optimizer.solver_state["iteration"]

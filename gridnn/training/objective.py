"""The seam between models and optimizers: everything that training asks of a model on its samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from gridnn.optim import EKF, PSO, Residuals
from gridnn.optim.flat import flatten, overrides
from gridnn.optim.problem import Linearisation, Problem
from gridnn.optim.pso import Fitness

WARM_UP = 50  # rows


@dataclass(frozen=True)
class Samples:
    """The rows that a model is given, along the first dimension of both arrays.

    `y` is a vector, or has a column for each output. A NaN in it is not scored. A row of NaN in `x` is a gap, after
    which a model with a memory starts afresh.
    """

    x: np.ndarray
    y: np.ndarray

    @classmethod
    def joined(cls, sequences: Sequence["Samples"]) -> Self:
        """Put sequences end to end, with a gap between each and the next."""
        return cls(_with_gaps([one.x for one in sequences]), _with_gaps([one.y for one in sequences]))

    def pieces(self, size: int) -> list["Samples"]:
        """Cut the sequences into pieces of at most `size` scored rows.

        A piece from the middle of a sequence begins with some unscored rows, in which a model finds its state.
        """
        pieces = []
        for sequence in np.split(np.arange(len(self.x)), np.flatnonzero(self.gaps)):
            scored = sequence[self.scored[sequence]]
            for rows in np.array_split(scored, math.ceil(len(scored) / size)) if len(scored) else ():
                start = sequence[0] + self.gaps[sequence[0]]
                first = start if rows[0] == scored[0] else max(start, rows[0] - min(size, WARM_UP))
                y = self.y[first : rows[-1] + 1].copy()
                y[: rows[0] - first] = np.nan
                pieces.append(Samples(self.x[first : rows[-1] + 1], y))
        return pieces

    @cached_property
    def gaps(self) -> np.ndarray:
        return np.isnan(self.x.reshape(len(self.x), math.prod(self.x.shape[1:]))[:, 0])

    @cached_property
    def known(self) -> np.ndarray:
        """Marks the targets that are scored."""
        return (~np.isnan(self.y).T & ~self.gaps).T

    @cached_property
    def scored(self) -> np.ndarray:
        """Marks the rows that have such a target."""
        return self.known if self.y.ndim == 1 else np.asarray(self.known.any(axis=1))

    @property
    def count(self) -> int:
        return int(self.scored.sum())


def _with_gaps(arrays: list[np.ndarray]) -> np.ndarray:
    gap = np.full((1, *arrays[0].shape[1:]), np.nan, arrays[0].dtype)
    return np.concatenate([piece for array in arrays for piece in (array, gap)][:-1])


def state_size(model: nn.Module) -> int:
    """How much the model remembers from row to row."""
    return getattr(model, "state_size", 0)


def fresh_memory(model: nn.Module) -> np.ndarray:
    """What a sequence carries from one call to the next: [d state / d weights, state], NaN before its start."""
    return np.full((state_size(model), sum(p.numel() for p in model.parameters() if p.requires_grad) + 1), np.nan)


class Objective(Problem, ABC):
    """A model bound to samples. It is the closure that an optimizer's `step` is given.

    A method that takes a `memory` goes on from it, and leaves it ready for the next rows.
    """

    backend: str
    is_block = False  # whether it is one of a filter's blocks, whose products may be taken in float32

    def __init__(self, model: nn.Module, samples: Samples) -> None:
        self.model = model
        self.parameters: list = [p for p in model.parameters() if p.requires_grad]
        self._bind(samples)

    def _bind(self, samples: Samples) -> None:
        self.samples = samples
        self.scored = samples.scored
        self.count = int(self.scored.sum())

    def on(self, x: np.ndarray, y: np.ndarray) -> Self:
        """The same model on other samples."""
        other = copy(self)
        other._bind(Samples(x, y))  # noqa: SLF001 (a copy of this object)
        return other

    def part(self, rows: np.ndarray) -> Self:
        """The same model on these rows. A model with a memory starts afresh at the first."""
        return self.on(self.samples.x[rows], self.samples.y[rows])

    def block(self, rows: np.ndarray, memory: np.ndarray) -> Self:
        """Take these rows as one of a filter's blocks. A model with a memory goes on from `memory`."""
        block = self.part(rows)
        block.is_block = True
        return block

    def take(self, rows: Tensor) -> Self:
        return self.part(np.flatnonzero(self.scored)[rows.numpy()])

    def batches(self, size: int, seed: int) -> Iterator[Problem]:
        """For a model with a memory, a batch is some whole sequences, or a piece of a long one."""
        if not state_size(self.model) or self.count <= size:
            yield from super().batches(size, seed)
            return
        pieces = self.samples.pieces(size)
        at_once = size // max(piece.count for piece in pieces)
        for chosen in np.array_split(
            np.random.default_rng(seed).permutation(len(pieces)), math.ceil(len(pieces) / at_once)
        ):
            batch = Samples.joined([pieces[index] for index in chosen])
            yield self.on(batch.x, batch.y)

    def fresh_memory(self) -> np.ndarray:
        return fresh_memory(self.model)

    @property
    def residual_count(self) -> int:
        return int(self.samples.known.sum())

    def __call__(self) -> Tensor:
        x, y = self.tensors()
        return Residuals(self.model, x[self.scored], y[self.scored])()

    def tensors(self) -> tuple[Tensor, Tensor]:
        """Give the samples on the model's device and in its precision. Inputs such as indices keep their type."""
        like = self.parameters[0]
        x = torch.tensor(self.samples.x, device=like.device)
        return x.to(like) if x.is_floating_point() else x, like.new_tensor(self.samples.y)

    def for_a_swarm(self) -> Tensor:
        """The closure for a swarm's `step`, which takes residuals or a single loss."""
        return self()

    def values(self) -> Tensor:
        return torch.from_numpy((self.outputs() - self.samples.y)[self.samples.known])

    def squared_error(self) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.square((self.outputs() - self.samples.y)[self.samples.known]).sum())

    def mse(self) -> float:
        return self.squared_error() / self.residual_count

    def filter(self, ekf: EKF, order: np.ndarray, memory: np.ndarray | None = None, record: bool = False) -> np.ndarray:
        """Take a step of the filter for each row in `order`. Return the weights after each, if asked to `record`."""
        memory = self.fresh_memory() if memory is None else memory
        trajectory = np.empty((len(order) * record, len(ekf.weights)))
        has_own_step = overrides(ekf, EKF, "step")
        for step, row in enumerate(self.rows_in_turn(order, memory)):
            if isinstance(row, Problem):
                ekf.step(row)
            elif row and has_own_step:
                ekf.step(Tangent(*row, self.parameters))
            elif row:
                ekf.correct(*row)
            if record:
                trajectory[step] = ekf.weights.cpu().numpy()
        return trajectory

    def rows_in_turn(self, order: np.ndarray, memory: np.ndarray) -> Iterator[Problem | Linearisation | None]:
        """Give each row's problem at the weights of that moment, or None if it is not scored. `memory` is moved on."""
        raise NotImplementedError

    def fly(self, swarm: PSO, iterations: int) -> None:
        """Run the swarm for that long, or until it stops, and leave its best weights in the model."""
        for _ in range(iterations):
            if not swarm.stop_reason:
                swarm.iterate(self.fitness(swarm))
        swarm.weights = swarm.solver_state["best"]

    @abstractmethod
    def outputs(
        self, memory: np.ndarray | None = None, weights: tuple[np.ndarray, np.ndarray] | None = None
    ) -> np.ndarray:
        """Give the outputs in the targets' shape. With `weights` as (vectors, which), row t uses vector which[t]."""

    @abstractmethod
    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        """The residuals of the scored rows and their Jacobian, some rows at a time."""

    @abstractmethod
    def fitness(self, swarm: PSO) -> Fitness:
        """The mean squared error at many weight vectors."""


class Tangent(Problem):
    """Residuals as a linear function of the weights, which stands for rows that autograd has not run."""

    def __init__(self, residuals: Tensor, jacobian: Tensor, parameters: list[Tensor]) -> None:
        self.residuals = residuals
        self.jacobian = jacobian
        self.parameters = parameters
        self.weights = flatten(parameters)

    def __call__(self) -> Tensor:
        now = torch.cat([parameter.reshape(-1) for parameter in self.parameters])
        return self.residuals + self.jacobian @ (now - self.weights).to(self.jacobian)

    def chunks(self, parameters: list[Tensor], single: bool = False) -> Iterator[Linearisation]:
        yield self().detach(), self.jacobian

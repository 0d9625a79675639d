"""Trained networks, and the Kalman filters under which they go on learning."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gridnn.engine.timeline import Timeline
from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork
from gridnn.training.session import Session

Examples = tuple[np.ndarray, np.ndarray]  # inputs and targets; a NaN in either teaches nothing
THREADED_ROWS = 100  # fewer are learnt faster than threads start


class Arithmetic(Protocol):
    """What runs a network's weights: a `CompiledNetwork`, or a `ModuleNetwork` around any torch module."""

    @property
    def parallel(self) -> bool: ...

    def expand(self, x: np.ndarray) -> np.ndarray: ...

    def outputs(
        self, x: np.ndarray, weights: np.ndarray, which: np.ndarray, memory: np.ndarray | None
    ) -> np.ndarray: ...

    def filter(
        self,
        weights: np.ndarray,
        covariance: list[np.ndarray],
        noise: Noise,
        samples: Examples,
        order: np.ndarray,
        memory: np.ndarray | None,
        record: bool,
    ) -> np.ndarray: ...


@dataclass
class Network:
    """
    Args:
        arithmetic: What runs it.
        weights: As they are now.
        covariance: The filter's P, as `packed` stacks of its diagonal blocks.
        noise: The filter's settings.
        timeline: The weight history. A forecast uses the weights of its origin.
        memories: The recurrent state of the rows forecast so far, and of those learnt.
    """

    arithmetic: Arithmetic
    weights: np.ndarray
    covariance: list[np.ndarray]
    noise: Noise
    timeline: Timeline
    memories: np.ndarray

    @property
    def recurrent(self) -> bool:
        return self.memories.shape[1] > 0

    def predict(self, x: np.ndarray, origins: np.ndarray, carry: bool = False) -> np.ndarray:
        """With `carry`, recurrent state goes on from the rows forecast before; without, it starts afresh."""
        memory = self.memories[0] if carry else np.full_like(self.memories[0], np.nan)
        versions = self.timeline.which(origins)
        return self.arithmetic.outputs(self.arithmetic.expand(x), self.timeline.states, versions, memory)

    def learn(self, examples: Examples, row: int) -> None:
        """From the examples of `row` and those that follow it."""
        x, y = examples
        samples, order = (self.arithmetic.expand(x), y), np.arange(len(y))
        trajectory = self.arithmetic.filter(
            self.weights, self.covariance, self.noise, samples, order, self.memories[1], record=True
        )
        self.timeline.record(row, trajectory)


class Folds(NamedTuple):
    """The rows before `end`, dealt in blocks to `parts` folds."""

    block: int
    parts: int
    end: int

    def of(self, rows: np.ndarray) -> np.ndarray:
        """Each row's fold, or -1 from `end` on. The last block is a whole one."""
        return np.where(rows < self.end, (self.end - 1 - rows) // self.block % self.parts, -1)


@dataclass
class Ensemble:
    """
    Args:
        members: Their outputs are averaged.
        folds: While these are set, a row in fold k is forecast by member k alone, which was trained without it.
    """

    members: list[Network]
    folds: Folds | None = None

    @property
    def compiled(self) -> bool:
        return isinstance(self.members[0].arithmetic, CompiledNetwork)

    def predict(self, x: np.ndarray, origins: np.ndarray, targets: np.ndarray, carry: bool = False) -> np.ndarray:
        """NaN where the inputs are."""
        outputs = [member.predict(x, origins, carry) for member in self.members]
        mean = sum(outputs[1:], outputs[0]) / len(outputs)
        if not np.isfinite(mean[~np.isnan(x[:, 0])]).all():
            raise FloatingPointError("the model's output is not finite")
        if self.folds is None:
            return mean
        folds = self.folds.of(targets)
        return np.select([folds == fold for fold in range(-1, len(outputs))], [mean, *outputs], np.nan)

    def learn(self, examples: Examples, row: int, session: Session) -> None:
        threaded = self.compiled and len(examples[1]) >= THREADED_ROWS
        session.map(lambda member: member.learn(examples, row), self.members, threaded)

"""The epochs of the extended Kalman filter."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridnn.optim import EKF
from gridnn.training.backends import has_kernel
from gridnn.training.epochs.base import ResidualEpochs
from gridnn.training.modes import Tolerates

FILTER_PARTS = 24  # the fewest in which a filter's run is taken, so that its curve has a shape
FIRST_BLOCK = 64  # rows
BLOCK_GROWTH = 0.15  # of the rows seen
LATER_BLOCKS = 12  # about as many make up a pass after the first
REMEMBERED = 0.2  # of the information from earlier passes, which was gathered at worse weights and on the same rows
FADING = 3  # with r=auto, what was learnt after n rows keeps the weight (n / the rows seen by now) to this power


class FilterEpochs(ResidualEpochs, of=EKF):
    """One pass over the rows, in growing blocks if the filter takes those."""

    remedy = "a larger r, or a smaller p0 and q"

    @property
    def tolerates(self) -> Tolerates:
        return Tolerates.NOISE

    def run(self, epoch: int, random: np.random.Generator) -> Iterator[float]:
        objective = self.objective
        memory = self.objective.fresh_memory()
        order = np.arange(len(objective.scored))
        if self.settings.shuffle and not self.recurrent:
            order = random.permutation(len(order))
        # A recurrent model that has a kernel goes row by row under either backend, so that both give one result.
        in_blocks = self.optimizer.in_blocks and not (self.recurrent and has_kernel(objective.model))
        fades = self.optimizer.settings["r"] == "auto"
        if in_blocks and epoch > 1 and not fades:
            self.optimizer.forget(REMEMBERED)
        growing = in_blocks or fades or self.settings.budget.seconds  # a short first part shows what a row costs
        parts = self._blocks(order, repeated=epoch > 1) if growing else self._parts(order)
        done = 0
        whole = sum(map(len, parts))
        for rows in parts:
            if done and self.meter.is_exhausted():
                return
            if done:
                yield done / whole
            if fades and (seen := (epoch - 1) * whole + done):
                self.optimizer.forget((seen / (seen + len(rows))) ** FADING)
            with self.mode.during(random):
                if in_blocks:
                    self.take_step(objective.block(rows, memory))
                else:
                    objective.filter(self.optimizer, rows, memory)
                    self.meter.passes += int(objective.scored[rows].sum()) / objective.count
            done += len(rows)

    def _parts(self, order: np.ndarray) -> list[np.ndarray]:
        count = FILTER_PARTS if self.settings.budget else math.ceil(FILTER_PARTS / self.most)
        return np.array_split(order, min(count, len(order)))

    def _blocks(self, order: np.ndarray, repeated: bool) -> list[np.ndarray]:
        """For a model with a memory, a block also holds the unscored rows that lead up to its own."""
        scored = order[self.objective.scored[order]]
        shortest = min(FIRST_BLOCK, math.ceil(len(scored) / (2 * FILTER_PARTS)))
        if repeated:
            shortest = math.ceil(len(scored) / LATER_BLOCKS)
        edges = []
        seen = shortest
        while seen < len(scored):
            edges.append(seen)
            seen += max(shortest, int(BLOCK_GROWTH * seen))
        return np.split(order, scored[edges]) if self.recurrent else np.split(scored, edges)

    def snapshot(self) -> dict[str, Any]:
        return self.optimizer.saved_covariance()

    def restore(self, snapshot: Any) -> None:
        self.optimizer.restore_covariance(snapshot)

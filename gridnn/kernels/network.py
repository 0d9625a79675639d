"""A built-in network on NumPy arrays: the kernels' interface, for training and for a stored model alike."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from gridnn.kernels.cell import NONE, Cell, Scratch, scratch_for
from gridnn.kernels.kalman import ErrorTracker, Noise, run_filter
from gridnn.kernels.sequences import forward, linearise_rows

CHUNK = 1024  # rows of the Jacobian that are held at once
_CELL_KEYS = "feedback hidden context external replaced skip output_bias tanh beta tolerance passes".split()  # noqa: SIM905


@dataclass(frozen=True)
class CompiledNetwork:
    """Methods take inputs from `expand`. One that is given a `memory` goes on from it, and moves it on."""

    cell: Cell
    size: int  # the number of weights
    order: int = 0  # for a HONN, the order of the products of its inputs

    @classmethod
    def linear(cls, inputs: int, bias: bool) -> Self:
        """A network without hidden units."""
        return cls(Cell(NONE, 0, 0, inputs, 0, True, bias, False, 1.0, 0.0, 1), inputs + bias)

    def state_dict(self) -> dict[str, Any]:
        return dict(zip(_CELL_KEYS, self.cell, strict=True)) | {"size": self.size, "order": self.order}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        return cls(Cell(*(state[key] for key in _CELL_KEYS)), state["size"], state["order"])

    @property
    def parallel(self) -> bool:
        """Whether the network runs on its own outputs."""
        return self.cell.replaced > 0

    def expand(self, x: np.ndarray) -> np.ndarray:
        if self.order:
            x = _products(x, self.order, self.cell.beta)
        inputs = self.cell.replaced + self.cell.external
        if x.shape[1] != inputs:  # the kernels check no bounds
            raise ValueError(f"The model takes {inputs} inputs, not {x.shape[1]}.")
        return np.require(x, np.float64, ["C", "W"])

    def outputs(self, x: np.ndarray, weights: np.ndarray, which: np.ndarray, memory: np.ndarray | None) -> np.ndarray:
        """The output for each row t under `weights[which[t]]`."""
        out = np.empty(len(x))
        with self._scratch(memory) as work:
            forward(self.cell, weights, which, x, work, out)
        return out

    def outputs_of_each(self, x: np.ndarray, members: list[np.ndarray], which: np.ndarray) -> np.ndarray:
        """Give a row of `outputs` for the weights of each of several networks that have no memory."""
        out = np.empty((len(members), len(x)))
        work = scratch_for(self.cell, self.size)
        for weights, row in zip(members, out, strict=True):
            forward(self.cell, weights, which, x, work, row)
        return out

    def filter(
        self,
        weights: np.ndarray,
        covariance: list[np.ndarray],
        noise: Noise,
        samples: tuple[np.ndarray, np.ndarray],
        order: np.ndarray,
        memory: np.ndarray | None,
        record: bool,
        tracker: ErrorTracker | None = None,
    ) -> np.ndarray:
        """An EKF step in place for each row in `order`. Returns the weights after each, if asked to `record`."""
        trajectory = np.empty((len(order) * record, self.size))
        with self._scratch(memory) as work:
            run_filter(self.cell, weights, covariance, noise, *samples, order, work, trajectory, tracker)
        return trajectory

    def gram(self, weights: np.ndarray, x: np.ndarray, y: np.ndarray, dtype: type) -> np.ndarray:
        """Give [J, r]'[J, r] over the scored rows. The products are in `dtype`, and are summed in float64."""
        gram = np.zeros((self.size + 1, self.size + 1))
        for rows in self.linearised(weights, x, y, dtype):
            gram += rows.T @ rows
        return gram

    def linearised(self, weights: np.ndarray, x: np.ndarray, y: np.ndarray, dtype: type) -> Iterator[np.ndarray]:
        """[J, r] for some scored rows at a time. Each array is overwritten by the next."""
        rows = np.arange(len(x))
        jacobian: np.ndarray = np.empty((min(CHUNK, len(x)), self.size + 1), dtype)
        with self._scratch(None) as work:
            for start in range(0, len(x), CHUNK):
                filled = linearise_rows(self.cell, weights, x, y, rows[start : start + CHUNK], work, jacobian)
                yield jacobian[:filled]

    def rows_in_turn(
        self, weights: Callable[[], np.ndarray], x: np.ndarray, y: np.ndarray, order: np.ndarray, memory: np.ndarray
    ) -> Iterator[np.ndarray]:
        """[J, r] for each row in `order`, at the weights of that moment. It is empty if the row is not scored."""
        with self._scratch(memory) as work:
            for rows in np.array(order, np.int64)[:, None]:
                jacobian = np.empty((1, self.size + 1))
                yield jacobian[: linearise_rows(self.cell, weights(), x, y, rows, work, jacobian)]

    @contextmanager
    def _scratch(self, memory: np.ndarray | None) -> Iterator[Scratch]:
        work = scratch_for(self.cell, self.size)
        if memory is None or not len(memory):
            yield work
            return
        work.sensitivity[:, : self.size] = np.nan_to_num(memory[:, :-1])
        work.state[:] = memory[:, -1]
        yield work
        memory[:, :-1] = work.sensitivity[:, : self.size]
        memory[:, -1] = work.state


def _products(x: np.ndarray, order: int, beta: float) -> np.ndarray:
    """As `gridnn.models.HONN.expand`. A gap stays a gap, since the first product holds the first input."""
    squashed = np.column_stack([np.ones(len(x)), np.tanh(beta * x)])
    factors = np.array(list(combinations_with_replacement(range(squashed.shape[1]), order))[1:]).T
    products = squashed[:, factors[0]]
    for factor in factors[1:]:
        products *= squashed[:, factor]
    return products

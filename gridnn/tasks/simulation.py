"""Simulation: a dynamic system is identified from its inputs and outputs, and then run on its inputs alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from torch import nn

from gridnn.errors import InputError, require_count
from gridnn.models import RMLP
from gridnn.tasks.base import Task, as_samples, linear_weights, outputs_of
from gridnn.tasks.rows import Columns, Rows
from gridnn.training.backends import bind
from gridnn.training.models import new_model
from gridnn.training.objective import Samples, state_size
from gridnn.training.presets import Choice

MOST_LAGS = 1000
USUAL_WARMUP = 50  # rows, or a tenth of a typical sequence if that is less

Run = Callable[[list[np.ndarray]], np.ndarray]  # from the regressors of some sequences to their outputs, end to end


@dataclass(frozen=True)
class Simulation(Task):
    """The task of identifying a system. Its test is a free run, which sees no output after the warm-up.

    Args:
        input_lags: The model sees the inputs at this many steps, the present one included.
        output_lags: An RMLP also sees this many earlier outputs, and so does the linear baseline.
        warmup: The first rows of each sequence, which may set the state and are not scored.
    """

    name = "simulation"
    baseline_name = "linear ARX"
    runs_freely = True

    input_lags: int = 1
    output_lags: int = 2
    warmup: int | None = None

    def __post_init__(self) -> None:
        require_count("input_lags", self.input_lags, most=MOST_LAGS)
        require_count("output_lags", self.output_lags, most=MOST_LAGS)
        if self.warmup is not None:
            require_count("warmup", self.warmup, least=0)

    def settled(self, training: Rows) -> Self:
        if self.warmup is not None:
            return self
        typical = int(np.median([len(sequence) for sequence in training.sequences()] or [0]))
        return replace(self, warmup=max(min(typical // 10, USUAL_WARMUP), self.output_lags, self.input_lags - 1))

    def split(self, rows: Rows, count: int) -> tuple[Rows, Rows]:
        """Hold out the last rows. If a record ends near the cut, whole records are held out."""
        order = np.argsort(rows.records, kind="stable")
        cut = len(rows) - count
        ends = np.flatnonzero(np.diff(rows.records[order])) + 1
        near = ends[np.abs(ends - cut) <= count / 2]
        if len(near):
            cut = near[np.abs(near - cut).argmin()]
        return rows.take(order[:cut]), rows.take(order[cut:])

    def new_model(self, choice: Choice, columns: Columns, seed: int, device: str) -> nn.Module:
        if "delays" in choice.options:
            raise InputError("In a simulation, task.output_lags sets the delays. Leave model.delays out.")
        targets = len(columns.targets)
        sees_outputs = isinstance(choice.maker, type) and issubclass(choice.maker, RMLP)
        inputs = self.input_lags * len(columns.inputs) + sees_outputs * self.output_lags * targets
        return new_model(choice, inputs, self.output_lags, seed, device, targets)

    def scored(self, rows: Rows) -> np.ndarray:
        scored = np.zeros(len(rows), bool)
        for sequence in rows.sequences():
            scored[sequence[self._warmup :]] = True
        return scored

    def samples(self, model: nn.Module, rows: Rows) -> Samples:
        if isinstance(model, RMLP) and not state_size(model):
            return as_samples(*self._one_step_ahead(rows))
        targets = np.where(self.scored(rows)[:, None], rows.y, np.nan)
        stretches = self._stretches(rows, isinstance(model, RMLP))
        scored = [as_samples(x, targets[places]) for places, x in stretches if not np.isnan(targets[places]).all()]
        return Samples.joined(scored) if scored else as_samples(rows.x[:0], rows.y[:0])

    def predict(self, model: nn.Module, rows: Rows, backend: str) -> np.ndarray:
        targets = rows.y.shape[1]
        if isinstance(model, RMLP) and not state_size(model):
            run: Run = partial(_feed_back, partial(outputs_of, model), self.output_lags, targets)
        else:
            run = partial(_run_model, model, backend, targets)
        return self._free_run(run, rows, isinstance(model, RMLP))

    def baseline(self, training: Rows, rows: Rows) -> np.ndarray:
        weights = linear_weights(*self._one_step_ahead(training))
        run = partial(_feed_back, lambda x: x @ weights[:-1] + weights[-1], self.output_lags, rows.y.shape[1])
        return self._free_run(run, rows, sees_outputs=True)

    @property
    def _warmup(self) -> int:
        return self.warmup or 0

    def _free_run(self, run: Run, rows: Rows, sees_outputs: bool) -> np.ndarray:
        """A run that has diverged gives infinity from then on."""
        outputs = np.full(rows.y.shape, np.nan)
        if stretches := self._stretches(rows, sees_outputs):
            places, regressors = zip(*stretches, strict=True)
            with np.errstate(over="ignore", invalid="ignore"):
                found = run(list(regressors))
            outputs[np.concatenate(places)] = np.where(np.isnan(found), np.inf, found)
        return outputs

    def _stretches(self, rows: Rows, sees_outputs: bool) -> list[tuple[np.ndarray, np.ndarray]]:
        """Give the indices and the regressors of each stretch that a model runs through from a fresh state.

        No output after the warm-up is among the regressors. A model that sees outputs starts again after the last
        one that was measured in the warm-up, from the measured ones. Without any, it starts from the training mean.
        """
        stretches = []
        for sequence in rows.sequences():
            inputs = _lagged(rows.x[sequence], range(self.input_lags))
            if not sees_outputs:
                stretches.append((sequence, inputs))
                continue
            measured = rows.y[sequence].copy()
            measured[self._warmup :] = np.nan
            start = np.flatnonzero(~np.isnan(measured).all(axis=1)).max(initial=-1) + 1
            filled = pd.DataFrame(measured).ffill().bfill().fillna(0).to_numpy()
            regressors = np.hstack([_lagged(filled, range(1, self.output_lags + 1)), inputs])
            stretches += [(sequence[:start], regressors[:start]), (sequence[start:], regressors[start:])]
        return [(places, regressors) for places, regressors in stretches if len(places)]

    def _one_step_ahead(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Give the regressors with the measured outputs, and the targets, of the rows that have all of those."""
        x = np.full((len(rows), self.output_lags * rows.y.shape[1] + self.input_lags * rows.x.shape[1]), np.nan)
        for sequence in rows.sequences():
            outputs = _lagged(rows.y[sequence], range(1, self.output_lags + 1))
            inputs = _lagged(rows.x[sequence], range(self.input_lags))
            x[sequence[self.output_lags :]] = np.hstack([outputs, inputs])[self.output_lags :]
        usable = self.scored(rows) & ~np.isnan(x).any(axis=1)
        return x[usable], rows.y[usable]


def _lagged(values: np.ndarray, lags: range) -> np.ndarray:
    """Set the values at each lag side by side. The first row stands in for those before it.

    >>> _lagged(np.array([[1], [2], [3]]), range(2)).tolist()
    [[1, 1], [2, 1], [3, 2]]
    """
    steps = np.arange(len(values))
    return np.hstack([values[np.maximum(steps - lag, 0)] for lag in lags])


def _run_model(model: nn.Module, backend: str, targets: int, sequences: list[np.ndarray]) -> np.ndarray:
    samples = Samples.joined([as_samples(x, np.zeros((len(x), targets))) for x in sequences])
    outputs = bind(model, samples, backend).outputs().reshape(-1, targets)
    return outputs[~samples.gaps]


def _feed_back(
    step: Callable[[np.ndarray], np.ndarray], lags: int, targets: int, sequences: list[np.ndarray]
) -> np.ndarray:
    """Run a model of one step on its own outputs, with all the sequences side by side.

    The first columns of the regressors are the delayed outputs. They are read only in the first row of a sequence.
    """
    lengths = np.array([len(regressors) for regressors in sequences])
    starts = np.cumsum(lengths) - lengths
    x = np.concatenate(sequences)
    outputs = np.empty((len(x), targets))
    delayed = x[starts, : lags * targets]
    rows = starts
    ends = starts + lengths
    while len(rows):
        latest = step(np.hstack([delayed, x[rows, lags * targets :]]))
        outputs[rows] = latest
        going_on = rows + 1 < ends
        delayed = np.hstack([latest, delayed[:, :-targets]])[going_on]
        rows = rows[going_on] + 1
        ends = ends[going_on]
    return outputs

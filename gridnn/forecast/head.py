"""The networks that serve a group of leads, and the way from a series to their samples and back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridnn.errors import InputError
from gridnn.features.history import History, Window
from gridnn.features.layout import Layout, Scaling
from gridnn.forecast.limits import Limits
from gridnn.forecast.member import Member
from gridnn.training.backends import bind
from gridnn.training.objective import Samples

CHUNK = 2**14  # rows of features built at once
SCALING_ROWS = 100_000
_GOLDEN = (5**0.5 - 1) / 2


class Timeline(NamedTuple):
    """For each member, its weights after the row `first` and after each later one, as far as they change."""

    weights: list[np.ndarray]
    first: int


@dataclass
class Head:
    leads: list[int]
    layout: Layout
    limits: Limits
    backend: str
    scaling: Scaling = field(init=False)
    members: list[Member] = field(default_factory=list)

    def lesson(self, history: History, rows: np.ndarray, elapsed: int = 0) -> Window:
        """One forecast of each row to learn from. Several leads take turns, in a pattern that no season shares.

        `elapsed` is the number of rows that came before this history's first.
        """
        leads = (
            self.leads[0]
            if len(self.leads) == 1
            else np.array(self.leads)[((rows + elapsed) * _GOLDEN % 1 * len(self.leads)).astype(int)]
        )
        return Window(history, rows - leads, leads)

    def fit_scaling(self, history: History, rows: int) -> None:
        window = self.lesson(history, np.arange(0, rows, rows // SCALING_ROWS + 1))
        columns, target = list(self.layout.columns(window).values()), self._target(window)
        usable = ~np.isnan(target) & (window.origins >= 0)
        if not usable.any():
            raise InputError(
                f"Too few rows: none of the {rows} to train on has a reading {self.leads[-1]} steps before it. "
                "Give more rows, or a shorter lead."
            )
        self.scaling = Scaling.fit([column[usable] for column in columns], target[usable], self.layout)

    def samples(self, history: History, rows: range, elapsed: int = 0) -> Samples:
        x, y = np.empty((len(rows), len(self.scaling.centre) - 1)), np.empty(len(rows))
        for start in range(0, len(rows), CHUNK):
            window = self.lesson(history, np.array(rows[start : start + CHUNK]), elapsed)
            x[start : start + CHUNK], y[start : start + CHUNK] = self._inputs(window), self._target(window)
        return Samples(x, (y - self.scaling.centre[-1]) / self.scaling.spread[-1])

    def forecast(self, window: Window, memories: list[np.ndarray], timeline: Timeline | None) -> np.ndarray:
        """The members' mean, in the target's units and within its limits. NaN where the inputs are lacking."""
        x, (base, unit) = self._inputs(window), self.layout.baseline(window)
        total = np.zeros(len(x))
        for index, (member, memory) in enumerate(zip(self.members, memories, strict=True)):
            weights = None
            if timeline:
                vectors = timeline.weights[index]
                weights = vectors, np.clip(window.origins - timeline.first, 0, len(vectors) - 1)
            total += bind(member.model, Samples(x, total), self.backend).outputs(memory, weights)
        if not np.isfinite(total[~np.isnan(x[:, 0])]).all():
            raise InputError(
                "The model's output is not finite. Check the latest readings, or train again with a smaller step."
            )
        values = base + unit * (total / len(self.members) * self.scaling.spread[-1] + self.scaling.centre[-1])
        resting = self.limits.resting(window)
        return self.limits.clip(np.where(np.isnan(resting + values), values, resting), window.reading())

    def _inputs(self, window: Window) -> np.ndarray:
        x = self.scaling.inputs(list(self.layout.columns(window).values()))
        missing = np.isnan(x)
        if self.layout.tolerant:
            x[missing] = 0
        x[np.isnan(self.layout.baseline(window)[0]) | (missing.any(axis=1) & (not self.layout.tolerant))] = np.nan
        return x

    def _target(self, window: Window) -> np.ndarray:
        """What the model should give; NaN at night, which needs no model."""
        base, unit = self.layout.baseline(window)
        target = (window.history.measured[window.targets] - base) / unit
        return np.where(np.isnan(self.limits.resting(window)), target, np.nan)

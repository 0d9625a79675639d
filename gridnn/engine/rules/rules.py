"""The rules at work: they screen readings on the way in, and confine forecasts on the way out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridnn.engine.rules.beliefs import (
    ALWAYS_LOGGED,
    BELIEFS,
    MISSING,
    OUTAGE,
    TRUSTED,
    WILD_DOUBTS,
    Habits,
    first_beliefs,
    judge,
)
from gridnn.features.auto import DAYS
from gridnn.features.history import Window

FLOOR, CAP, OUTAGE_ROWS = "(floor)", "(cap)", "(outage)"


@dataclass
class Rules:
    """
    Args:
        habits: Of the target. None trusts every reading.
        bounds: The user's, which hold always.
        inferred: The floor and the cap that the training rows showed, which give way to evidence.
        register: Whether the target is a meter's register. All the rest is then about its rises.
        unlogged: For an inverter that logs nothing at night, whether each slot of the day is usually missing.
        plausible: For each other column, the range outside which a value counts as missing.
    """

    habits: Habits | None = None
    bounds: list[float | None] = field(default_factory=lambda: [None, None])
    inferred: list[float | None] = field(default_factory=lambda: [None, None])
    register: bool = False
    unlogged: list[bool] = field(default_factory=list)
    plausible: dict[str, list[float]] = field(default_factory=dict)

    @property
    def nights(self) -> bool:
        return self.habits is not None and not np.isnan(self.habits.night)

    def screen(self, readings: np.ndarray, first: int, settled: np.ndarray | None = None) -> np.ndarray:
        """The beliefs after each reading, going on from those that are `settled`. `first` is the first's row."""
        readings = rises_of(readings) if self.register else readings
        beliefs = np.zeros(len(readings), BELIEFS)
        if self.habits is None:
            beliefs["value"], beliefs["verdict"] = readings, np.where(np.isnan(readings), MISSING, TRUSTED)
            beliefs["floor"], beliefs["cap"] = -np.inf, np.inf
            return beliefs
        settled = beliefs[:0] if settled is None else settled
        start = len(settled)
        beliefs[:start] = settled
        beliefs[start : start + 1] = settled[-1:] if start else first_beliefs(self.habits, *open_ended(self.inferred))
        slots = np.array(self.unlogged, np.int8) if self.unlogged else np.array([ALWAYS_LOGGED], np.int8)
        unlogged = slots[(first + np.arange(len(readings))) % len(slots)]
        judge(readings.copy(), unlogged, self.habits, start, beliefs)
        return beliefs

    def wild(self, name: str, values: np.ndarray) -> np.ndarray:
        """Which values of another column are out of range; unless it has stayed there and keeps moving."""
        low, high = self.plausible.get(name, (-np.inf, np.inf))
        outside = (values < low) | (values > high)
        if outside.any():
            known = ~np.isnan(values)
            recent = pd.Series(np.where(outside, values, np.nan)[known]).rolling(WILD_DOUBTS)
            outside[known] &= ~(recent.max() > recent.min()).to_numpy()
        return outside

    @staticmethod
    def notes(beliefs: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that a history needs for its forecasts to be confined."""
        outage = np.where(beliefs["verdict"] == OUTAGE, beliefs["rest"], 0)
        return {FLOOR: beliefs["floor"], CAP: beliefs["cap"], OUTAGE_ROWS: outage}

    def resting(self, window: Window) -> np.ndarray:
        """The level at rest where it will be night, as it was at that time on each of the last days; else NaN.

        A plant that is out is expected to stay so for as long again.
        """
        if self.habits is None or not self.nights:
            return np.full(len(window.origins), np.nan)
        if "resting" not in window.supplied:
            earlier = window.seasonal(self.habits.period, DAYS)
            least, most = np.fmin.reduce(earlier), np.fmax.reduce(earlier)
            night = ((~np.isnan(earlier)).sum(axis=0) >= 2) & (most <= self.habits.night)
            outage = window.history.columns[OUTAGE_ROWS][window.origins] >= window.targets - window.origins
            level = np.minimum(most, np.fmax(least, 0))
            window.supplied["resting"] = np.where(night, level, np.where(outage, 0, np.nan))
        return window.supplied["resting"]

    def limits(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most for each forecast. Inferred bounds give way at once to the reading at the origin."""
        columns, last = window.history.columns, window.reading()
        low, high = (0, np.inf) if self.register else open_ended(self.bounds)
        floor, cap = np.fmin(columns[FLOOR][window.origins], last), np.fmax(columns[CAP][window.origins], last)
        return np.fmax(floor, low), np.fmin(cap, high)

    def confine(self, forecasts: np.ndarray, window: Window) -> np.ndarray:
        """Columns of forecasts, at rest by night and within their limits."""
        resting, (low, high) = self.resting(window)[:, None], self.limits(window)
        forecasts = np.where(np.isnan(resting + forecasts), forecasts, resting)
        return np.minimum(np.maximum(forecasts, low[:, None]), high[:, None])


def open_ended(bounds: list[float | None]) -> tuple[float, float]:
    low, high = bounds
    return -np.inf if low is None else low, np.inf if high is None else high


def rises_of(register: np.ndarray) -> np.ndarray:
    """Since the row before. Over a gap, a reset or a roll-over, the rise is not known."""
    rises = np.diff(register, prepend=np.nan)
    return np.where(rises >= 0, rises, np.nan)

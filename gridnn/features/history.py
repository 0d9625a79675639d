"""A series as arrays, and the view of it from a forecast's origin, which is how look-ahead is ruled out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

Steps = int | np.ndarray


class Track:
    """One column by row number. Rows before the first are NaN."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = np.append(values, np.nan)
        self._sums = {1: np.stack([np.nan_to_num(values), ~np.isnan(values)])}
        self._peaks: dict[int, Track] = {}

    def __getitem__(self, rows: Steps) -> np.ndarray:
        return self._values[np.maximum(rows, -1)]

    def total(self, rows: np.ndarray, length: int) -> np.ndarray:
        """The sum and the count of the `length` values up to each row.

        They are put together from sums over powers of two. Unlike a running sum, that rounds the same wherever the
        series begins, so a forecast does not depend on how much history came with it.
        """
        result = np.zeros((2, len(rows)))
        for size in (1 << bit for bit in range(length.bit_length()) if length >> bit & 1):
            result += self._doubled(size)[:, np.maximum(rows, 0)] * (rows >= 0)
            rows = rows - size
        return result

    def peak(self, rows: np.ndarray, length: int) -> np.ndarray:
        """The greatest of the `length` values up to each row."""
        if length not in self._peaks:
            self._peaks[length] = Track(pd.Series(self._values[:-1]).rolling(length, min_periods=1).max().to_numpy())
        return self._peaks[length][rows]

    def _doubled(self, size: int) -> np.ndarray:
        if size not in self._sums:
            half = self._doubled(size // 2)
            self._sums[size] = np.concatenate(
                [half[:, : size // 2], half[:, size // 2 :] + half[:, : -(size // 2)]], axis=1
            )
        return self._sums[size]


@dataclass
class History:
    """
    Args:
        frame: On a regular clock, with empty rows for as far ahead as forecasts go.
        target: The column to forecast.
        inputs: Columns that are measured, and so known up to the origin.
        known_ahead: Columns that are known up to the time forecast.
        bridge: The longest hole, in steps, over which the last reading stands in.
    """

    frame: pd.DataFrame
    target: str
    inputs: list[str]
    known_ahead: list[str]
    bridge: int = 0

    @cached_property
    def step(self) -> pd.Timedelta:
        return self.frame.index[:8].diff().median()

    @property
    def day(self) -> int:
        """The steps in a day, or 0 if they do not divide it."""
        return 0 if pd.Timedelta(days=1) % self.step else pd.Timedelta(days=1) // self.step

    @cached_property
    def measured(self) -> np.ndarray:
        return self.frame[self.target].to_numpy(np.float64)

    @cached_property
    def latest(self) -> np.ndarray:
        """The target's last reading at each row, however old."""
        return self.frame[self.target].ffill().to_numpy(np.float64)

    @cached_property
    def tracks(self) -> dict[str, Track]:
        bridged = self.frame.ffill(limit=self.bridge) if self.bridge else self.frame
        return {
            name: Track(bridged[name].to_numpy(np.float64)) for name in (self.target, *self.inputs, *self.known_ahead)
        }

    @cached_property
    def calendar(self) -> dict[str, np.ndarray]:
        """In the frame's own local time."""
        times = self.frame.index.tz_localize(None)
        hour = (times - times.normalize()) / pd.Timedelta(hours=1)
        return {
            "hour": hour.to_numpy(),
            "weekday": times.day_of_week.to_numpy(),
            "day of year": times.day_of_year.to_numpy(),
        }


class Window:
    """What is known when forecasting `leads` steps after the rows `origins`.

    In a recursive forecast, `simulated` holds the forecasts for the steps already taken since the origins. They stand
    in for readings, and the measured inputs keep their values.
    """

    def __init__(
        self, history: History, origins: np.ndarray, leads: Steps, simulated: np.ndarray | None = None
    ) -> None:
        self.history, self.origins, self.leads, self.simulated = history, origins, leads, simulated
        self.taken = 0 if simulated is None else simulated.shape[1]
        self.targets = origins + self.taken + leads
        self._track = history.tracks[history.target]

    def reading(self, back: Steps = 0) -> np.ndarray:
        """The target `back` steps before the origin."""
        if np.any(np.less(back, 0)):
            raise ValueError("A reading after the origin is not known.")
        measured = self._track[self.origins + self.taken - back]
        if self.simulated is None or np.min(back) >= self.taken:
            return measured
        column = np.broadcast_to(self.taken - 1 - back, self.origins.shape)
        return np.where(column >= 0, self.simulated[np.arange(len(column)), np.maximum(column, 0)], measured)

    def mean(self, length: int) -> np.ndarray:
        """Of the target's latest `length` readings, leaving out those that are missing."""
        recent = min(length, self.taken)
        total, count = self._track.total(self.origins, length - recent)
        if self.simulated is not None and recent:
            total, count = total + self.simulated[:, -recent:].sum(axis=1), count + recent
        return total / np.where(count, count, np.nan)

    def peak(self, length: int) -> np.ndarray:
        """The greatest of the latest `length` measured readings."""
        return self._track.peak(self.origins, length)

    def seasonal(self, period: int, times: int = 1) -> np.ndarray:
        """The target whole periods before the time forecast: the latest `times` that are known, a row for each."""
        first = -(-self.leads // period) * period - self.leads
        return np.stack([self.reading(first + earlier * period) for earlier in range(times)])

    def input(self, name: str, back: Steps = 0) -> np.ndarray:
        """A measured input, or one known ahead, as it was `back` steps before the origin."""
        ahead = self.taken if name in self.history.known_ahead else 0
        return self.history.tracks[name][self.origins + ahead - back]

    def ahead(self, name: str) -> np.ndarray:
        """A column that is known ahead, at the time forecast."""
        if name not in self.history.known_ahead:
            raise ValueError(f"{name!r} is not known ahead.")
        return self.history.tracks[name][self.targets]

    def calendar(self, field: str) -> np.ndarray:
        """The "hour", "weekday" or "day of year" of the time forecast."""
        return self.history.calendar[field][self.targets]

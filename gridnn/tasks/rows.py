"""The rows of a task, and the scaling that its training rows fix."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gridnn.errors import InputError


class Columns(NamedTuple):
    """The names of the columns that a task uses."""

    inputs: list[str]
    targets: list[str]
    sequence: str | None = None  # the column that tells several records apart


@dataclass(frozen=True)
class Rows:
    """Rows of inputs and targets, in which NaN marks a missing value."""

    x: np.ndarray  # a column for each input
    y: np.ndarray  # a column for each target
    records: np.ndarray  # the number of each row's record
    places: np.ndarray  # of the rows in their table, from 0

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, records: np.ndarray | None = None) -> Self:
        return cls(x, y, np.zeros(len(x), int) if records is None else records, np.arange(len(x)))

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: np.ndarray | slice) -> "Rows":
        return Rows(self.x[rows], self.y[rows], self.records[rows], self.places[rows])

    @property
    def complete(self) -> np.ndarray:
        """Marks the rows that have all their inputs."""
        return np.asarray(~np.isnan(self.x).any(axis=1))

    def sequences(self) -> list[np.ndarray]:
        """Give the indices of each unbroken sequence. One ends with its record, or at a row that lacks an input."""
        order = np.argsort(self.records, kind="stable")
        complete = self.complete[order]
        ends = (np.diff(self.records[order]) != 0) | (np.diff(complete) != 0)
        pieces = np.split(np.arange(len(order)), np.flatnonzero(ends) + 1)
        return [order[piece] for piece in pieces if len(piece) and complete[piece[0]]]


class Scaling(NamedTuple):
    """The means and the deviations of the training rows."""

    x_centre: np.ndarray
    x_spread: np.ndarray
    y_centre: np.ndarray
    y_spread: np.ndarray

    @classmethod
    def fit(cls, rows: Rows, columns: Columns) -> Self:
        _require_variation(rows.x, columns.inputs, "Leave it out of dataset.inputs.")
        _require_variation(rows.y, columns.targets, "Choose another as dataset.target.")
        return cls(np.nanmean(rows.x, 0), np.nanstd(rows.x, 0), np.nanmean(rows.y, 0), np.nanstd(rows.y, 0))

    def scaled(self, rows: Rows) -> Rows:
        x = (rows.x - self.x_centre) / self.x_spread
        y = (rows.y - self.y_centre) / self.y_spread
        return Rows(x, y, rows.records, rows.places)

    def unscaled(self, outputs: np.ndarray) -> np.ndarray:
        return self.y_centre + self.y_spread * outputs


def _require_variation(values: np.ndarray, names: list[str], remedy: str) -> None:
    for name, column in zip(names, values.T, strict=True):
        known = column[~np.isnan(column)]
        if not len(known) or not np.ptp(known):
            fault = "constant" if len(known) else "empty"
            raise InputError(f"The column {name!r} is {fault} in the training rows. {remedy}")

"""Values that a candidate has worked out for past rows, and that its later forecasts look back on."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.store.source import aligned


@dataclass
class RowNotes(Component):
    """A value for each of the recent rows. The pipeline drops the old ones when it drops the old readings.

    >>> notes = RowNotes(np.empty(0))
    >>> notes.write(2, np.array([5.0, 6.0]))
    >>> notes.between(1, 4).tolist()
    [nan, 5.0, 6.0]
    """

    values: np.ndarray = stored("values")  # one entry, or one row of entries, for each row of the series
    first: int = stored("first", 0)  # the row of the first of those
    extra: int = stored("extra", 0)  # how many rows are kept beyond the look-back buffer

    def between(self, start: int, stop: int) -> np.ndarray:
        return aligned(self.values, self.first, start, stop)

    def write(self, row: int, values: np.ndarray) -> None:
        """Put the values at `row` and after, in the place of all notes from there on."""
        first = min(self.first, row)
        self.values = np.concatenate([self.between(first, row), values])
        self.first = first

    def forget(self, row: int) -> None:
        """Drop the notes that are not needed once the look-back buffer begins at `row`."""
        dropped = max(row - self.extra - self.first, 0)
        self.values = self.values[dropped:].copy()
        self.first += dropped

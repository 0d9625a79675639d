"""A series as a table with a row for each local day, from which the same time on earlier days is read."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridnn.features.distinct import distinct
from gridnn.features.site import Site

MICROSECONDS_IN_A_DAY = 86_400 * 10**6


@dataclass
class Days:
    """Rows of the series count from a history's first, and the table may begin long before that."""

    values: np.ndarray  # a row for each day and a column for each time of day; a last row of NaN is for earlier days
    working: np.ndarray  # whether each day is neither in a weekend nor a holiday
    as_rest_days: np.ndarray  # whether it is a holiday that counts as the last day of a weekend
    day: np.ndarray  # for each row of the series, its row in the table
    slot: np.ndarray  # and its column
    readings: np.ndarray  # for each row of the series
    earlier: int  # how many rows of the series precede the history

    @classmethod
    def of(cls, times: pd.DatetimeIndex, values: np.ndarray, steps: int, earlier: int, site: Site) -> Self:
        """Days are those of the wall clock, so that a clock change does not shift the times of day."""
        wall = times.tz_localize(None).as_unit("us").asi8
        dates = wall // MICROSECONDS_IN_A_DAY
        day = dates - dates[0]
        slot = (wall - dates * MICROSECONDS_IN_A_DAY) // (MICROSECONDS_IN_A_DAY // steps)
        table = np.full((day[-1] + 2, steps), np.nan)
        # Of an hour that comes twice the first counts, because it is known first.
        table[day[::-1], slot[::-1]] = values[::-1]
        calendar = (dates[0] + np.arange(len(table))).astype("M8[D]")
        working = np.is_busday(calendar, busdaycal=site.working_days(times))
        as_rest_days = np.isin(calendar, site.holidays(times)) & site.holidays_as_rest_days
        return cls(table, working, as_rest_days, day, slot, values, earlier)

    def table_of(self, values: np.ndarray, first: int) -> np.ndarray:
        """The same table of other quantities, which have a row for each row of the series from `first` on."""
        table = np.full((*self.values.shape, values.shape[1]), np.nan)
        rows = self.earlier + first + np.arange(len(values))
        kept = np.flatnonzero((rows >= 0) & (rows < len(self.day)))[::-1]
        table[self.day[rows[kept]], self.slot[rows[kept]]] = values[kept]
        return table

    def queries(self, origins: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distinct (day, slot, nearest earlier day that is known in that slot), and which one each forecast has."""
        origins = np.maximum(origins + self.earlier, 0)
        targets = targets + self.earlier
        day = self.day[targets]
        slot = self.slot[targets]
        nearest = np.maximum(day - self.day[origins] + (slot > self.slot[origins]), 1)
        first, which = distinct(targets, nearest)
        return np.column_stack([day, slot, nearest])[first], which

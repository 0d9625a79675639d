"""The weather as it stood at each origin."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.engine.store.weather_archive import ALWAYS, WeatherArchive
from gridnn.features.vintages import Vintages


class Reach(NamedTuple):
    """How many rows of weather an origin can look at."""

    before: int
    after: int


class _NewestValues:
    """A table of the newest run's value so far, for each row and name."""

    def __init__(self, start: int, stop: int, names: int) -> None:
        self.start = start
        self.values = np.full((stop - start, names), np.nan)
        self.issued = np.full((stop - start, names), ALWAYS)

    def take_in(self, archive: WeatherArchive, records: slice) -> None:
        for run in _runs(archive, records):
            rows = archive.rows[run] - self.start
            issued = archive.issued[run, None]
            newer = ~np.isnan(archive.values[run]) & (issued >= self.issued[rows])
            self.values[rows] = np.where(newer, archive.values[run], self.values[rows])
            self.issued[rows] = np.where(newer, issued, self.issued[rows])


def as_of(archive: WeatherArchive, start: int, stop: int, reach: Reach) -> tuple[Vintages, np.ndarray]:
    """Lay out the weather of the rows from `start` to `stop` for each origin, and give the row at each of its places.

    For each time, an origin sees the newest available run that has a value. The rows in the result count from `start`.
    """
    count = stop - start
    records, arrivals = _by_arrival(archive.between(start, stop), start, count)

    # A vintage begins at each origin at which records arrive. It spans the rows that its origins can look at.
    first_origins = np.unique(np.append(arrivals, ALWAYS))
    next_origins = np.append(first_origins[1:], np.inf)
    lows = np.clip(first_origins - reach.before, 0, count - 1).astype(np.int64)
    highs = np.clip(next_origins + reach.after, lows + 1, count).astype(np.int64)
    places = np.append(0, np.cumsum(highs - lows + reach.before))  # the gap keeps interpolation within one vintage

    size = places[-1] - reach.before
    laid_out = np.full((len(archive.names), size), np.nan)
    rows = np.zeros(size, np.int64)
    ages = np.zeros(size)
    newest = _NewestValues(start, stop, len(archive.names))
    arriving = pairwise(np.searchsorted(arrivals, np.append(first_origins, np.inf)))
    for low, high, place, bounds in zip(lows, highs, places, arriving, strict=False):
        newest.take_in(records, slice(*bounds))
        span = slice(place, place + high - low)
        laid_out[:, span] = newest.values[low:high].T
        rows[span] = np.arange(low, high)
        ages[span] = start + rows[span] - newest.issued[low:high].max(axis=1)

    known_ages = pd.Series(np.where(np.isfinite(ages), ages.clip(0), np.nan))
    ages = known_ages.ffill(limit=reach.before).fillna(0).to_numpy()
    columns = dict(zip(archive.names, laid_out, strict=True))
    return Vintages(columns, ages, first_origins, np.column_stack([lows, highs, places[:-1]])), rows


def _by_arrival(archive: WeatherArchive, start: int, count: int) -> tuple[WeatherArchive, np.ndarray]:
    """Sort the records by the first origin that may use them, and drop those that come after `count` origins."""
    arrivals = np.ceil(archive.available - start - 1e-6)
    order = np.lexsort((archive.issued, arrivals))
    order = order[arrivals[order] < count]
    return archive.where(order), arrivals[order]


def _runs(archive: WeatherArchive, records: slice) -> list[slice]:
    """Cut those records into stretches in which the times rise, so that none holds a time twice."""
    falls = records.start + 1 + np.flatnonzero(np.diff(archive.rows[records]) <= 0)
    return [slice(*pair) for pair in pairwise([records.start, *falls, records.stop])]

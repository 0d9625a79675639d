"""Rates that recur are laid out over the times of a forecast."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.parsing.zones import zone_named
from gridnn.data.tariffs.periods import MINUTES
from gridnn.errors import InputError

NO_RATE = -1


@dataclass(frozen=True)
class Rate:
    """When a price holds. Without an end, that is until the next rate of the day starts."""

    source: str  # such as "line 3", for messages
    start: int  # in minutes of the day
    end: int | None = None
    days: frozenset[int] = frozenset(range(7))
    months: frozenset[int] = frozenset(range(12))

    @classmethod
    def of(cls, source: str, times: list[int], days: set[int], months: set[int]) -> Self:
        """An end such as 06:59 includes its minute."""
        if times[0] >= MINUTES:
            raise InputError(f"On {source} a price begins at 24:00. Give the hours at which prices begin, from 0.")
        end = times[-1] + (times[-1] % 15 == 14) if len(times) > 1 else None
        return cls(source, times[0], end, frozenset(days), frozenset(months))

    def only_on(self, field: str, members: set[int]) -> Self:
        changes: dict[str, Any] = {field: getattr(self, field) & members}
        return replace(self, **changes)


def laid_out(rates: list[Rate], prices: pd.DataFrame, span: pd.Interval, zone: str | None) -> pd.DataFrame:
    """Give the rows of `prices`, one for each rate, by the intervals in which they hold. There may be gaps."""
    kinds = prices.groupby(list(prices), sort=False, dropna=False).ngroup().to_numpy()
    rows = _rows_by_minute(rates, kinds)
    first = span.left - pd.Timedelta(seconds=span.left.second)
    edges = pd.date_range(first, span.right + pd.Timedelta(minutes=1), freq="min")
    local = edges[:-1].tz_convert(zone_named(zone)) if zone else edges[:-1]
    held = rows[local.month - 1, local.day_of_week, 60 * local.hour + local.minute]

    changes = np.flatnonzero(np.diff(held, prepend=NO_RATE - 1))
    intervals = pd.IntervalIndex.from_breaks(edges[np.append(changes, len(held))], closed="left")
    return prices.iloc[held[changes]].set_axis(intervals)[held[changes] != NO_RATE]


def _rows_by_minute(rates: list[Rate], kinds: np.ndarray) -> np.ndarray:
    """Give the rate for each month, day of the week and minute. Rates of one kind have the same prices.

    The whole year is checked, so that a fault shows at once and not on some Sunday night.
    """
    rows = np.full((12, 7, MINUTES), NO_RATE)
    overnight = []
    for month, day in product(range(12), range(7)):
        own = {row: rate for row, rate in enumerate(rates) if month in rate.months and day in rate.days}
        starts = np.unique([rate.start for rate in own.values()])
        for row, rate in own.items():
            end = starts[starts.searchsorted(rate.start, "right") % len(starts)] if rate.end is None else rate.end
            minutes = (rate.start + np.arange((end - rate.start) % MINUTES or MINUTES)) % MINUTES
            others = rows[month, day, minutes]
            if len(rivals := others[(others != NO_RATE) & (kinds[others] != kinds[row])]):
                raise InputError(
                    f"The prices on {rates[rivals[0]].source} and {rate.source} hold at the same time. Give one for "
                    "each time, with columns such as 'days' or 'months' to tell them apart."
                )
            rows[month, day, minutes] = row
        if own and starts[0] > 0 and all(rate.end is None for rate in own.values()):
            overnight.append((month, day))

    # Before a day's first start, its own last rate holds, or that of the day before. They must agree.
    for month, day in overnight:
        morning, evening = rows[month, day, 0], rows[month, day - 1, -1]
        if evening != NO_RATE and kinds[morning] != kinds[evening]:
            raise InputError(
                f"After midnight, the price could be that on {rates[evening].source} or on {rates[morning].source}. "
                "Give the days of the latter a row from 00:00."
            )
    return rows

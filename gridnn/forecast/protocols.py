"""Which rows a backtest trains on and which it forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridnn.engine.store.source import Clock
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import InputError, require_count, require_flag, require_number
from gridnn.forecast.frames import FEWEST_READINGS
from gridnn.training.session import MOST_REPEATS


class Trial(NamedTuple):
    """The rows that one fit may know, and the stretches that it then forecasts."""

    known: Feed
    tested: list[range]


@dataclass(frozen=True)
class Protocol:
    test: float = 0.2  # the share of the rows that is forecast, at their end
    folds: int = 1  # the parts into which that is cut; each is forecast by a model fitted anew to all before it
    online: bool = False  # whether the networks go on learning through them
    repeats: int = 1  # runs with successive seeds; the one kept has the least validation error, or else training error
    months: int | None = None  # in place of `test`, so many calendar months drawn at random, as Anvari et al. (2011) do
    importance: bool = False  # whether the test is repeated with each input column shuffled

    def __post_init__(self) -> None:
        require_number("test", self.test, 0, 1)
        require_count("folds", self.folds)
        require_count("repeats", self.repeats, most=MOST_REPEATS)
        require_flag("online", self.online)
        require_flag("importance", self.importance)
        if self.importance and not (self.test or self.months):
            raise InputError("importance is measured on test rows. Give a test share above 0 (option: split.test).")
        if self.months is not None:
            require_count("months", self.months)
            if self.online or self.folds > 1:
                raise InputError("Random test months cannot be combined with online learning or folds.")

    def trials(self, feed: Feed, stop: int, clock: Clock, lead: int, seed: int) -> list[Trial]:
        """`stop` follows the last reading, and `lead` is the longest."""
        if self.months:
            return [_held_out_months(feed, stop, clock, self.months, seed)]
        return list(self._rolling(feed, stop, lead))

    def _rolling(self, feed: Feed, stop: int, lead: int) -> Iterator[Trial]:
        tested = int(self.test * stop + 1e-9)
        if (self.test or self.folds > 1) and tested < self.folds:
            raise InputError(
                f"Too few rows: {tested} to test on, in {self.folds} folds. Give more rows, or a larger test share."
            )
        if not tested:
            yield Trial(feed, [])
            return
        for start, end in pairwise(np.linspace(stop - tested, stop, self.folds + 1).astype(int).tolist()):
            known = max(start - lead + 1, 0)  # the earliest origin of a test forecast is the last row to be known
            if known < FEWEST_READINGS:
                raise InputError(
                    f"Too few rows: {known} of {stop} are left to train on, for a lead of {lead}. "
                    "Give more rows, a shorter lead or a smaller test share."
                )
            yield Trial(feed.until(known), [range(start, end)])


def _held_out_months(feed: Feed, stop: int, clock: Clock, count: int, seed: int) -> Trial:
    times = clock.times(0, stop)
    months = (times.year * 12 + times.month).to_numpy()
    if (spanned := len(np.unique(months))) <= count:
        raise InputError(f"Too few rows: the series spans {spanned} months, and {count} are to be held out.")
    chosen = np.sort(np.random.default_rng(seed).choice(np.unique(months), count, replace=False))
    known = feed.rows.between(0, stop)
    for values in known.columns.values():
        values[np.isin(months, chosen)] = np.nan
    weather = feed.weather.between(0, stop)
    return Trial(
        Feed(known, weather.where(~np.isin(months[weather.rows], chosen))),
        [range(*months.searchsorted([month, month + 1]).tolist()) for month in chosen],
    )

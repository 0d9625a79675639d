"""Finding which columns of a table tell the time, and putting them together."""

import logging
import re
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.columns import find_column
from gridnn.data.parsing.cells import STAMP, TIME_OF_DAY, TIME_WORDS
from gridnn.data.parsing.stamps import Stamps, read_stamps, read_times_of_day
from gridnn.data.parsing.time_parts import (
    Parts,
    clock_from,
    counts_a_day,
    date_from,
    has_date,
    numbers_in,
    parts_by_name,
    parts_by_place,
)

log = logging.getLogger(__name__)

_EPOCHS = {"s": 1e0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def find_times(
    table: pd.DataFrame, time: list[Any], dayfirst: bool | None, time_format: str | None
) -> tuple[Stamps, list[str]] | None:
    """The rows' times and the columns they came from, looking only in the columns `time` if there are any."""
    if time:
        table = table[[find_column(table, name, "time") for name in time]]
    sample = table.iloc[np.unique(np.linspace(0, len(table) - 1, 100).astype(int))]
    if time_format:
        used = list(table) if time else [name for name in table if TIME_WORDS.search(name)][:1] or [table.columns[0]]
        joined = reduce(lambda a, b: a + " " + b, (_as_text(table[name]) for name in used))
        return read_stamps(joined, None, time_format), used

    parts = parts_by_name(sample)
    if name := _stamp_column(sample, named=bool(time), only_text=has_date(parts)):
        stamps, used = _read_column(table[name], dayfirst), [name]
    elif has_date(parts) or has_date(parts := parts_by_place(sample, table.head(100))):
        dates, used = date_from(table, parts)
        stamps = Stamps(dates)
    else:
        return None
    dates = stamps.wall.dropna()
    if all((part == part.dt.normalize()).all() for part in (dates.head(100), dates)):
        clock, names = _time_of_day(table, sample.drop(columns=used), parts, stamps.wall, used[-1], named=bool(time))
        stamps, used = stamps._replace(wall=stamps.wall + clock), used + names
    log.info("Took the time from %s (option: time).", ", ".join(map(repr, used)))
    return stamps, used


def _time_of_day(
    table: pd.DataFrame, others: pd.DataFrame, parts: Parts, dates: pd.Series, date_name: str, named: bool
) -> tuple[pd.Series | pd.Timedelta, list[str]]:
    """What the `others` add to bare dates, and which of them do."""
    for name in others:
        if _mostly(others[name], TIME_OF_DAY):
            return read_times_of_day(table[name]), [name]
    following = list(table.columns[table.columns.get_loc(date_name) + 1 :][:1])
    if following and not {"hour", "period"} & set(parts) and (named or counts_a_day(table[following[0]])):
        parts = {"hour": following[0]}
    # Where each date has one row, a column called H is more likely humidity.
    if {"hour", "period"} & set(parts) and (named or has_date(parts) or not dates.is_unique):
        return clock_from(table, parts, dates)
    return pd.Timedelta(0), []


def _as_text(column: pd.Series) -> pd.Series:
    whole = column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
    return (column.astype("Int64") if whole else column).astype("str")


def _mostly(sample: pd.Series, pattern: str) -> bool:
    cells = _as_text(sample).dropna().str.strip()
    return sum(bool(re.match(pattern, cell)) for cell in cells) > len(cells) / 2


def _stamp_column(sample: pd.DataFrame, named: bool, only_text: bool) -> str | None:
    """The first column with whole dates; one that changes and has a time of day comes before the others."""
    ranks = {}
    for name, cells in sample.items():
        about_time, numbers = named or bool(TIME_WORDS.search(str(name))), numbers_in(cells).dropna()
        if len(numbers) <= cells.count() / 2:
            if (cells.dtype.kind == "M" or _mostly(cells, STAMP)) and not _mostly(cells, TIME_OF_DAY):
                ranks[str(name)] = (cells.nunique() > 1 and _mostly(cells, r".*(\d:\d|\dT\d)"), cells.nunique() > 1, 2)
        elif not only_text and (about_time or name == sample.columns[0] or numbers.is_monotonic_increasing):
            counted = _epoch_unit(numbers) and (about_time or name == sample.columns[0])
            if (
                _mostly(cells, r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d\d){0,3}$")
                or counted
                or (about_time and _is_serial(numbers))
            ):
                ranks[str(name)] = (False, cells.nunique() > 1, about_time)
    return max(ranks, key=ranks.__getitem__, default=None)


def _epoch_unit(numbers: pd.Series) -> str | None:
    """The unit in which the numbers are times from 1980 to 2100."""
    return next((unit for unit, size in _EPOCHS.items() if 3e8 < numbers.median() / size < 4.1e9), None)


def _is_serial(numbers: pd.Series) -> bool:
    """Whether they are a spreadsheet's count of days, from 1982 to 2064."""
    return bool(numbers.between(30_000, 60_000).all())


def _read_column(column: pd.Series, dayfirst: bool | None) -> Stamps:
    sample = column.dropna().iloc[:: max(len(column) // 100, 1)]
    if column.dtype.kind == "M" or _mostly(sample, STAMP):
        return read_stamps(column if column.dtype.kind == "M" else _as_text(column), dayfirst, None)
    numbers = numbers_in(column)
    if unit := _epoch_unit(numbers):
        log.info("Read %r as %s since 1970, in UTC.", column.name, "seconds" if unit == "s" else unit)
        wall = pd.to_datetime((numbers * (1e3 / _EPOCHS[unit])).round(), unit="ms", errors="coerce").dt.as_unit("us")
        return Stamps(wall, pd.Series(pd.Timedelta(0), index=column.index))
    log.info("Read %r as a spreadsheet's days since 1900.", column.name)
    return Stamps(pd.Timestamp("1899-12-30") + pd.to_timedelta((numbers * 86400).round(), unit="s").dt.as_unit("us"))

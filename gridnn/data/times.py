"""Finding which columns of a table tell the time, and putting them together."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.cells import STAMP, TIME_OF_DAY, TIME_WORDS
from gridnn.data.columns import find_column, plain
from gridnn.data.stamps import Stamps, read_stamps, read_times_of_day
from gridnn.errors import InputError

log = logging.getLogger(__name__)

_PART_NAMES = {
    "year": r"year|yr|yyyy|yy|jahr|annee|anno|ano|jaar",
    "month": r"month|mon?|mm|monat|mois|mese?|maand",
    "day": r"day|dy|dd|tag|jour|dia|giorno|dag",
    "day of year": r"doy|dayofyear|jday|yday|julianday|julian|jd",
    "hour": r"(hour|hr|hh|h|he|stunde|heure|hora|ora|uur)(ending|beginning|ofday)?"
    r"|time|uhrzeit|zeit|hhmm|hhmn|hrmn|hourminute|[a-z]{1,2}[sd]t|utc",
    "minute": r"minute|minuten?|minutes|minuto|min|mi|mn|mm",
    "second": r"second|seconds|sec|ss|sekunde",
    "period": r"(settlement|trading)?(period|interval)",
}
_PART_RANGES = {"year": (0, 2100), "month": (1, 12), "day": (1, 366), "day of year": (1, 366), "hour": (0, 240000)}
_PART_RANGES |= {"minute": (0, 60), "second": (0, 60), "period": (1, 100)}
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
        joined = (
            _as_text(table[used[0]]).str.cat([_as_text(table[name]) for name in used[1:]], sep=" ")
            if used[1:]
            else _as_text(table[used[0]])
        )
        return read_stamps(joined, None, time_format), used

    parts = _named_parts(sample) or _parts_by_place(sample, table.head(100))
    has_date = "year" in parts and ("day" in parts or "day of year" in parts)
    if name := _stamp_column(sample, named=bool(time), only_text=has_date):
        stamps, used = _read_column(table[name], dayfirst), [name]
    elif has_date:
        used = [parts[part] for part in ("year", "month", "day", "day of year") if part in parts]
        stamps = Stamps(_date_from(table, parts))
    else:
        return None
    clock_name = next((name for name in sample if name not in used and _mostly(sample[name], TIME_OF_DAY)), None)
    if (clock_name or "hour" in parts or "period" in parts) and (
        stamps.wall.dropna() == stamps.wall.dropna().dt.normalize()
    ).all():
        clock, names = (read_times_of_day(table[clock_name]), [clock_name]) if clock_name else _clock_from(table, parts)
        stamps, used = stamps._replace(wall=stamps.wall + clock), used + names
    log.info("Took the time from %s (option: time).", ", ".join(map(repr, used)))
    return stamps, used


def _as_text(column: pd.Series) -> pd.Series:
    whole = column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
    return (column.astype("Int64") if whole else column).astype("str")


def _numbers(column: pd.Series) -> pd.Series:
    return pd.to_numeric(column, errors="coerce").astype(float) if column.dtype.kind != "M" else column.isna() * np.nan


def _mostly(sample: pd.Series, pattern: str) -> bool:
    cells = _as_text(sample).dropna().str.strip()
    return sum(bool(re.match(pattern, cell)) for cell in cells) > len(cells) / 2


def _stamp_column(sample: pd.DataFrame, named: bool, only_text: bool) -> str | None:
    """The first column with whole dates; one that changes and has a time of day comes before the others."""
    ranks = {}
    for name, cells in sample.items():
        about_time, numbers = named or bool(TIME_WORDS.search(str(name))), _numbers(cells).dropna()
        if len(numbers) <= cells.count() / 2:
            if cells.dtype.kind == "M" or _mostly(cells, STAMP):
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
    numbers = _numbers(column)
    if unit := _epoch_unit(numbers):
        log.info("Read %r as %s since 1970, in UTC.", column.name, "seconds" if unit == "s" else unit)
        wall = pd.to_datetime((numbers * (1e3 / _EPOCHS[unit])).round(), unit="ms", errors="coerce").dt.as_unit("us")
        return Stamps(wall, pd.Series(pd.Timedelta(0), index=column.index))
    log.info("Read %r as a spreadsheet's days since 1900.", column.name)
    return Stamps(pd.Timestamp("1899-12-30") + pd.to_timedelta((numbers * 86400).round(), unit="s").dt.as_unit("us"))


def _fits(sample: pd.Series, part: str) -> bool:
    return _numbers(sample).between(*_PART_RANGES[part]).mean() > 0.8


def _named_parts(sample: pd.DataFrame) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name in sample:
        word = plain(re.sub(r"[(\[].*|_(utc|lst|rtm|local)$", "", name, flags=re.IGNORECASE))
        for part, pattern in _PART_NAMES.items():
            # "MM" is the month before the hour, and the minute after it.
            in_place = {"month": "hour" not in parts, "minute": "hour" in parts, "second": "minute" in parts}.get(
                part, True
            )
            if part not in parts and in_place and re.fullmatch(pattern, word) and _fits(sample[name], part):
                parts[part] = name
                break
    if "month" not in parts and "day" in parts and "year" in parts:
        parts.setdefault("day of year", parts.pop("day"))
    return parts


def _parts_by_place(sample: pd.DataFrame, head: pd.DataFrame) -> dict[str, str]:
    """Without telling names: a column of years, and the whole numbers after it."""
    whole = {name: numbers for name in sample if ((numbers := _numbers(sample[name])) % 1 == 0).all()}
    names = list(sample)
    for start, name in enumerate(names[:4]):
        if name in whole and whole[name].between(1950, 2100).all() and whole[name].nunique() <= len(sample) / 3:
            for order in (("year", "month", "day", "hour", "minute"), ("year", "day of year", "hour")):
                parts: dict[str, str] = {}
                for part, column in zip(order, names[start:], strict=False):
                    limit = {"day": 31, "hour": 24 if "month" in order else 2400}.get(part, 2100)
                    if column not in whole or not _fits(sample[column], part) or whole[column].max() > limit:
                        break
                    if (
                        part == "minute"
                        and whole[column].nunique() > 1
                        and not head[list(parts.values())].duplicated().any()
                    ):
                        break  # the hours alone tell the rows apart, so this is a measurement
                    parts[part] = column
                if "hour" in parts:
                    return parts
    return {}


def _date_from(table: pd.DataFrame, parts: dict[str, str]) -> pd.Series:
    year = _numbers(table[parts["year"]])
    year = year.mask(year < 70, year + 2000).mask(year.between(70, 99), year + 1900)
    if "month" in parts and "day" in parts:
        fields, days = {part: _numbers(table[parts[part]]) for part in ("month", "day")}, pd.Timedelta(0)
    else:
        fields = {"month": 1, "day": 1}
        days = pd.to_timedelta(((_numbers(table[parts["day of year"]]) - 1) * 86400).round(), unit="s")
    return (pd.to_datetime(pd.DataFrame({"year": year} | fields), errors="coerce") + days).dt.as_unit("us")


def _clock_from(table: pd.DataFrame, parts: dict[str, str]) -> tuple[pd.Series, list[str]]:
    if "hour" not in parts:
        period = _numbers(table[parts["period"]])
        daily = min((24, 48, 96), key=lambda count: abs(count - period.max()))
        if period.max() > daily:
            raise InputError(
                f"Column {parts['period']!r} counts periods across a clock change. Export times in UTC instead."
            )
        return pd.to_timedelta((period - 1) * 86400 // daily, unit="s"), [parts["period"]]
    hour, names = (
        _numbers(table[parts["hour"]]),
        [parts[part] for part in ("hour", "minute", "second") if part in parts],
    )
    if hour.max() > 25 and len(names) == 1:  # HHMM or HHMMSS
        digits = hour if hour.max() > 2400 else hour * 100
        seconds = (digits // 10000 * 3600 + digits // 100 % 100 * 60 + digits % 100).where(digits // 100 % 100 < 60)
    else:
        seconds = sum(_numbers(table[name]) * size for name, size in zip(names, (3600, 60, 1), strict=False))
    return pd.to_timedelta(seconds.round().where(seconds <= 25 * 3600 - 1), unit="s"), names

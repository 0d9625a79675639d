"""A time that is spread over columns of numbers: year, month, day, day of year, hour, minute, period."""

import logging
import re

import numpy as np
import pandas as pd

from gridnn.data.clock import on_the_wall
from gridnn.data.columns import plain
from gridnn.data.parsing.zones import zone_named

log = logging.getLogger(__name__)

Parts = dict[str, str]  # the column of each part

_HHMM = r"hhmm(ss)?|hhmn|hrmn|hourminute"
_NAMES = {
    "year": r"year|yr|yyyy|yy|jahr|annee|anno|ano|jaar",
    "month": r"month|mon?|mm|monat|mois|mese?|maand",
    "day": r"day|dy|dd|tag|jour|dia|giorno|dag",
    "day of year": r"doy|dayofyear|jday|yday|julianday|julian|jd",
    "hour": r"(hour|hr|hh|h|he|stunde|heure|hora|ora|uur)(ending|beginning|ofday)?"
    rf"|time|uhrzeit|zeit|{_HHMM}|[a-z]{{1,2}}[sd]t|utc",
    "minute": r"minute|minuten?|minutes|minuto|min|mi|mn|mm",
    "second": r"second|seconds|sec|ss|sekunde",
    "period": r"(settlement|trading)?(period|interval)",
}
_RANGES = {"year": (0, 2100), "month": (1, 12), "day": (1, 366), "day of year": (1, 366), "hour": (0, 240000)}
_RANGES |= {"minute": (0, 60), "second": (0, 60), "period": (1, 100)}


def numbers_in(column: pd.Series) -> pd.Series:
    return pd.to_numeric(column, errors="coerce").astype(float) if column.dtype.kind != "M" else column.isna() * np.nan


def has_date(parts: Parts) -> bool:
    return ("year" in parts and ("day" in parts or "day of year" in parts)) or {"month", "day", "hour"} <= set(parts)


def parts_by_name(sample: pd.DataFrame) -> Parts:
    parts: Parts = {}
    for name in sample:
        word = plain(re.sub(r"[(\[].*|[_ ](utc|lst|rtm|local)$", "", name, flags=re.IGNORECASE))
        for part, pattern in _NAMES.items():
            # "MM" is the month before the hour, and the minute after it.
            placed = {"month": word != "mm" or "hour" not in parts}
            placed |= {"minute": "hour" in parts or word.startswith("minut"), "second": "minute" in parts}
            fits = re.fullmatch(pattern, word) and numbers_in(sample[name]).between(*_RANGES[part]).mean() > 0.8
            if fits and part not in parts and placed.get(part, True):
                parts[part] = name
                break
    if "month" not in parts and "day" in parts and "year" in parts:
        parts.setdefault("day of year", parts.pop("day"))
    return parts


def parts_by_place(sample: pd.DataFrame, head: pd.DataFrame) -> Parts:
    """Find a column of years, and as many whole numbers after it as tell the rows apart, whatever their names."""
    whole = {name: numbers for name in sample if ((numbers := numbers_in(sample[name])) % 1 == 0).all()}
    by_month = {"year": 2100, "month": 12, "day": 31, "hour": 24, "minute": 59}
    for start, name in enumerate(sample.columns[:4]):
        if name not in whole or whole[name].min() < 1950 or whole[name].nunique() > len(sample) / 3:
            continue
        layouts = [by_month, {"year": 2100, "day of year": 366, "hour": 2400}]
        if _dated_twice([whole.get(column) for column in sample.columns[start : start + 4]]):
            layouts = [{"year": 2100, "day of year": 366} | by_month]
        for limits in layouts:
            parts: Parts = {}
            for (part, limit), column in zip(limits.items(), sample.columns[start:], strict=False):
                if column not in whole or not whole[column].between(_RANGES[part][0], limit).all():
                    break
                if has_date(parts) and whole[column].nunique() > 1 and not head.duplicated(list(parts.values())).any():
                    break
                parts[part] = column
            if len(parts) >= 3:
                return parts
    return {}


def _dated_twice(columns: list[pd.Series | None]) -> bool:
    """Whether they are a year, a day of the year, and that day's month and day."""
    if len(columns) < 4 or any(column is None for column in columns):
        return False
    fields = pd.DataFrame(dict(zip(("year", "day of year", "month", "day"), columns, strict=True)))
    stated = fields.pop("day of year")
    return bool((pd.to_datetime(fields, errors="coerce").dt.day_of_year == stated).all())


def counts_a_day(column: pd.Series) -> bool:
    """Whether the numbers run through the hours from 0, or the HHMM, of whole days; ids would hardly do that."""
    numbers = numbers_in(column.head(5000)).dropna()
    hours = numbers // 100 if numbers.max() > 24 else numbers
    return bool((numbers % 1 == 0).all() and (numbers % 100 < 60).all() and set(hours % 24) == set(range(24))) and (
        hours.max() == 23 or 2400 >= numbers.max() > 24
    )


def years_for(months: pd.Series, leap_days: pd.Series) -> pd.Series:
    """Give rows without a year that of a typical year, and the next whenever December turns to January."""
    turns = (months.diff() == -11).cumsum() if months.iloc[0] != 1 else 0 * months
    first = 1992 - turns[leap_days].iloc[0] if leap_days.any() else 1990
    log.info("The file names no year, so its rows are placed in %d.", first)
    return first + turns


def date_from(table: pd.DataFrame, parts: Parts) -> tuple[pd.Series, list[str]]:
    """The dates, and the columns that they came from."""
    used = ("year", "month", "day") if "month" in parts and "day" in parts else ("year", "day of year")
    fields = pd.DataFrame(
        {"month": 1, "day": 1, "day of year": 1}
        | {part: numbers_in(table[parts[part]]) for part in used if part in parts}
    )
    if "year" not in parts:
        fields["year"] = years_for(fields["month"], ((fields["month"] == 2) & (fields["day"] == 29)))
    fields["year"] += np.select([fields["year"] < 70, fields["year"] < 100], [2000, 1900])
    later = pd.to_timedelta(((fields.pop("day of year") - 1) * 86400).round(), unit="s")
    names = [parts[part] for part in ("year", "month", "day", "day of year") if part in parts]
    return (pd.to_datetime(fields, errors="coerce") + later).dt.as_unit("us"), names


def clock_from(table: pd.DataFrame, parts: Parts, dates: pd.Series, zone: str | None) -> tuple[pd.Series, list[str]]:
    """The times of day, and the columns that they came from. A period stands for its start."""
    names = [parts[part] for part in ("hour", "minute", "second") if part in parts] or [parts["period"]]
    count = numbers_in(table[names[0]])
    if "hour" not in parts:
        half_hourly = "settlement" in plain(names[0]) and count.max() <= 50 and count.max() not in (23, 24, 25)
        per_hour = 2 if half_hourly else min((1, 2, 4), key=lambda periods: abs(24 * periods - count.max()))
        seconds = (periods_on_the_wall(count, dates, per_hour, zone) - 1) * 3600 / per_hour
    elif len(names) > 1:
        seconds = sum(numbers_in(table[name]) * size for name, size in zip(names, (3600, 60, 1), strict=False))
    elif count.max() > 25 or re.fullmatch(_HHMM, plain(names[0])):
        digits = count if count.max() > 2400 or plain(names[0]).endswith("ss") else count * 100
        seconds = (digits // 10000 * 3600 + digits // 100 % 100 * 60 + digits % 100).where(digits // 100 % 100 < 60)
    elif count.min() == 1:
        log.info("%r counts the hours from 1 to 24, so each time is the end of its hour: 1 is 01:00.", names[0])
        seconds = periods_on_the_wall(count, dates, 1, zone) * 3600
    else:
        seconds = count * 3600
    return pd.to_timedelta(seconds.round().where(seconds < 25 * 3600), unit="s"), names


def periods_on_the_wall(period: pd.Series, dates: pd.Series, per_hour: int, zone: str | None) -> pd.Series:
    """Markets number their periods straight through the days of 23 and 25 hours; the clock on the wall does not."""
    surplus = period.groupby(dates).transform("max") - 24 * per_hour
    if zone is None:
        sundays = dates.dt.month.isin((3, 4, 9, 10)) & (dates.dt.day_of_week == 6)
        short = (surplus == -per_hour) & sundays & (dates < dates.max())
        change = 2 * per_hour if per_hour != 2 else 2  # Britain, with its half hours, changes at 01:00; others at 02:00
        return (
            period
            + per_hour * (short & (period > change))
            - per_hour * ((surplus == per_hour) & (period > change + per_hour))
        )
    length = pd.Timedelta(hours=1) / per_hour
    days = pd.DatetimeIndex(dates)
    midnights, next_midnights = (on_the_wall(dates, zone_named(zone)) for dates in (days, days + pd.Timedelta(days=1)))
    extra = (next_midnights - midnights) / length - 24 * per_hour
    counted = 1 + ((midnights + length * (period.to_numpy() - 1)).tz_localize(None) - days) / length
    # A file whose odd days have the usual count numbers them by the wall clock already.
    return period.where((surplus == 0) & (extra != 0) | (surplus > extra), counted.to_numpy())

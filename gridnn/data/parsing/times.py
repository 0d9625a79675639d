"""Finding which columns of a table tell the time, and putting them together."""

import logging
import re
from functools import reduce

import numpy as np
import pandas as pd

from gridnn.data.columns import as_list, find_column
from gridnn.data.options import Options
from gridnn.data.parsing.cells import ISSUE_WORDS, STAMP, TIME_OF_DAY, TIME_WORDS, unwrapped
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
from gridnn.data.parsing.zones import zone_in_heading

log = logging.getLogger(__name__)

_NO_YEAR = r"^(?P<day>\d\d?[-/.]\d\d?|[A-Z][a-z]{2,8} \d\d?)\.?,? +(?P<clock>\d\d?:\d\d.*)$"
_END_WORDS = re.compile(r"(?<![a-z])(end|ende|bis|to)(time|(?![a-z]))", re.IGNORECASE)
_HEADED_UTC = re.compile(
    r"(?:(?<![A-Za-z])(?i:utc|gmt)|UTC|GMT|Utc|Gmt)(?![A-Za-z]|\W*(?i:offset)|\W*[A-Z]{3})"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_EPOCHS = {"s": 1e0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def find_times(table: pd.DataFrame, options: Options) -> tuple[Stamps, list[str]] | None:
    """The rows' times and the columns they came from, looking only in the columns of the option `time` if given."""
    named = as_list(options.time)
    if named:
        table = table[[find_column(table, name, "time") for name in named]]
    if options.time_format:
        used = list(table) if named else [name for name in table if TIME_WORDS.search(name)][:1] or [table.columns[0]]
        return read_stamps(_joined(table[used], options.time_format), None, options.time_format), used

    table = _with_a_year(table)
    sample = table.iloc[np.unique(np.linspace(0, len(table) - 1, 100).astype(int))]
    parts = parts_by_name(sample)
    if name := _stamp_column(sample, named=bool(named), only_text=has_date(parts) and "year" in parts):
        stamps = _read_column(table[name], sample[name], options)
        used = [name]
    elif has_date(parts) or has_date(parts := parts_by_place(sample, table.head(100))):
        dates, used = date_from(table, parts)
        stamps = Stamps(dates)
    else:
        return None
    dates = stamps.wall.dropna()
    if all((part == part.dt.normalize()).all() for part in (dates.head(100), dates)):
        stamps, names = _with_time_of_day(stamps, table, sample.drop(columns=used), parts, used[-1], options)
        used += names
    if stamps.offset is None and (headed := next(filter(None, map(_HEADED_UTC.search, used)), None)):
        stamps = _in_utc(stamps, headed)
    if stamps.offset is None and options.timezone:
        stamps = stamps._replace(local_zone=zone_in_heading(" ".join(used), options.timezone))
    return stamps._replace(period_end=next(filter(_names_an_end, used), None)), used


def _names_an_end(name: str) -> bool:
    return names_an_end_apart(re.sub(r"(?<=[a-z])(?=End)", " ", name))


def names_an_end_apart(name: str) -> bool:
    """Whether a word of its own says that the stamps end their periods, as in period_end but not in PeriodEnd."""
    return bool(_END_WORDS.search(name))


def _in_utc(stamps: Stamps, headed: re.Match) -> Stamps:
    """The stamps under a header such as "Time (UTC)" or "Date Time, GMT+01:00"."""
    minutes = (
        int(f"{headed['sign']}1") * (60 * int(headed["hours"]) + int(headed["minutes"] or 0)) if headed["sign"] else 0
    )
    return stamps._replace(offset=pd.Series(pd.Timedelta(minutes=minutes), stamps.wall.index))


def _with_time_of_day(
    dates: Stamps, table: pd.DataFrame, others: pd.DataFrame, parts: Parts, date_name: str, options: Options
) -> tuple[Stamps, list[str]]:
    """Add the time of day from the `others` to bare dates, and say which columns gave it."""
    for name in sorted(others, key=lambda name: (bool(ISSUE_WORDS.search(name)), bool(_END_WORDS.search(name)))):
        if others[name].dtype.kind != "f" and _mostly(others[name], TIME_OF_DAY):
            clock, offset = read_times_of_day(table[name])
            return dates._replace(wall=dates.wall + clock, offset=dates.offset if offset is None else offset), [name]
    named = options.time is not None
    repeated = not dates.wall.is_unique
    for name in (
        table.columns[table.columns.get_loc(date_name) + 1 :][:1] if not {"hour", "period"} & set(parts) else ()
    ):
        about_time = repeated and TIME_WORDS.search(name) and numbers_in(others[name]).between(0, 240000).all()
        if named or about_time or counts_a_day(table[name]):
            parts = {"hour": name}
    # Where each date has one row, a column called H is more likely humidity.
    if {"hour", "period"} & set(parts) and (named or has_date(parts) or repeated):
        clock, names = clock_from(table, parts, dates.wall, options.timezone)
        return dates._replace(wall=dates.wall + clock), names
    return dates, []


def _joined(table: pd.DataFrame, time_format: str) -> pd.Series:
    """The columns with spaces between. Numbers get back the leading zeros that their part of the format needs."""
    texts = [_as_text(table[name]) for name in table]
    formats = time_format.split()
    for place, part in enumerate(formats if len(formats) == len(texts) else ()):
        if re.fullmatch(r"(%[YymdHMSj]){2,}", part):
            texts[place] = texts[place].str.strip().str.zfill(len(pd.Timestamp(2000, 1, 1).strftime(part)))
    return reduce(lambda left, right: left + " " + right, texts)


def _with_a_year(table: pd.DataFrame) -> pd.DataFrame:
    """Simulations write 01/31 13:00 or Jan 31, 1:00 pm."""
    first = table.iloc[:, 0]
    if first.dtype.kind in "fiM" or not _mostly(first.head(20), _NO_YEAR):
        return table
    parts = first.str.strip().str.extract(_NO_YEAR)
    year = 1992 if parts["day"].str.contains(r"^(?:0?2\D29|29\D0?2|Feb\w* 29)$").any() else 1990
    log.info("The file names no year, so its rows are placed in %d.", year)
    joint = next((mark for mark in "/-." if mark in parts["day"].iloc[0]), ", ")
    return table.assign(**{first.name: parts["day"] + f"{joint}{year} " + parts["clock"]})


def _as_text(column: pd.Series) -> pd.Series:
    whole = column.dtype.kind == "f" and (column.dropna() % 1 == 0).all()
    return (column.astype("Int64") if whole else column).astype("str")


def _mostly(sample: pd.Series, pattern: str) -> bool:
    cells = unwrapped(_as_text(sample).dropna())
    return sum(bool(re.match(pattern, cell)) for cell in cells) > len(cells) / 2


def _stamp_column(sample: pd.DataFrame, named: bool, only_text: bool) -> str | None:
    """The first column with whole dates; one that changes and has a time of day comes before the others.

    Among equals, one that says when a forecast was issued comes last.
    """
    ranks = {}
    for name, cells in sample.items():
        if cells.dtype.kind == "f" and not (
            named or name == sample.columns[0] or not (cells % 1).any() or TIME_WORDS.search(str(name))
        ):
            continue
        about_time = named or bool(TIME_WORDS.search(str(name)))
        numbers = numbers_in(cells).dropna()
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
    return max(ranks, key=lambda name: (ranks[name], not ISSUE_WORDS.search(name)), default=None)


def _epoch_unit(numbers: pd.Series) -> str | None:
    """The unit in which the numbers are times from 1980 to 2100."""
    return next((unit for unit, size in _EPOCHS.items() if 3e8 < numbers.median() / size < 4.1e9), None)


def _is_serial(numbers: pd.Series) -> bool:
    """Whether they are a spreadsheet's count of days, from 1982 to 2064."""
    return bool(numbers.between(30_000, 60_000).all())


def _read_column(column: pd.Series, sample: pd.Series, options: Options) -> Stamps:
    if column.dtype.kind == "M" or _mostly(sample, STAMP):
        return read_stamps(
            column if column.dtype.kind == "M" else _as_text(column), options.dayfirst, None, options.timezone
        )
    numbers = numbers_in(column)
    if unit := _epoch_unit(numbers):
        log.info("Read %r as %s since 1970, in UTC.", column.name, "seconds" if unit == "s" else unit)
        wall = pd.to_datetime((numbers * (1e3 / _EPOCHS[unit])).round(), unit="ms", errors="coerce").dt.as_unit("us")
        return Stamps(wall, pd.Series(pd.Timedelta(0), index=column.index))
    log.info("Read %r as a spreadsheet's days since 1900.", column.name)
    return Stamps(pd.Timestamp("1899-12-30") + pd.to_timedelta((numbers * 86400).round(), unit="s").dt.as_unit("us"))

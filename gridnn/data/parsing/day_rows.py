"""A day to a row, under its times of day, becomes a row for each of those."""

import logging
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.options import Options
from gridnn.data.parsing.stamps import Stamps, time_of_day
from gridnn.data.parsing.time_parts import periods_on_the_wall
from gridnn.errors import InputError

log = logging.getLogger(__name__)

PER_HOUR = (1, 2, 4, 6, 12)
_CLOCK = re.compile(
    r"(?P<word>\D*?)(?:(?:1899|1900)-\d\d-\d\d )?"
    r"(?P<at>\d\d?[:h.]\d\d(?::\d\d)?(?: ?[ap]m)?|\d{4}|\d\d? ?[ap]m)(?P<rest>.*)"
)
_NUMBERED = re.compile(
    r"(?P<word>|[hpqtv]|h[ehr]|hour( ending)?|hora|heure|ora|uur|stunde|sp|"
    r"period\w*|int(erval)?\w*|value|val|wert|kwh?|mwh?|load)"
    r"[ _.-]?(?P<at>\d{1,3})(?P<rest>[abx*]?| ?h|(?: ?- ?\d\d?))"
)
_NO_READING = re.compile(r"total|sum|mean|average|m(in|ax)", re.IGNORECASE)


class _Heads(NamedTuple):
    names: list[str]
    periods: np.ndarray  # of the day, from 1
    per_hour: int
    counted: bool  # whether they run straight through a clock change, as numbers do and times of day do not


def unfolded(table: pd.DataFrame, dates: Stamps, options: Options) -> tuple[pd.DataFrame, Stamps]:
    """The same table if it is of another kind. Each reading stands at the start of its interval."""
    daily = table.shape[1] >= 23 and (dates.wall == dates.wall.dt.normalize()).all()
    heads = (_times_of_day(list(table)) or _numbers(list(table))) if daily else None
    if heads is None:
        if options.day_rows:
            raise InputError("day_rows=true needs a date to a row, under 24, 48 or 96 times of day or numbered hours.")
        return table, dates
    log.info(
        "Each row is a day, so its %d times became rows, at their intervals' starts (option: day_rows).",
        len(heads.names),
    )
    cells = table[heads.names]
    if cells.dtypes.nunique() > 1:
        cells = cells.astype("str")
    rows, columns = np.nonzero(cells.notna().to_numpy() & (cells != "").to_numpy())
    stamps = dates.take(rows)
    values = pd.Series(cells.to_numpy()[rows, columns]).infer_objects()
    days = stamps.wall.reset_index(drop=True)
    periods = pd.Series(heads.periods[columns])
    if heads.counted:
        periods = periods_on_the_wall(periods, days, heads.per_hour, options.timezone)
    wall = days + pd.to_timedelta((periods - 1) * 3600 / heads.per_hour, unit="s")
    ids = [name for name in table if name not in heads.names and _may_be_an_id(table[name])]
    unfolded = table[ids].iloc[rows].reset_index(drop=True)
    unfolded.insert(0, "value", values, allow_duplicates=True)
    lines = table.index[rows]
    return unfolded.set_axis(lines), stamps._replace(wall=wall.dt.as_unit("us").set_axis(lines))


def _may_be_an_id(column: pd.Series) -> bool:
    """A day's total, or its flags, would pass for a reading if repeated in each row."""
    return (
        not _NO_READING.search(str(column.name)) and column.nunique() <= max(len(column) // 2, 1)
    ) or column.dtype.kind not in "fi"


def _largest_family(names: list[str], pattern: re.Pattern) -> dict[str, re.Match]:
    """The names that fit and share their word, which leaves out a flag beside each value."""
    families: dict[tuple[str, str], dict[str, re.Match]] = {}
    for name in names:
        if found := pattern.fullmatch(re.sub(r" \(column \d+\)$", "", name).lower().strip()):
            suffix = re.sub(r"[\W\d_]|[ap]m|^[abx]$", "", found["rest"])
            families.setdefault((found["word"].strip(), suffix), {})[name] = found
    return max(families.values(), key=len, default={})


def _per_hour(count: int) -> int | None:
    return next((per_hour for per_hour in PER_HOUR if count in (24 * per_hour, 25 * per_hour)), None)


def _times_of_day(names: list[str]) -> _Heads | None:
    family = _largest_family(names, _CLOCK)
    times = [time_of_day(found["at"]) for found in family.values()]
    if not (per_hour := _per_hour(len(times))) or None in times:
        return None
    periods = np.array(times) / (3.6e9 / per_hour)
    periods += 24 * per_hour * np.append(0, np.diff(periods) < -12 * per_hour).cumsum()  # past midnight
    if len(np.unique(periods)) != 24 * per_hour or (periods % 1).any():
        return None
    ends = periods[0] == 1
    return _Heads(list(family), periods + (not ends), per_hour, counted=False)


def _numbers(names: list[str]) -> _Heads | None:
    family = _largest_family(names, _NUMBERED)
    numbers = np.array([int(found["at"]) for found in family.values()])
    if not (per_hour := _per_hour(len(numbers))) or numbers[0] > 1 or not np.isin(np.diff(numbers), (0, 1)).all():
        return None
    return _Heads(list(family), numbers - numbers[0] + 1.0, per_hour, counted=len(set(numbers)) == len(numbers))

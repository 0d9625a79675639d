"""Text becomes dates, times of day and offsets. A column is cut in three, and each distinct piece is read once."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridnn.data.columns import plain
from gridnn.data.parsing.cells import STAMP, TIME_OF_DAY, unwrapped
from gridnn.data.parsing.zones import iana_name, offset_named, to_instants, zone_named
from gridnn.errors import InputError

log = logging.getLogger(__name__)

# How the months begin in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "mar|mrz|mrt|maer", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cku]t|ott", "nov", "de[cz]|dic"),
)


class Stamps(NamedTuple):
    wall: pd.Series  # the times as shown, NaT where unreadable
    offset: pd.Series | None = None  # from UTC, where the file gives it
    dayfirst: bool | None = None  # where that had to be decided
    zone: str | None = None  # where the file names it
    local_zone: str | None = None  # of times without an offset, where their heading names it
    period_end: str | None = None  # the column whose name says that each stamp ends its period

    @property
    def instants(self) -> pd.Series:
        """The times in UTC where the file gives an offset, so that the hour that comes twice is told apart."""
        return self.wall if self.offset is None else self.wall - self.offset

    def in_zone(self, timezone: str | None, filled: np.ndarray) -> pd.DatetimeIndex:
        """Give the times of one series in the user's zone, or else the file's. `filled` marks the rows with a value."""
        offset = None if self.offset is None else self.offset.to_numpy()
        times = to_instants(pd.DatetimeIndex(self.wall), offset, self.local_zone or timezone or self.zone, filled)
        return times.tz_convert(zone_named(timezone)) if self.local_zone and timezone else times

    def take(self, rows: np.ndarray) -> "Stamps":
        return self._replace(wall=self.wall.iloc[rows], offset=None if self.offset is None else self.offset.iloc[rows])


def read_stamps(
    column: pd.Series, dayfirst: bool | None, time_format: str | None, timezone: str | None = None
) -> Stamps:
    if column.dtype.kind == "M":
        return _split_zone(column)
    column = column.astype("str")
    if time_format:
        try:
            return _split_zone(pd.to_datetime(column, format=time_format, errors="coerce", utc="%z" in time_format))
        except (ValueError, re.error) as error:
            raise InputError(f"time_format={time_format} cannot be used: {error}") from error
    if column.iloc[:50].str.match(r"\d{4}-\d\d-\d\d[T ]\d\d:").all():
        with suppress(ValueError):  # the fastest way takes no offsets
            return Stamps(pa.array(column).cast(pa.timestamp("us")).to_pandas().set_axis(column.index))
        with suppress(ValueError):  # nor this one 24:00, changing offsets or stray text
            return _split_zone(pd.to_datetime(column, format="ISO8601"))
    days, clocks, zones = _pieces(column, STAMP)
    clocks, zones = _settle_dashes(column, clocks, zones)
    wall, decided = _dates(days, dayfirst)
    return Stamps(wall + _each(clocks, time_of_day, "m8[us]"), _offsets(zones, timezone), decided)


def read_times_of_day(column: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """Give the times of day, and their offsets from UTC if they have any."""
    clocks, zones = _pieces(column.astype("str"), TIME_OF_DAY)
    return _each(clocks.str.replace(r"\W-\W\d\d$", "", regex=True), time_of_day, "m8[us]"), _offsets(zones, None)


def _settle_dashes(column: pd.Series, clocks: pd.Series, zones: pd.Series) -> tuple[pd.Series, pd.Series]:
    """13-45 is a time of day; but 13-14 is an interval, and T13-05 in every row an hour with its offset."""
    distinct = pd.Series(clocks.dropna().unique())
    if distinct.empty or not distinct.str.fullmatch(r"\d\d-\d\d").all():
        return clocks, zones
    hours = distinct.str[:2].astype(int)
    after = distinct.str[3:].astype(int)
    if ((after - hours) % 24 == 1).all():
        return clocks.str[:2], zones
    if after.between(2, 12).all() and after.max() - after.min() <= 1 and "T" in column.dropna().iloc[0]:
        return clocks.str[:2], clocks.str[2:]
    return clocks, zones


def _split_zone(times: pd.Series) -> Stamps:
    times = times.dt.as_unit("us")
    if times.dt.tz is None:
        return Stamps(times)
    wall = times.dt.tz_localize(None)
    return Stamps(wall, wall - times.dt.tz_convert(None), zone=iana_name(times.dt.tz))


def _pieces(column: pd.Series, pattern: str) -> list[pd.Series]:
    found = pc.extract_regex(pa.array(unwrapped(column)), pattern)
    return [piece.to_pandas().set_axis(column.index).rename(column.name) for piece in found.flatten()]


def _each(pieces: pd.Series, read: Callable[[str], Any], dtype: str) -> pd.Series:
    codes, distinct = pd.factorize(pieces)
    return pd.Series(np.array([*map(read, distinct), None], dtype)[codes], index=pieces.index)


def time_of_day(text: str) -> int | None:
    """Give the microseconds since midnight. 24:00 is the end of the day."""
    digits = re.match(r"(?:(\d\d?)[-:h._]?(\d\d)?[-:._]?(\d\d(?:[.,]\d+)?)?)?\s?([ap])?", text.lower())
    assert digits
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in digits.groups()[:3])
    if digits[4] and hour <= 12:
        hour = hour % 12 + 12 * (digits[4] == "p")
    seconds = hour * 3600 + minute * 60 + second
    return round(seconds * 1e6) if minute < 60 and second <= 60 and seconds <= 86400 else None


def _offsets(zones: pd.Series, timezone: str | None) -> pd.Series | None:
    named = zones[zones.notna() & (zones != "")]
    if len(named) < zones.count() / 2 or not len(named):
        return None
    # What looks like an offset that keeps changing is the end of an interval, as in 00:15-00:30.
    restless = (named != named.shift()).mean() > 0.9 and named.nunique() > 2 and named.str.startswith("-").all()
    if restless or named.nunique() > 4:
        return None

    def minutes(zone: str) -> int:
        if digits := re.search(r"([+-])(\d\d?):?(\d\d)?", zone):
            return int(digits[1] + "1") * (60 * int(digits[2]) + int(digits[3] or 0))
        offset = offset_named(zone, timezone, set(named.unique()))
        if offset is None:
            line = zones.index[zones == zone][0]
            fault = (
                f"the zone {zone!r}, which is unknown or has several meanings" if zone else "no zone, unlike the rest"
            )
            raise InputError(f"Line {line} gives {fault}. Mend it, or give a timezone that goes by that name.")
        return offset // pd.Timedelta(minutes=1)

    return _each(zones, minutes, "m8[m]")


def _date(text: str, order: str) -> date | None:
    """`order` holds d, m and y. A year of four digits or a month's name overrules it where they must."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[^\W\d年月日]+", text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not text[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and (order == "mdy" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not month.isdigit():
        month = next((str(n) for n, start in enumerate(_MONTHS, 1) if re.match(start, plain(month))), "0")
    try:
        return date(int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900), int(month), int(day))
    except ValueError:
        return None


def _dates(days: pd.Series, dayfirst: bool | None) -> tuple[pd.Series, bool | None]:
    """The dates in the one order that suits the whole column."""
    distinct = list(days.dropna().unique())
    readings = {order: [_date(text, order) for text in distinct] for order in ("dmy", "mdy", "ymd")}
    mattered = readings["dmy"] != readings["mdy"]
    if dayfirst is not None:
        del readings["mdy" if dayfirst else "dmy"]
    fewest = min(reading.count(None) for reading in readings.values())
    # With years of two digits, the wrong order has the year change daily.
    years = {
        order: len({day.year for day in found if day})
        for order, found in readings.items()
        if found.count(None) == fewest
    }
    orders = [order for order, count in years.items() if count == min(years.values())]
    if any(readings[order] != readings[orders[0]] for order in orders):
        orders = [_settle_order(days, orders, dayfirst)]
    order = orders[0]
    if mattered and fewest > 0 and dayfirst is None:
        unread = [text for text, day in zip(distinct, readings[order], strict=True) if not day]
        if other := [text for text in unread if _date(text, "mdy" if order == "dmy" else "dmy")]:
            raise InputError(
                f"Column {days.name!r} mixes day-first and month-first dates, such as {other[0]!r} on line "
                f"{days.index[days == other[0]][0]}. Mend it."
            )
    decided = order == "dmy" if mattered and order != "ymd" else None
    if decided is not None and dayfirst is None:
        log.info("Read the dates with the %s first (option: dayfirst).", "day" if decided else "month")
    return _each(days, lambda text: _date(text, order), "M8[us]"), decided


def _settle_order(days: pd.Series, orders: list[str], dayfirst: bool | None) -> str:
    """Where the values fit several orders, the column's name may say which, and dots put the day first."""
    example = days.dropna().iloc[0]
    shown = re.search(r"(dd?|mm?|y+)\W(dd?|mm?)\W(dd?|y+)", str(days.name).lower())
    hint = "".join(part[0] for part in shown.groups()) if shown else "dmy" if "." in example else None
    if dayfirst is not None and orders[0] != "ymd":
        return orders[0]
    if hint in orders:
        return hint
    raise InputError(
        f"The dates in column {days.name!r}, such as {example!r}, could be day-first or month-first. "
        "Give dayfirst=true or dayfirst=false, or time_format."
    )

"""From the times that a file shows to instants: the end of the day, typical years, offsets and clock changes."""

import logging
import re
from datetime import UTC, timedelta, tzinfo
from datetime import timezone as FixedOffset

import numpy as np
import pandas as pd

from gridnn.data.clock import DAY, on_the_wall
from gridnn.errors import InputError

log = logging.getLogger(__name__)

# One zone for each common pair of offsets and rule of change.
_COMMON_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/Halifax", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
    *("America/Anchorage", "America/St_Johns"),
)
# The hours from UTC of each abbreviation. CST and IST mean several zones, and so are read only with a timezone.
_ABBREVIATIONS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ABBREVIATIONS |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ABBREVIATIONS |= {"JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_AMBIGUOUS = {"CST": (-6, 8), "IST": (5.5, 2)}
_IN_HEADINGS = {"CET": "Europe/Berlin", "MEZ": "Europe/Berlin", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
_IN_HEADINGS |= {"EPT": "America/New_York", "CPT": "America/Chicago", "PPT": "America/Los_Angeles"}
ZONE_WORDS = r"tz|timezone|zeitzone|utcoffset"  # as `plain` gives them


def offset_in(text: str) -> int | None:
    """Give the seconds from UTC of a fixed offset. A zone's name has none, nor has Windows' "(UTC+01:00) Berlin".

    >>> offset_in("UTC"), offset_in("GMT+1"), offset_in("-03:30"), offset_in("Europe/Berlin")
    (0, 3600, -12600, None)
    """
    if text.upper() in ("UTC", "GMT", "Z"):
        return 0
    found = re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?(\d\d))?", text.upper())
    return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0)) if found else None


def zone_named(name: str) -> tzinfo:
    try:
        return pd.Timestamp(2020, 1, 1, tz=str(name)).tz
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"timezone={name} is unknown. Give a name such as Europe/Berlin or UTC, or an offset such as +01:00."
        ) from error


def _names_in(timezone: str) -> dict[str | None, timedelta]:
    """Give the zone's abbreviations in winter and in summer, with their offsets."""
    times = (pd.Timestamp(2024, month, 1, tz=zone_named(timezone)) for month in (1, 7))
    return {time.tzname(): time.utcoffset() for time in times}


def offset_named(abbreviation: str, timezone: str | None, others: set[str]) -> timedelta | None:
    """Give the offset that an abbreviation means in the user's zone, or else commonly. The `others` stand beside it."""
    own = _names_in(timezone) if timezone else {}
    if abbreviation in own:
        return own[abbreviation]
    if abbreviation in _ABBREVIATIONS:
        return timedelta(hours=_ABBREVIATIONS[abbreviation])
    if abbreviation == "CST" and "CDT" in others:
        return timedelta(hours=-6)
    meanings = (timedelta(hours=hours) for hours in _AMBIGUOUS.get(abbreviation, ()))
    return next((offset for offset in meanings if offset in own.values()), None)


def zone_in_heading(heading: str, timezone: str) -> str | None:
    """Give the local zone that a heading such as "MTU (CET/CEST)" names, unless the user's has its standard time."""
    zone = next((_IN_HEADINGS[word] for word in re.findall(r"[A-Z]+", heading) if word in _IN_HEADINGS), None)
    return zone if zone and min(_names_in(zone).values()) != min(_names_in(timezone).values()) else None


def zone_with(offset: timedelta, summer: timedelta, begins: pd.Timestamp, ends: pd.Timestamp) -> tzinfo:
    """A zone with that standard offset, whose clocks are ahead by `summer` between those two days."""
    days = [begins - DAY, begins + DAY, ends - DAY, ends + DAY]
    for name in _COMMON_ZONES:
        if [day.tz_localize(name).utcoffset() - offset for day in days] == [0 * summer, summer, summer, 0 * summer]:
            return zone_named(name)
    log.warning("No common zone has the file's summer time, so its standard time is used (option: timezone).")
    return FixedOffset(offset)


def iana_name(zone: tzinfo) -> str | None:
    """Give a name such as Europe/Berlin, whether the zone is zoneinfo's or pytz's. An offset has none."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def name_of_zone(zone: tzinfo) -> str:
    """Give the name that `zone_named` turns back into this zone."""
    if name := iana_name(zone):
        return name
    if (offset := zone.utcoffset(None)) is None:
        raise InputError(f"The zone {zone} has no name to store. Convert the frame to one such as Europe/Berlin.")
    return str(FixedOffset(offset))


def to_instants(
    wall: pd.DatetimeIndex, offset: np.ndarray | None, timezone: str | None, filled: np.ndarray
) -> pd.DatetimeIndex:
    """The times of one series, in the file's order. `filled` marks the rows that hold a value."""
    wall = _typical_year(_midnight_as_end(wall))
    if offset is None:
        return localize(wall, timezone, filled) if timezone else wall
    instants = (wall - offset).tz_localize(UTC)
    if timezone or (offset == offset[0]).all():
        return instants.tz_convert(zone_named(timezone) if timezone else FixedOffset(pd.Timedelta(offset[0])))
    zone = next((zone for zone in _COMMON_ZONES if instants.tz_convert(zone).tz_localize(None).equals(wall)), "UTC")
    log.info("The offsets change, so the times are given in %s (option: timezone).", zone)
    return instants.tz_convert(zone)


def localize(wall: pd.DatetimeIndex, timezone: str, filled: np.ndarray) -> pd.DatetimeIndex:
    """Local times over both clock changes. An empty row in the hour that does not exist becomes NaT."""
    zone = zone_named(timezone)
    newest_first = np.median(np.diff(wall.asi8)) < 0 if len(wall) > 1 else False
    if (wall == wall.normalize()).all():  # dates, of which some have no midnight
        return on_the_wall(wall, zone)
    summer = ~wall.duplicated(keep="last" if newest_first else "first")
    step = pd.Series(wall.unique().sort_values()).diff().median() if wall.nunique() > 1 else pd.Timedelta(0)
    # A stamp that ends its interval shows the clock as it ran during that interval.
    options = [(wall - lag).tz_localize(zone, ambiguous=summer, nonexistent="NaT") + lag for lag in (step * 0, step)]
    instants = min(options, key=lambda times: ((times.isna() & filled).sum(), times.dropna().duplicated().sum()))
    if (lost := instants.isna() & filled).any():
        raise InputError(
            f"{wall[lost][0]} does not exist in {timezone}, as the clocks went forward. If the logger keeps standard "
            "time all year, give its offset, such as timezone=+01:00."
        )
    return instants


def _midnight_as_end(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Some files close a day with 00:00 under that day's date, and then go on with the next date."""
    ticks = wall.asi8
    day = DAY // pd.Timedelta(1, wall.unit)
    midnights = np.flatnonzero(ticks[1:] % day == 0) + 1
    before = ticks[midnights - 1] - ticks[midnights]
    after = (
        np.append(ticks, ticks[-1] + 2 * day)[midnights + 1] - ticks[midnights]
    )  # a day issued twice does not move on
    if np.sum((before > day / 2) & (before < day) & (after > day)) <= len(midnights) / 2:
        return wall
    log.info("Read 00:00 as 24:00, since it follows the evening of the same date.")
    return wall + DAY * np.isin(np.arange(len(wall)), midnights).astype(int)


def _typical_year(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Months from different years that run on from each other are moved into one year."""
    steps = np.diff(wall.asi8)
    leap = 300 * DAY // pd.Timedelta(1, wall.unit)
    seams = np.flatnonzero((steps > leap) | (steps < -leap))
    if not 0 < len(seams) < min(12, len(wall) / 24) or (wall[seams + 1].day != 1).any():
        return wall
    day = (
        wall if wall[0] == wall[0].normalize() else wall - pd.Timedelta(seconds=1)
    ).normalize()  # 24:00 stays in its day
    year = 1992 if ((day.month == 2) & (day.day == 29)).any() else 1990
    moved = pd.DatetimeIndex(pd.to_datetime({"year": year, "month": day.month, "day": day.day})) + (wall - day)
    if not moved.is_monotonic_increasing or (np.diff(moved.as_unit(wall.unit).asi8)[seams] != np.median(steps)).any():
        return wall
    log.info("The months come from different years, as in a typical year, and are placed in %d.", year)
    return moved

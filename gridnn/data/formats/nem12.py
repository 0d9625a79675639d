"""NEM12, the Australian market's file of interval readings (AEMO's Meter Data File Format)."""

import logging
import math
import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.formats.files import naming
from gridnn.data.formats.lines import split
from gridnn.data.parsing.cells import kind_of
from gridnn.data.parsing.numbers import parse
from gridnn.errors import InputError
from gridnn.units import factor_between, is_energy, unit_named

log = logging.getLogger(__name__)

MARKET_TIME = "+10:00"  # all year
# The quality flags for no data, which zeros stand for, and for an estimate made in advance. A substitute counts.
_UNMEASURED = ("N", "E")
_BEGINNING = re.compile(
    rb'^[ "]*(?:100"?([,;\t|])[ "]*NEM1[23]|200"?([,;\t|]).*\n[\s"]*300"?\2[ "]*\d{8}"?\2)',
    re.IGNORECASE | re.MULTILINE,
)


class _Channel(NamedTuple):
    meter: str
    suffix: str
    unit: str
    minutes: int


class _Day(NamedTuple):
    values: np.ndarray
    unit: str
    updated: str  # as digits, or empty


_Days = dict[tuple[str, datetime], dict[str, _Day]]  # by meter and date, and then by channel


def recognises(content: bytes) -> bool:
    return bool(_BEGINNING.search(content[:2000]))


def read_together(files: dict[Path, bytes]) -> pd.DataFrame:
    """A column for each channel, by the start of its intervals, in the unit that the channel has first."""
    days: _Days = {}
    for path, content in files.items():
        with naming(path):
            _add_days(content, days)
    units: dict[str, str] = {}
    with naming(min(files)):
        pieces = [_table_of(meter, date, days[meter, date], units) for meter, date in sorted(days)]
    table = pd.concat(pieces, ignore_index=True)
    if any(len({len(day.values) for day in channels.values()}) > 1 for channels in days.values()):
        log.warning("The NEM12 channels have different intervals, so the shorter are combined into the longer.")
    if unmeasured := sum(int(np.isnan(day.values).sum()) for channels in days.values() for day in channels.values()):
        log.warning("%d NEM12 intervals are null or only estimated in advance, and count as missing.", unmeasured)
    log.info("Read as NEM12, by the start of each interval in market time: %s.", ", ".join(units))
    table = table.assign(time=table["time"].dt.tz_localize(MARKET_TIME))
    table.attrs = {"units": units, "ids": ["NMI"]}
    return table


def _add_days(content: bytes, days: _Days) -> None:
    """A day that is sent again replaces the earlier one, unless its update time is older."""
    beginning = next(_BEGINNING.finditer(content[:2000]))
    if b"NEM13" in beginning[0].upper():
        raise InputError("This is NEM13, which holds a reading for each bill. Ask for the interval data, NEM12.")
    delimiter = (beginning[1] or beginning[2]).decode()
    records = [
        [re.sub(r"[.,]0$", "", cell) for cell in split(text, delimiter)] for text in content.decode().splitlines()
    ]
    cells = list({cell for record in records for cell in record})
    numbers = dict(
        zip(cells, parse([cell.replace(",", ".") for cell in cells], "."), strict=True)
    )  # it has no thousands marks
    channel = None
    day = None
    for line, record in enumerate(records, 1):
        try:
            kind, *fields = record or [""]
            if kind == "200":
                channel = _Channel(fields[0], fields[3], _spelled(fields[6]), int(fields[7]))
            elif kind == "300" and channel:
                day = _day(fields[1:], channel, numbers)
                date = datetime.strptime(re.sub(r"\D", "", fields[0]), "%Y%m%d")
                held = days.setdefault((channel.meter, date), {}).setdefault(channel.suffix, day)
                if not day.updated or day.updated >= held.updated:
                    days[channel.meter, date][channel.suffix] = day
            elif kind == "400" and day and fields[2].upper().startswith(_UNMEASURED):
                day.values[int(fields[0]) - 1 : int(fields[1])] = np.nan
        except (ArithmeticError, IndexError, ValueError) as error:
            raise InputError(f"Line {line} is no valid NEM12 record ({error}). Export the file again.") from error
    if day is None:
        raise InputError("The NEM12 file has no 300 records, and so no readings.")


def _day(fields: list[str], channel: _Channel, numbers: dict[str, float]) -> _Day:
    """The values are followed by the quality, a reason's code and its text, and the update time."""
    count = 1440 // channel.minutes
    quality, _, _, updated, *_ = [*fields[count:], "", "", "", ""]
    if len(fields) < count or quality[:1].isdigit():
        raise ValueError(f"it does not have the {count} values that its 200 record promises")
    if strange := [cell for cell in fields[:count] if math.isnan(numbers[cell]) and kind_of(cell) != "missing"]:
        raise ValueError(f"{strange[0]!r} is no number")
    values = np.array([numbers[cell] for cell in fields[:count]])
    values = values * np.nan if quality.upper().startswith(_UNMEASURED) else values
    return _Day(values, channel.unit, updated if updated.isdigit() else "")


def _spelled(unit: str) -> str:
    """The format ignores case, and has no milli."""
    known = unit_named(unit.upper())
    return known.symbol if known else unit


def _table_of(meter: str, date: datetime, channels: dict[str, _Day], units: dict[str, str]) -> pd.DataFrame:
    """Over the longest interval that the day's channels have, energy is summed and all else is averaged."""
    count = math.gcd(*(len(day.values) for day in channels.values()))
    columns = {"NMI": meter, "time": np.datetime64(date, "us") + np.arange(count) * np.timedelta64(1440 // count, "m")}
    for suffix, day in channels.items():
        parts = day.values.reshape(count, -1) * factor_between(day.unit, units.setdefault(suffix, day.unit))
        columns[suffix] = parts.sum(axis=1) if is_energy(day.unit) else parts.mean(axis=1)
    return pd.DataFrame(columns)

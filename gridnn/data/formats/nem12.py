"""NEM12, the Australian market's file of interval readings (AEMO's Meter Data File Format)."""

import logging
import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.formats.lines import split
from gridnn.data.options import Options
from gridnn.data.parsing.cells import kind_of
from gridnn.data.parsing.units import factor_between
from gridnn.errors import InputError

log = logging.getLogger(__name__)

MARKET_TIME = "+10:00"  # all year
_BEGINNING = re.compile(
    rb'^[ "]*(?:100"?([,;\t|])[ "]*NEM1[23]|200"?([,;\t|]).*\n[\s"]*300"?\2[ "]*\d{8}"?\2)',
    re.IGNORECASE | re.MULTILINE,
)


class _Channel(NamedTuple):
    meter: str
    suffix: str
    unit: str
    minutes: int


def recognises(content: bytes) -> bool:
    return bool(_BEGINNING.search(content[:2000]))


def read(content: bytes, options: Options) -> pd.DataFrame:
    """A column for each channel, by the start of its intervals. A day that is sent again replaces the earlier."""
    beginning = next(_BEGINNING.finditer(content[:2000]))
    if b"NEM13" in beginning[0].upper():
        raise InputError("This is NEM13, which holds a reading for each bill. Ask for the interval data, NEM12.")
    days = _days(content, (beginning[1] or beginning[2]).decode())
    if not days:
        raise InputError("The NEM12 file has no 300 records, and so no readings.")
    pieces: dict[str, list[pd.Series]] = {}
    for (meter, suffix, date), values in days.items():
        starts = np.datetime64(date, "us") + np.arange(len(values)) * np.timedelta64(1440 // len(values), "m")
        pieces.setdefault(suffix, []).append(pd.DataFrame({"NMI": meter, "time": starts, suffix: values}))
    table = pd.concat([pd.concat(each).set_index(["NMI", "time"]) for each in pieces.values()], axis=1).sort_index()
    log.info("Read as NEM12, by the start of each interval in market time: %s.", ", ".join(table))
    table = table.reset_index()
    return table.assign(time=table["time"].dt.tz_localize(MARKET_TIME))


def _days(content: bytes, delimiter: str) -> dict[tuple[str, str, str], np.ndarray]:
    days: dict[tuple[str, str, str], np.ndarray] = {}
    units: dict[tuple[str, str], str] = {}
    channel, values = None, np.empty(0)
    for line, text in enumerate(content.decode().splitlines(), 1):
        try:
            pointed = text.replace(",", ".") if delimiter == ";" else text  # as a continental spreadsheet saves it
            kind, *fields = [cell.removesuffix(".0") for cell in split(pointed, delimiter)] or [""]
            if kind == "200":
                channel = _Channel(fields[0], fields[3], fields[6], int(fields[7]))
            elif kind == "300" and channel:
                values = _values(fields[1:], 1440 // channel.minutes)
                values *= factor_between(channel.unit, units.setdefault(channel[:2], channel.unit), cased=False)
                day = datetime.strptime(re.sub(r"\D", "", fields[0]), "%Y%m%d")
                days[channel.meter, channel.suffix, day.isoformat()] = values
            elif kind == "400" and fields[2].startswith("N"):
                values[int(fields[0]) - 1 : int(fields[1])] = np.nan
        except (ArithmeticError, IndexError, ValueError) as error:
            raise InputError(f"Line {line} is no valid NEM12 record ({error}). Export the file again.") from error
    return days


def _values(fields: list[str], count: int) -> np.ndarray:
    """The quality flag that follows them is N if the day has no data, though zeros then stand in its place."""
    quality = fields[count] if len(fields) > count else ""
    if len(fields) < count or quality[:1].isdigit():
        raise ValueError(f"it does not have the {count} values that its 200 record promises")
    values = np.array([np.nan if kind_of(cell) == "missing" else float(cell) for cell in fields[:count]])
    return values * np.nan if quality.startswith("N") else values

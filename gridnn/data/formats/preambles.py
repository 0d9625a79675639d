"""The offset from UTC that the text above a table states: on a line of its own, or as Open-Meteo and TMY3 do."""

import numpy as np
import pandas as pd

from gridnn.data.columns import plain
from gridnn.data.formats.header import fact_in
from gridnn.data.formats.lines import split
from gridnn.data.formats.tables import with_offset
from gridnn.data.parsing.cells import kind_of
from gridnn.data.parsing.numbers import parse
from gridnn.data.parsing.zones import ZONE_WORDS, offset_in
from gridnn.errors import InputError

_OFFSET = "utcoffsetseconds"
_LOCATION = "locationid"
_LATEST_START = 12  # the line by which such a preamble has begun


def with_preamble(table: pd.DataFrame, content: bytes) -> pd.DataFrame:
    """The table with the offsets from UTC that the text above it states."""
    lines = content[: 2**18].decode(errors="replace").splitlines()
    if (seconds := _of_tmy3(lines)) is not None:
        return with_offset(table, seconds)
    if (seconds := offset_in(fact_in(lines[:_LATEST_START], ZONE_WORDS) or "")) is not None:
        return with_offset(table, seconds)
    offsets = _of_open_meteo(lines)
    column = next((name for name in table if plain(name) == _LOCATION), None)
    if column is None or not offsets:
        return with_offset(table, next(iter(offsets.values()), None))
    if (stated := pd.to_numeric(table[column], errors="coerce").map(offsets)).hasnans:
        raise InputError(f"Line {stated.index[stated.isna()][0]} has a {column} that the first table does not list.")
    table = with_offset(table, stated)
    table.attrs["ids"] = [column]
    return table


def _cells(line: str) -> list[str]:
    return split(line, max(",;\t|", key=line.count))


def _of_tmy3(lines: list[str]) -> int | None:
    """The line above the names has the station's number, name and state, and then its zone in hours."""
    for site, names in zip(map(_cells, lines[:_LATEST_START]), lines[1:], strict=False):
        if names.lstrip('" ').startswith("Date (MM/DD/YYYY)") and len(site) >= 7 and kind_of(site[3]) == "number":
            return _seconds(site[3], 3600)
    return None


def _of_open_meteo(lines: list[str]) -> dict[float, int]:
    """Each location's offset in seconds, by its id."""
    for number, line in enumerate(lines[:_LATEST_START]):
        if _OFFSET in (names := list(map(plain, _cells(line)))):
            offsets: dict[float, int] = {}
            for row in (dict(zip(names, _cells(line), strict=False)) for line in lines[number + 1 :]):
                if kind_of(row.get(_OFFSET, "")) == "number" and "time" not in map(kind_of, row.values()):
                    offsets[pd.to_numeric(row.get(_LOCATION, "0"), errors="coerce")] = _seconds(row[_OFFSET], 1)
                elif offsets and any(row.values()):
                    break
            return offsets
    return {}


def _seconds(cell: str, unit: int) -> int:
    """An offset has no three decimals, so of two ways to read it, that with thousands is meant."""
    seconds = unit * max((parse([cell], mark)[0] for mark in ".,"), key=lambda number: np.nan_to_num(abs(number)))
    if not abs(seconds) < 86400:
        raise InputError(f"The file states {cell!r} as its offset from UTC, which is none. Mend it, or remove it.")
    return round(seconds)

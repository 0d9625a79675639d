"""A table of prices by the hour of the day, which holds for every day."""

import re
from pathlib import Path

import pandas as pd

from gridnn.data.columns import plain
from gridnn.data.formats import find_files, naming
from gridnn.data.parsing.cells import STAMP, kind_of
from gridnn.data.small_tables import number_in, rows_of_cells
from gridnn.errors import InputError

LARGEST = 20_000  # bytes
HOUR_WORDS = ("hour", "from", "start", "time", "stunde", "uhrzeit")  # that begin the heading of the hours
_DATE_HEADINGS = ("date", "day", "month", "year", "datum", "tag", "monat", "jahr")
_HOUR = re.compile(r"(?P<hour>\d\d?)(?:[.,]0+|:(?P<minute>\d\d)(?::00)?)?")


def read_hourly(path: str | Path) -> pd.DataFrame | None:
    """Give the prices by the hour at which they begin. Any other kind of file, as one with dates, gives None."""
    cells = _cells(find_files(path)[0])
    if cells is None or _has_dates(cells):
        return None
    heading = next(filter(_names_the_hour, cells))
    clocks = [_HOUR.fullmatch(cell) for cell in cells.pop(heading)]
    if not clocks or not all(clocks):
        return None
    hours = [int(clock["hour"]) + int(clock["minute"] or 0) / 60 for clock in clocks if clock]
    with naming(path):
        prices = {name: _prices(column) for name, column in cells.items() if column.str.contains(r"\d").any()}
        if not prices:
            raise InputError(f"It has no column of prices beside {heading!r}.")
    return pd.DataFrame(prices, hours)


def _cells(file: Path) -> pd.DataFrame | None:
    """Give the rows below the header by their lines, without units and empty rows."""
    lines = _lines(file)
    headers = [row for row in lines.values() if _is_a_header(row)]
    if not headers:
        return None
    header = headers[-1]  # since a title may look like one
    start = next(line for line, row in lines.items() if row == header)
    body = {line: row for line, row in lines.items() if line > start and any(map(_is_a_value, row))}
    names = [name or f"column {number}" for number, name in enumerate(header, 1)]
    if len(set(names)) < len(names):
        return None
    return pd.DataFrame(list(body.values()), list(body), names, dtype=str)


def _lines(file: Path) -> dict[int, list[str]]:
    """Give the cells of each line that is no remark, all at one width."""
    try:
        rows = rows_of_cells(file, HOUR_WORDS) if file.stat().st_size <= LARGEST else []
    except (InputError, ValueError):  # the reader of series may know its format, and otherwise names the cause
        return {}
    width = max(map(len, rows), default=0)
    padded = [row + [""] * (width - len(row)) for row in rows]
    return {line: row for line, row in enumerate(padded, 1) if any(row) and not row[0].startswith("#")}


def _is_a_header(row: list[str]) -> bool:
    headings = list(filter(None, row))
    return len(headings) > 1 and any(map(_names_the_hour, headings)) and not any(map(_is_a_value, headings))


def _is_a_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "time")


def _names_the_hour(heading: str) -> bool:
    return plain(heading).startswith(HOUR_WORDS) and not plain(heading).startswith("hourly")


def _has_dates(cells: pd.DataFrame) -> bool:
    named = any(plain(heading) in _DATE_HEADINGS for heading in cells)
    return named or any(re.match(STAMP, cell) for cell in cells.to_numpy().flat)


def _prices(column: pd.Series) -> list[float]:
    return [number_in(cell, f"price {column.name!r} as", line) for line, cell in column.items()]

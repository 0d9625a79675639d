"""The table of a fleet's sites: for each series its weather site, its place, and the totals that it is in."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.data.columns import plain
from gridnn.data.formats import find_files, naming
from gridnn.data.parsing.cells import kind_of
from gridnn.data.small_tables import number_in, rows_of_cells
from gridnn.errors import InputError

log = logging.getLogger(__name__)

COLUMNS = ("series", "weather_site", "latitude", "longitude", "country", "factor")
TOTAL = "total"  # begins the name of each column that names a total


def read_sites(table: str | Path | pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Give what the table has for each series. Names keep their spelling, and NA is Namibia."""
    if isinstance(table, pd.DataFrame):
        table = table.reset_index() if table.index.name == "series" else table
        table = table.convert_dtypes()  # so that a total numbered 9 is not named 9.0 beside an empty cell
        cells = table.astype(object).where(table.notna(), "").astype(str)
        return _sites([list(map(str, table.columns)), *cells.to_numpy().tolist()])
    with naming(table):
        return _sites(rows_of_cells(find_files(table)[0], ("series",)))


def totals_of(sites: dict[str, dict[str, Any]]) -> dict[str, dict[str, float]]:
    """Give each total's series with their factors."""
    totals: dict[str, dict[str, float]] = {}
    for series, site in sites.items():
        for column in filter(_names_a_total, site):
            totals.setdefault(site[column], {})[series] = site.get("factor", 1.0)
    return totals


def _sites(rows: list[list[str]]) -> dict[str, dict[str, Any]]:
    header = next((index for index, row in enumerate(rows) if "series" in map(plain, row)), None)
    names = [] if header is None else list(map(_column_named, rows[header]))
    used = list(filter(None, names))
    if header is None or len(used) < 2 or len(set(used)) < len(used):
        others = ", ".join([*COLUMNS[1:], TOTAL])
        raise InputError(f"The table of sites needs the column series and any of {others}, once each.")
    sites: dict[str, dict[str, Any]] = {}
    for line, row in enumerate(rows[header + 1 :], header + 2):
        site: dict[str, Any] = {name: cell for name, cell in zip(names, row, strict=False) if name and cell}
        if not any(row) or row == rows[header] or row[0].startswith(("#", "```")) or _is_a_row_of_sums(site):
            continue
        if "series" not in site or any(row[len(names) :]):
            raise InputError(f"Line {line} names no series, or has more cells than the header. Mend it.")
        for name in site.keys() & {"latitude", "longitude", "factor"}:
            cell = site.pop(name)
            if kind_of(cell) != "missing":
                site[name] = number_in(cell, name, line)
        series = site.pop("series")
        if sites.setdefault(series, site) != site:
            raise InputError(f"Line {line} lists the series {series!r} a second time. Keep one of its lines.")
    if not sites:
        raise InputError("The table of sites lists no series.")
    _warn_of_lookalikes(totals_of(sites))
    return sites


def _warn_of_lookalikes(totals: Iterable[str]) -> None:
    """A slip in one cell would take a series out of its total."""
    firsts: dict[str, str] = {}
    for name in totals:
        first = firsts.setdefault(plain(name), name)
        if first != name:
            log.warning("The table of sites has the totals %r and %r. If they are one, spell them alike.", first, name)


def _column_named(heading: str) -> str | None:
    if _names_a_total(plain(heading)):
        return plain(heading)
    return {plain(name): name for name in COLUMNS}.get(plain(heading))


def _names_a_total(column: str) -> bool:
    return column.startswith(TOTAL)


def _is_a_row_of_sums(site: dict[str, Any]) -> bool:
    """A spreadsheet's row of sums has only numbers beside its label."""
    return plain(site.get("series")) in ("total", "sum") and site.keys() <= {
        "series",
        "latitude",
        "longitude",
        "factor",
    }

"""The table of a fleet's sites: for each series its weather site, its place, and the totals that it is in."""

import difflib
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.data.columns import plain
from gridnn.data.formats import naming, read_labelled
from gridnn.data.parsing.cells import kind_of
from gridnn.data.parsing.numbers import to_numbers
from gridnn.errors import InputError

COLUMNS = ("series", "weather_site", "latitude", "longitude", "country", "factor")
TOTAL = "total"  # begins the name of each column that names a total
_NUMBERS = ("latitude", "longitude", "factor")
_HEADINGS = {plain(name): name for name in COLUMNS} | {"lat": "latitude"} | dict.fromkeys(("lon", "lng"), "longitude")
_LIKE_A_FACTOR = dict.fromkeys(("weight", "sign", "share", "multiplier", "coefficient", "scale"), "factor")
_NEEDS = f"The table of sites needs the column series and any of {', '.join([*COLUMNS[1:], TOTAL])}, once each."


def read_sites(table: str | Path | pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Give what the table has for each series. Names keep their spelling, and NA is Namibia."""
    if isinstance(table, pd.DataFrame):
        return _sites(_as_cells(table))
    cells = read_labelled(table, lambda heading: plain(heading) == "series")
    with naming(table):
        if cells is None:
            raise InputError(_NEEDS)
        return _sites(cells)


def _as_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a frame into text by its lines, as a file would have it. Factors and coordinates may stay numbers."""
    table = table.reset_index() if table.index.name == "series" else table
    table = table.rename(columns=str).convert_dtypes()  # so that a total numbered 9 is not named 9.0
    texts = table.astype(object).where(table.notna(), "").astype(str)
    numbers = [name for name in table.select_dtypes("number") if _HEADINGS.get(plain(name)) in _NUMBERS]
    return texts.assign(**table[numbers].astype(float)).set_axis(range(2, len(table) + 2))


def _sites(cells: pd.DataFrame) -> dict[str, dict[str, Any]]:
    names = {heading: name for heading in cells if (name := _column_named(heading))}
    _refuse_near_misses([heading for heading in cells if heading not in names], set(names.values()))
    if "series" not in names.values() or not 2 <= len(names) == len(set(names.values())):
        raise InputError(_NEEDS)
    table = cells[list(names)].rename(columns=names)
    words = [name for name in table if name not in ("series", *_NUMBERS)]
    is_sum = table["series"].map(plain).isin(["total", "sum"]) & (table[words] == "").all(axis=1)  # a spreadsheet's
    is_empty = (table.fillna("") == "").all(axis=1)
    table = table[~is_sum & ~is_empty]
    numbers = {name: _numbers(table[name], cells.attrs.get("continental", False)) for name in _NUMBERS if name in table}
    sites: dict[str, dict[str, Any]] = {}
    for line, row in table.assign(**numbers).to_dict("index").items():
        site = {str(name): value for name, value in row.items() if value != "" and not pd.isna(value)}
        if "series" not in site:
            raise InputError(f"Line {line} names no series. Mend it.")
        series = site.pop("series")
        if sites.setdefault(series, site) != site:
            raise InputError(f"Line {line} lists the series {series!r} a second time. Keep one of its lines.")
    if not sites:
        raise InputError("The table of sites lists no series.")
    return sites


def _column_named(heading: str) -> str | None:
    name = plain(heading.partition(" (column ")[0])  # as a heading that comes twice is called
    return name if name.startswith(TOTAL) else _HEADINGS.get(plain(heading.partition("(")[0].partition("[")[0]))


def _refuse_near_misses(headings: list[str], present: set[str]) -> None:
    """Other columns are the user's own. But without a misspelt one, a total or a site would be wrong in silence."""
    meant = _HEADINGS | {TOTAL: TOTAL} | (_LIKE_A_FACTOR if any(name.startswith(TOTAL) for name in present) else {})
    lacking = [word for word, name in meant.items() if name not in present or name == TOTAL]
    for heading in headings:
        alike = difflib.get_close_matches(plain(heading), lacking, n=1, cutoff=0.79)
        alike = alike or [word for word in lacking if len(word) > 5 and word in plain(heading)]
        if alike:
            raise InputError(
                f"The heading {heading!r} is none that the table of sites has. If it means {meant[alike[0]]}, "
                "spell it so. Otherwise give it a name that is less alike."
            )


def _numbers(cells: pd.Series, continental: bool) -> pd.Series:
    is_coordinate = cells.name != "factor"  # which has no thousands, so that any mark is the decimal one
    decimal = ("," if cells.astype("str").str.contains(",").any() else ".") if is_coordinate else None
    frame = to_numbers(cells.to_frame(), decimal, [], continental).frame
    numbers = frame.get(cells.name, pd.Series(index=cells.index, dtype=float))
    texts = cells.fillna("").astype("str")
    left_open = texts.map(kind_of) == "missing" if is_coordinate else texts.isin(["", "-"])  # #N/A is no factor of 1
    strange = cells[numbers.isna() & ~left_open]
    if len(strange):
        raise InputError(f"Line {strange.index[0]} gives the {cells.name} {strange.iloc[0]!r}, which is not a number.")
    return numbers

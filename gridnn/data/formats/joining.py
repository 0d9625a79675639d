"""Tables that continue each other, from several files or from one, become one table."""

import logging
from pathlib import PurePath

import pandas as pd

from gridnn.data.parsing.cells import NUMBERS
from gridnn.errors import InputError
from gridnn.units import quantity_of, unit_in, without_unit

log = logging.getLogger(__name__)


def joined(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Put the tables below each other. Each row's label gains the name of its table."""
    (first_name, first), *later = tables.items()
    if not later:
        return first
    labels = {name: PurePath(name).name for name in tables}
    labels = labels if len(set(labels.values())) == len(labels) else {name: name for name in tables}
    units = dict(first.attrs.get("units", {}))
    styles = {table.attrs.get("continental") for table in tables.values()}
    parts = []
    for name, table in tables.items():
        table = as_in(first, table, units)
        if len(set(table) & set(first)) < min(2, table.shape[1]):
            raise InputError(f"{labels[name]} and {labels[first_name]} have different columns. Narrow the pattern.")
        if different := set(table) ^ set(first):
            log.warning("%s and %s do not share the columns %s.", labels[name], labels[first_name], sorted(different))
        table = _with_points(table) if len(styles) > 1 else table
        parts.append(table.set_axis(table.index.astype("str") + f" of {labels[name]}"))
    whole = pd.concat(parts)
    whole.attrs = first.attrs | {"units": units}
    return whole


def as_in(first: pd.DataFrame, table: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """Give a later table the first one's headings where only their units differ. New columns' units join `units`.

    A column in another unit gets that unit written into its cells, from which the parser of numbers converts it.
    """
    if list(table) == [f"column {number}" for number in range(1, first.shape[1] + 1)]:  # it has no header of its own
        return table.set_axis(first.columns, axis=1)
    lacking = {_measure(name): name for name in first if name not in table}
    renamed = {name: lacking.pop(_measure(name), name) for name in table if name not in first}
    stated = table.attrs.get("units", {})
    table = table.copy(deep=False)
    for name in list(table) if stated or renamed else ():
        heading = renamed.get(name, name)
        unit = stated.get(name) or unit_in(name)
        if unit and units.setdefault(heading, unit_in(heading) or unit) != unit:
            table[name] = with_unit(table[name], unit)
    return table.rename(columns=renamed)


def _with_points(table: pd.DataFrame) -> pd.DataFrame:
    """Rewrite a table's decimal commas, as a spreadsheet saved them, to suit the others of its series."""
    texts = {name: cells for name, cells in table.items() if cells.dtype == "str"}
    commas = {name: cells.str.fullmatch(NUMBERS[","]) for name, cells in texts.items()}
    points = {name: cells.str.fullmatch(NUMBERS["."]) for name, cells in texts.items()}
    shows_a_comma = any((commas[name] & ~points[name]).any() for name in texts)
    shows_a_point = any((points[name] & ~commas[name]).any() for name in texts)
    if shows_a_point or not shows_a_comma:
        return table
    rewritten = {name: cells.str.replace(".", "").str.replace(",", ".") for name, cells in texts.items()}
    return table.assign(**{name: cells.mask(commas[name], rewritten[name]) for name, cells in texts.items()})


def _measure(heading: str) -> tuple[str, str | None]:
    return without_unit(heading), quantity_of(unit_in(heading))


def with_unit(column: pd.Series, unit: str) -> pd.Series:
    """Write the unit after each number."""
    cells = column.map("{:.12f}".format, na_action="ignore") if column.dtype.kind == "f" else column
    return cells.astype("str").str.replace(r"(\d)\s*$", rf"\1 {unit}", regex=True)

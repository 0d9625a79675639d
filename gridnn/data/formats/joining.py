"""The tables of several files become one, with each column in one unit."""

import logging
from pathlib import Path

import pandas as pd

from gridnn.data.parsing.units import converted
from gridnn.errors import InputError

log = logging.getLogger(__name__)


def joined(tables: dict[Path, pd.DataFrame], wanted: dict[str, str]) -> pd.DataFrame:
    """A column whose unit is stated is brought to the `wanted` one, or else to that of the first file."""
    units: dict[str, str] = {}
    for table in tables.values():
        for name, unit in table.attrs.get("units", {}).items():
            if name in table and units.setdefault(name, wanted.get(name, unit)) != unit:
                table[name] = _converted(table[name], unit, units[name])
    (first, *_, last) = [*tables, *tables]
    parts = list(tables.values())
    attrs = parts[0].attrs | {"units": units}
    for path, table in tables.items() if len(tables) > 1 else ():
        if len(set(table) & set(parts[0])) < min(2, table.shape[1]):
            raise InputError(f"{path.name} and {first.name} have different columns. Narrow the pattern.")
        if different := set(table) ^ set(parts[0]):
            log.warning("%s and %s do not share the columns %s.", path.name, first.name, sorted(different))
        name = path.name if first.parent == last.parent else path.relative_to(path.anchor)
        table.index = table.index.astype("str") + f" of {name}"
    whole = pd.concat(parts) if len(parts) > 1 else parts[0]
    whole.attrs = attrs
    return whole


def _converted(column: pd.Series, unit: str, wanted: str) -> pd.Series:
    try:
        column = converted(column.astype(float), unit, wanted)
    except ValueError as error:
        raise InputError(f"{column.name!r} comes in different units, {wanted} and {unit}. Export it in one.") from error
    log.info("Converted %r from %s to %s (option: units).", column.name, unit, wanted)
    return column

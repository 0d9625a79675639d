"""What follows a number: a unit, as in 850 W or in the next column, or a flag, as in 12.5* or 12.5 E."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridnn.data.columns import plain
from gridnn.errors import InputError
from gridnn.units import CURRENCIES, converted, quantity_of, unit_in, unit_named

_SUFFIXED = (
    r"^(?P<sign>[-+]?)(?P<money>[€$£]?) ?(?P<number>[-+]?[\d.,' ]*\d)(?P<suffix> ?[^\d.,:/+\-\s]\D{0,15}[23]?|)$"
)
# A k or an M multiplies its number, and so is no flag.
_FLAG = re.compile(r"[*#!?†‡~^]+|[(\[][^)\]]*[)\]]|[A-JLN-VX-Za-jln-vx-z]|(?i:est|sub|act|prov|calc|interp|gesch)\D*")
UNIT_WORDS = r"units?(ofmeasure(ment)?)?|uom|(mass|ma)?einheit|unite|unidad|unita|eenheid"  # as `plain` gives them
_UNIT_HEADING = re.compile(rf"(?P<before>.*?)({UNIT_WORDS})(?P<after>.*)")


def split_suffixes(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Give the cells without their flags and units, and each cell's unit. Ids such as 12A and 13B stay whole."""
    none = pd.Series(index=cells.index, dtype="str")
    if not cells.str.contains(r"\d.*[^\d.,]$|\d.*[A-Za-z^][23]$|^[-+]?[€$£]").any():
        return cells, none
    pieces = pc.extract_regex(pa.array(cells), _SUFFIXED).flatten()
    sign, money, number, suffix = (piece.to_pandas().astype("str").set_axis(cells.index) for piece in pieces)
    suffixes = (money + suffix).str.strip()
    units = _units_among(list(suffixes.dropna().unique()), str(cells.name))
    labels = suffix.str.match(r"[A-Za-z]") & number.str.fullmatch(r"\d+") & suffixes.map(units).isna()
    if labels.sum() > cells.count() / 2:
        return cells, none
    numbers = cells.mask(suffixes.isin(units), sign + number)
    return numbers, suffixes.map(units).astype("str")


def _units_among(suffixes: list[str], heading: str) -> dict[str, str | None]:
    """For each suffix that is understood, the unit that it names, or None for a flag alone."""
    unflagged = {suffix: suffix.rstrip("*†‡!? ") for suffix in suffixes}
    named = [text for text in unflagged.values() if not _FLAG.fullmatch(text)]
    quantities = {quantity_of(unit) for unit in (*named, unit_in(heading))} - {None}
    if any(str(quantity).endswith("/energy") for quantity in quantities):  # a price, whose cells may name the money
        quantities |= set(CURRENCIES)
    units: dict[str, str | None] = {}
    for suffix, text in unflagged.items():
        known = unit_named(text)
        alone = len(suffixes) == 1 and text not in ("k", "M")
        if not text:
            units[suffix] = None
        elif _FLAG.fullmatch(text):  # a letter such as V is a unit only among its kind
            is_unit = known and (known.quantity in quantities if quantities else alone)
            units[suffix] = known.symbol if known and is_unit else None
        elif known or alone:
            units[suffix] = known.symbol if known else text
    return units


def in_one_unit(values: pd.Series, suffixes: pd.Series, stated: str | None) -> tuple[np.ndarray, str | None]:
    """Bring the values to the unit that is `stated` apart from the cells, or to the heading's, or to the commonest."""
    if not suffixes.count():
        return values.to_numpy(), None
    stated = stated or unit_in(str(values.name))
    money, _, energy = (stated or "").partition("/")
    if quantity_of(energy) == "energy":  # as for 27 ct under the heading EUR/kWh
        suffixes = suffixes.map(
            lambda unit: f"{unit}/{energy}" if quantity_of(unit) in CURRENCIES else unit, na_action="ignore"
        )
        stated = stated if quantity_of(money) else None
    units = list(suffixes.value_counts().index)
    wanted = stated or units[0]
    bare = suffixes.isna() & (values.abs() > 0)
    numbers = values.to_numpy(copy=True)
    try:
        if len(units) > 1 and not stated and bare.any():
            raise InputError(f"line {bare.idxmax()} names none")
        for unit in units:
            rows = (suffixes == unit).to_numpy()
            numbers[rows] = converted(numbers[rows], unit, wanted)
    except InputError as error:
        raise InputError(
            f"Column {values.name!r} has cells in {', '.join(units[:4])}, but {error}. Mend it."
        ) from error
    return numbers, wanted


def by_a_column_of_units(frame: pd.DataFrame, table: pd.DataFrame, stated: dict[str, str]) -> dict[str, str]:
    """Give the units that a column such as "unit" or "load unit" gives its numbers. If they vary, convert in place."""
    found = {}
    for place, name in enumerate(table):
        if name in frame or not (heading := _UNIT_HEADING.fullmatch(plain(name))):
            continue
        named = [column for column in frame if plain(column) == heading["before"] + heading["after"]]
        beside = [*table.columns[:place][-1:], *table.columns[place + 1 :][:1]] if frame.shape[1] > 1 else list(frame)
        measured = next((column for column in named + beside if column in frame), None)
        units = {cell: unit_named(str(cell)) for cell in table[name].dropna().unique()}
        symbols = {cell: unit.symbol for cell, unit in units.items() if unit}
        if measured and len(symbols) == len(units):
            suffixes = table[name].map(symbols)
            frame[measured], found[measured] = in_one_unit(frame[measured], suffixes, stated.get(measured))
    return {name: unit for name, unit in found.items() if unit}

"""Units: in cells such as 850 W and 1.2 kW, in columns' names, and from one to another."""

import re

import pandas as pd

from gridnn.data.columns import plain
from gridnn.errors import InputError

_PREFIXES = {"": 1.0, "m": 1e-3, "h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SCALED = re.compile(r"([mhkKMG]?)((?i:wh?|wp|vah?|varh?|v|ah?|j|hz|pa|bar)(?:/.+)?)")
_WITH_UNIT = r"^(?P<number>[-+]?[\d.,' ]*\d) ?(?P<unit>%|°[A-Z]?|[A-Za-zµ][A-Za-z/]*[23]?| [^\d\s]+)$"
_KNOWN = re.compile(r"%|°[A-Z]?|deg[CF]?|k?m(/[sh]|[23])?|mm|mph|kn|rpm|l|ppm|dB")
# For each unit, by its plain spelling: its size, and its value at the family's zero.
_FAMILIES: list[dict[str, tuple[float, float]]] = [
    {"ms": (1, 0), "kmh": (1 / 3.6, 0), "kn": (1852 / 3600, 0), "kt": (1852 / 3600, 0), "mph": (0.44704, 0)},
    {"c": (1, 0), "degc": (1, 0), "k": (1, 273.15), "f": (5 / 9, 32), "degf": (5 / 9, 32)},
    {"mm": (1, 0), "cm": (10, 0), "m": (1000, 0), "inch": (25.4, 0), "in": (25.4, 0), "ft": (304.8, 0)},
]


def factor_between(unit: str, wanted: str, cased: bool = True) -> float:
    """What turns a number in `unit` into one in `wanted`. Unless they are `cased`, an m is mega."""
    if unit == wanted:
        return 1.0
    one, other = (_SCALED.fullmatch(name if cased else name.upper()) for name in (unit, wanted))
    if not (one and other and one[2].lower() == other[2].lower()):
        raise InputError(f"{unit} and {wanted} are not units of the same thing")
    return _PREFIXES[one[1]] / _PREFIXES[other[1]]


def split_unit(name: str) -> tuple[str, str | None]:
    """
    >>> split_unit("wind speed (km/h)")
    ('wind speed', 'km/h')
    """
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", name)
    return (found[1], found[2]) if found else (name, None)


def unit_in(name: str) -> str | None:
    """The unit that a column's name gives.

    >>> unit_in("speed (m/s)"), unit_in("load_mw"), unit_in("kWh"), unit_in("flow")
    ('m/s', 'MW', 'kWh', None)
    """
    found = re.search(r"(?:^|[ _])([kmg]?)w(h?)$", name, re.IGNORECASE)
    return f"{found[1].upper().replace('K', 'k')}W{found[2].lower()}" if found else split_unit(name)[1]


def converted(column: pd.Series, unit: str, wanted: str) -> pd.Series:
    for family in _FAMILIES:
        if plain(unit) in family and plain(wanted) in family:
            (size, zero) = family[plain(unit)]
            (wanted_size, wanted_zero) = family[plain(wanted)]
            return (column - zero) * size / wanted_size + wanted_zero
    try:
        return column * factor_between(unit, wanted)
    except InputError as error:
        raise InputError(
            f"The column {column.name!r} is in {unit}, but it was in {wanted} in training. Ask for it in {wanted}."
        ) from error


def without_units(cells: pd.Series, wanted: str | None) -> tuple[pd.Series, pd.Series | float, str | None]:
    """The bare numbers, what to multiply each by, and the unit that they are then in: `wanted`, or the commonest."""
    if not cells.dropna().head(200).str.fullmatch(_WITH_UNIT).any():
        return cells, 1.0, None
    parts = cells.str.extract(_WITH_UNIT)
    counts = parts["unit"].str.strip().value_counts()
    # Letters after a number are more often an id or a flag, unless they are a known unit or stand apart in every cell.
    known = all(_SCALED.fullmatch(unit) or _KNOWN.fullmatch(unit) for unit in counts.index)
    apart = len(counts) == 1 and cells.dropna().str.endswith(f" {counts.index[0]}").all()
    bare = cells[parts["unit"].isna()].dropna().str.fullmatch(r"[-+]?[\d.,]*[1-9][\d.,]*")
    if (
        not (known or apart)
        or bare.sum() > counts.sum()
        or (len(counts) > 1 and not cells.str.contains(r"[ .,]|\d\d").any())
    ):
        return cells, 1.0, None
    unit = wanted or counts.index[0]
    try:
        if len(counts) > 1 and bare.any():
            raise InputError(f"line {bare.idxmax()} names none")
        factors = {cell_unit: factor_between(cell_unit, unit) for cell_unit in counts.index}
    except InputError as error:
        raise InputError(
            f"Column {cells.name!r} has cells in {', '.join(counts.index[:4])}, but {error}. Mend it."
        ) from error
    numbers = parts["number"].str.strip().fillna(cells).rename(cells.name)
    return numbers, parts["unit"].str.strip().map(factors).astype(float).fillna(factors[counts.index[0]]), unit

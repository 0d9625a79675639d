"""Columns of cells become columns of numbers."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.parsing.cells import MISSING_WORDS
from gridnn.errors import InputError

log = logging.getLogger(__name__)

# Loggers' marks for a missing value. Each counts as one only if it lies well outside the column's other values.
SENTINELS = (
    99,
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    6999,
    7999,
    8888,
    9999,
    9999.9,
    9999.99,
    99999,
    99999.9,
    999999,
    32768,
)
_ALWAYS_MISSING = (-999, -7999, -9999)  # these need only lie outside
_GROUPING = "' \u00a0\u202f\u2019"
_PATTERNS = {
    mark: rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    for mark, other in (".,", ",.")
}


def to_numbers(table: pd.DataFrame, decimal: str | None, missing: list[Any] | None, continental: bool) -> pd.DataFrame:
    """The columns that hold numbers, in float64. `continental` says that the dates suggest a decimal comma."""
    typed = {name: column for name, column in table.items() if pd.api.types.is_numeric_dtype(column)}
    marks = MISSING_WORDS | {str(mark).lower() for mark in missing or ()}
    texts = {name: _cells(table[name], marks) for name in table if name not in typed}
    fits = {name: {mark: cells.str.fullmatch(_PATTERNS[mark]) for mark in ".,"} for name, cells in texts.items()}
    wordy = [name for name, fit in fits.items() if (fit["."] | fit[","]).sum() < texts[name].count() / 2]
    if wordy:
        log.info("Left out the columns of text: %s.", ", ".join(map(str, wordy[:8])) + ", ..." * (len(wordy) > 8))
    votes = {name: int(fit[","].sum() - fit["."].sum()) for name, fit in fits.items() if name not in wordy}
    overall = sum(votes.values()) or -sum(
        column.dtype.kind == "f" and (column % 1 > 0).any() for column in typed.values() if votes
    )

    for name, vote in votes.items():
        mark = decimal or (
            "," if (vote or overall) > 0 else "." if vote or overall else _undecided(texts[name], continental)
        )
        typed[name] = _convert(texts[name], fits[name][mark], mark)
    if not decimal and overall > 0:
        log.info("Read commas as decimal marks (option: decimal).")
    if not typed:
        raise InputError("No column holds numbers. Is this the right file, delimiter and decimal mark?")
    columns = {name: _without_marks(typed[name], missing) for name in table if name in typed}
    return pd.DataFrame(columns, index=table.index, copy=False)


def _cells(column: pd.Series, marks: frozenset[str]) -> pd.Series:
    cells = column.astype("str").str.strip()
    if not cells.dropna().str.isascii().all():  # full-width digits, and the typographer's minus
        cells = cells.str.normalize("NFKC").str.replace("\u2212", "-")
    cells = cells.mask(cells.str.lower().isin(marks))
    if unit := re.fullmatch(r"[-+]?[\d.,]+( ?%| [^\d\s]+)", "".join(cells.dropna().head(1))):  # as in 12.5 kW
        return cells.str.removesuffix(unit[1]) if cells.dropna().str.endswith(unit[1]).all() else cells
    return cells


def _undecided(cells: pd.Series, continental: bool) -> str:
    """The decimal mark where every number, such as 1,234, could be read with either."""
    unclear = cells[cells.str.contains(r"^[-+]?\d+[.,]\d{3}$")]
    if len(unclear) and (continental or "," in unclear.iloc[0]):
        raise InputError(
            f"{unclear.iloc[0]!r} in column {cells.name!r}, line {unclear.index[0]}, could be a fraction or thousands. "
            "Give decimal=point or decimal=comma."
        )
    return "."


def _convert(cells: pd.Series, readable: pd.Series, decimal: str) -> pd.Series:
    strange = cells[cells.notna() & ~readable]
    if len(strange):
        other = strange[strange.str.fullmatch(_PATTERNS["," if decimal == "." else "."])]
        if len(other):
            raise InputError(
                f"Column {cells.name!r} is read with {decimal!r} as its decimal mark, but line {other.index[0]} holds "
                f"{other.iloc[0]!r}. Mend it, list it under the option missing, or change the option decimal."
            )
        log.warning(
            "%r: %d cells are not numbers and count as missing, such as %r on line %s.",
            *(cells.name, len(strange), strange.iloc[0][:30], strange.index[0]),
        )
    digits = cells.where(readable).str.replace(f"[{'.' if decimal == ',' else ','}{_GROUPING}+]", "", regex=True)
    return digits.str.replace(",", ".").astype("float64[pyarrow]")


def _without_marks(column: pd.Series, missing: list[Any] | None) -> np.ndarray:
    values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    if missing is None:
        marks = [-mark for mark in _sentinels(-values, -1)] + _sentinels(values, 1)
    else:
        marks = list(pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").dropna())
    marked = np.isinf(values) | (np.isin(values, marks) if marks else False)
    if marked.any():
        found = ", ".join(f"{mark:g}" for mark in np.unique(values[marked]))
        log.info("%r: %d values of %s count as missing (option: missing).", column.name, marked.sum(), found)
        values[marked] = np.nan
    return values


def _sentinels(values: np.ndarray, sign: int) -> list[float]:
    """The marks among the largest of `values`, which are the column times `sign`."""
    top = np.fmax.reduce(values, initial=-np.inf)
    if top == np.inf:
        return _sentinels(values[values < top], sign)
    if top not in SENTINELS or (sign > 0 and top < 999):
        return []
    rest = values[values < top]
    marks = _sentinels(rest, sign)
    others = rest[~np.isin(rest, marks)].max(initial=-np.inf)
    apart = sign * top in _ALWAYS_MISSING or others < top / (2 if sign < 0 else 4)
    return [top, *marks] if apart and (sign < 0 or len(rest) or top > 9000) else []

"""Columns of cells become columns of numbers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd

from gridnn.data.parsing.cells import MISSING_WORDS
from gridnn.data.parsing.marks import without_marks
from gridnn.data.parsing.units import without_units
from gridnn.errors import InputError

log = logging.getLogger(__name__)

_SWITCHES = dict.fromkeys(("true", "on", "yes"), "1") | dict.fromkeys(("false", "off", "no"), "0")
_GROUPING = "' \u00a0\u202f\u2019"
_PATTERNS = {
    mark: rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    for mark, other in (".,", ",.")
}


class _Texts(NamedTuple):
    """A column of text, made ready to be read as numbers."""

    cells: pd.Series
    factors: pd.Series | float  # that bring them to one unit
    unit: str | None
    fits: dict[str, pd.Series]  # for each decimal mark, which cells are numbers with it
    switch: bool

    @property
    def wordy(self) -> bool:
        return (self.fits["."] | self.fits[","]).sum() < self.cells.count() / 2

    @property
    def vote(self) -> int:
        """Above zero for a decimal comma."""
        return int(self.fits[","].sum() - self.fits["."].sum())


def to_numbers(
    table: pd.DataFrame,
    decimal: str | None,
    missing: list[Any] | None,
    continental: bool,
    units: dict[str, str],
    faults: dict[str, str] | None = None,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The columns that hold numbers, in float64, and the unit of each whose cells name one.

    `continental` says that the dates suggest a decimal comma. With `faults`, a column's error is noted there.
    """
    typed = {name: column for name, column in table.items() if pd.api.types.is_numeric_dtype(column)}
    marks = MISSING_WORDS | {str(mark).lower() for mark in missing or ()}
    texts = {}
    for name in table.columns.difference(list(typed), sort=False):
        with _noting(name, faults):
            texts[name] = _texts(table[name], marks, units.get(name))
    if wordy := [name for name in texts if texts[name].wordy]:
        log.info("Left out the columns of text: %s.", ", ".join(map(str, wordy[:8])) + ", ..." * (len(wordy) > 8))
    texts = {name: column for name, column in texts.items() if name not in wordy}
    fractions = (column.dtype.kind == "f" and (column % 1 > 0).any() for column in typed.values() if texts)
    overall = sum(column.vote for column in texts.values()) or -sum(fractions)

    for name, column in texts.items():
        with _noting(name, faults):
            vote = column.vote or overall
            mark = decimal or ("," if vote > 0 else "." if vote else _undecided(column.cells, continental))
            typed[name] = _convert(column.cells, column.fits[mark], mark) * column.factors
    if not decimal and overall > 0:
        log.info("Read commas as decimal marks (option: decimal).")
    if not typed:
        raise InputError("No column holds numbers. Is this the right file, delimiter and decimal mark?")
    # Switches come last, so that a column's number does not depend on them.
    names = sorted((name for name in table if name in typed), key=lambda name: name in texts and texts[name].switch)
    frame = pd.DataFrame({name: without_marks(typed[name], missing) for name in names}, table.index, copy=False)
    return frame, {name: column.unit for name, column in texts.items() if column.unit}


@contextmanager
def _noting(name: str, faults: dict[str, str] | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if faults is None:
            raise
        faults[name] = str(error)


def _texts(column: pd.Series, marks: frozenset[str], unit: str | None) -> _Texts:
    cells = column.astype("str").str.strip()
    if not cells.dropna().str.isascii().all():  # full-width digits, and the typographer's minus
        cells = cells.str.normalize("NFKC").str.replace("\u2212", "-")
    lower = cells.str.lower()
    cells = cells.mask(lower.isin(marks))
    if switch := bool(cells.count()) and bool(lower[cells.notna()].isin(_SWITCHES).all()):
        cells = lower.map(_SWITCHES).astype("str")
    if cells.str.endswith((")", "-")).any():  # as accountants write what is negative
        cells = cells.str.replace(r"^\(([\d.,' ]+)\)$", r"-\1", regex=True).str.replace(
            r"^([\d.,' ]+)-$", r"-\1", regex=True
        )
    cells, factors, unit = without_units(cells, unit)
    return _Texts(cells, factors, unit, {mark: cells.str.fullmatch(_PATTERNS[mark]) for mark in ".,"}, switch)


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

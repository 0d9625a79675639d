"""The one parser of numbers: columns of cells become columns of numbers, each in one unit."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.columns import noting
from gridnn.data.options import MARKS
from gridnn.data.parsing.cells import EITHER_MARK, GROUPING, MISSING_WORDS, NUMBERS, unwrapped
from gridnn.data.parsing.marks import without_marks
from gridnn.data.parsing.suffixes import in_one_unit, split_suffixes
from gridnn.errors import InputError

log = logging.getLogger(__name__)

MANY_CELLS = 30  # so many fractions that all have three digits were not written in their shortest form
_SWITCHES = dict.fromkeys(("true", "on", "yes"), "1") | dict.fromkeys(("false", "off", "no"), "0")


class Parsed(NamedTuple):
    frame: pd.DataFrame  # the columns that hold numbers, in float64
    units: dict[str, str]  # of the columns whose cells name one
    decimal: str | None  # the mark, if the cells show one


@dataclass
class _Column:
    """A column of text, made ready to be read as numbers."""

    cells: pd.Series  # without what follows the numbers
    suffixes: pd.Series  # the units that followed them, where any did
    is_switch: bool

    @classmethod
    def of(cls, column: pd.Series, missing: frozenset[str] = MISSING_WORDS) -> "_Column":
        cells = unwrapped(column.astype("str"))
        if not cells.dropna().str.isascii().all():  # full-width digits, and the typographer's minus
            cells = cells.str.normalize("NFKC").str.replace("\N{MINUS SIGN}", "-")
        lower = cells.str.lower()
        cells = cells.mask(lower.isin(missing))
        if is_switch := bool(cells.count()) and bool(lower[cells.notna()].isin(_SWITCHES).all()):
            cells = lower.map(_SWITCHES).astype("str")
        if cells.str.endswith((")", "-")).any():  # as accountants write what is negative
            cells = cells.str.replace(r"^\(([\d.,' ]+)\)$", r"-\1", regex=True)
            cells = cells.str.replace(r"^([\d.,' ]+)-$", r"-\1", regex=True)
        return cls(*split_suffixes(cells), is_switch)

    @cached_property
    def fits(self) -> dict[str, pd.Series]:
        """For each decimal mark, which cells are numbers with it."""
        return {mark: self.cells.str.fullmatch(pattern) for mark, pattern in NUMBERS.items()}

    @property
    def is_text(self) -> bool:
        return (self.fits["."] | self.fits[","]).sum() < self.cells.count() / 2

    @property
    def mark(self) -> str | None:
        """The decimal mark that more of its cells fit."""
        points, commas = (self.fits[mark].sum() for mark in ".,")
        return None if points == commas else "." if points > commas else ","

    def values(self, mark: str) -> pd.Series:
        """Cells that are no numbers with this decimal mark are NaN."""
        thousands = "." if mark == "," else ","
        digits = self.cells.where(self.fits[mark]).str.replace(f"[{thousands}{GROUPING}+]", "", regex=True)
        return digits.str.replace(",", ".").astype("float64[pyarrow]").astype(float)


def parse(cells: list[str], decimal: str) -> np.ndarray:
    """Read cells whose decimal mark is known. What is no number is NaN.

    >>> parse(["1.204,5", "(2,5)", "n/a"], "comma").tolist()
    [1204.5, -2.5, nan]
    """
    return _Column.of(pd.Series(cells, dtype="str")).values(MARKS[decimal]).to_numpy()


def to_numbers(
    table: pd.DataFrame,
    decimal: str | None = None,
    missing: list[Any] | None = None,
    continental: bool = False,
    units: dict[str, str] | None = None,
    faults: dict[str, str] | None = None,
) -> Parsed:
    """Read the columns that hold numbers, and leave out those of text. The table's index names its lines.

    Args:
        table: Cells of any type.
        decimal: The mark for a column whose own cells fit either.
        missing: The numbers and words that mark a missing value, in place of the usual numbers.
        continental: Whether the file's dates or its delimiter suggest a decimal comma.
        units: The units that the file states apart from the cells.
        faults: If it is given, a column's error is noted there and not raised.
    """
    numbers = {name: column for name, column in table.items() if pd.api.types.is_numeric_dtype(column)}
    words = MISSING_WORDS | {str(mark).lower() for mark in missing or ()}
    columns = {name: _Column.of(cells, words) for name, cells in table.items() if name not in numbers}
    if texts := [name for name, column in columns.items() if column.is_text]:
        log.info("Left out the columns of text: %s.", ", ".join(map(str, texts[:8])) + ", ..." * (len(texts) > 8))
    columns = {name: column for name, column in columns.items() if name not in texts}
    shown = {column.mark for column in columns.values() if column.mark}
    if not shown and (columns or continental) and any((column % 1 > 0).any() for column in numbers.values()):
        shown = {"."}
    if "," in shown:
        log.info("Read commas as decimal marks (option: decimal).")

    numbers = {name: without_marks(column, missing) for name, column in numbers.items()}
    found = {}
    for name, column in columns.items():
        with noting(name, faults):
            mark = column.mark or _mark_for(column, MARKS.get(decimal or ""), shown, continental)
            _check_the_other_cells(column, mark)
            values = pd.Series(without_marks(column.values(mark), missing), table.index, name=name)
            numbers[name], found[name] = in_one_unit(values, column.suffixes, (units or {}).get(name))
    # Switches come last, so that a column's number does not depend on them.
    switches = [name for name, column in columns.items() if column.is_switch]
    names = sorted((name for name in table if name in numbers), key=switches.__contains__)
    frame = pd.DataFrame({name: numbers[name] for name in names}, table.index, copy=False)
    return Parsed(frame, {name: unit for name, unit in found.items() if unit}, min(shown) if len(shown) == 1 else None)


def _mark_for(column: _Column, given: str | None, shown: set[str], continental: bool) -> str:
    """Choose the decimal mark of a column whose cells fit either, as 1,234 does. Other columns have `shown` theirs."""
    cells = column.cells
    unclear = cells[cells.str.fullmatch(EITHER_MARK)]
    if unclear.empty:
        return given or "."
    if given and (given in shown or not shown):
        return given
    if len(shown) == 1 and not given:
        return min(shown)
    if not (shown or continental or unclear.str.contains(",").any() or _points_group_thousands(cells, unclear)):
        return "."
    raise InputError(
        f"{unclear.iloc[0]!r} in column {cells.name!r}, line {unclear.index[0]}, could be a fraction or thousands. "
        "Give decimal=point or decimal=comma, or write it without thousands marks or with four decimals."
    )


def _points_group_thousands(cells: pd.Series, unclear: pd.Series) -> bool:
    """Say whether whole numbers stand beside them that do not look like their neighbours, as 626 beside 1.408."""
    whole = cells[cells.str.fullmatch(r"[-+]?[1-9]\d{0,2}") & ~cells.str.endswith("999")].astype(float).abs()
    return not whole.empty and (len(unclear) >= MANY_CELLS or whole.max() > 2 * unclear.astype(float).abs().max())


def _check_the_other_cells(column: _Column, mark: str) -> None:
    """Words count as missing, and so does a rare damaged number. More of those would be readings that are lost."""
    unread = column.cells.notna() & ~column.fits[mark]
    if not unread.any():
        return
    strange = column.cells[unread]
    other = strange[column.fits["," if mark == "." else "."][unread].to_numpy()]
    if len(other):
        raise InputError(
            f"Column {strange.name!r} is read with {mark!r} as its decimal mark, but line {other.index[0]} holds "
            f"{other.iloc[0]!r}. Mend it, or list it under the option missing."
        )
    damaged = strange[strange.str.match(r"\W{0,3}\d")]
    if len(damaged) > max(len(unread) // 1000, 2):
        raise InputError(
            f"{len(damaged):,} cells of column {strange.name!r} are unreadable, such as {damaged.iloc[0][:30]!r} "
            f"on line {damaged.index[0]}. Mend them, or list them under the option missing."
        )
    message = "%r: %d cells are not numbers and count as missing, such as %r on line %s."
    log.warning(message, strange.name, len(strange), strange.iloc[0][:30], strange.index[0])

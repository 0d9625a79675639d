"""Excel workbooks. A sheet becomes tab-separated text, so that one set of rules finds the table in either."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from gridnn.data.formats import blocks
from gridnn.data.formats.files import ZIP, failing_as
from gridnn.data.options import Options
from gridnn.data.parsing.cells import TIME_WORDS, kind_of
from gridnn.errors import InputError

log = logging.getLogger(__name__)

MAX_UNPACKED = 10**9
MAX_CELLS = 30_000_000
DAYS_TO_1904 = 1462
_OLD = b"\xd0\xcf\x11\xe0"


class _Sheet(NamedTuple):
    name: str
    hidden: bool
    rows: list[list[str]]
    merged: list[tuple[int, int, int, int]]  # the first row, the row after the last, and the same for columns
    from_1904: bool


def recognises(content: bytes) -> bool:
    return content.startswith((ZIP, _OLD))


def read(content: bytes, options: Options) -> pd.DataFrame:
    with failing_as("a workbook"), warnings.catch_warnings(action="ignore"):
        sheet = _chosen(list(_old_sheets(content) if content.startswith(_OLD) else _sheets(content)), options.sheet)
    width = max(map(len, sheet.rows), default=0)
    _require_few_enough(len(sheet.rows) * width)
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    for top, bottom, left, _ in sheet.merged:
        for row in rows[top + 1 : bottom] if left < width else ():
            row[left] = rows[top][left]
    _join_two_header_rows(rows, {top for top, _, left, right in sheet.merged if left and right > left + 1})
    csv.writer(text := io.StringIO(), delimiter="\t").writerows(rows)
    table = blocks.read(text.getvalue().encode(), replace(options, delimiter="\t"))
    for name in filter(TIME_WORDS.search, table) if sheet.from_1904 else ():
        if (days := pd.to_numeric(table[name], errors="coerce")).between(25_000, 60_000).mean() > 0.9:
            table[name] = days + DAYS_TO_1904
    return table


def _sheets(content: bytes) -> Iterator[_Sheet]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f"The workbook unpacks past the limit of {MAX_UNPACKED / 1e9:g} GB. Export it as CSV.")
    # The quick, read-only mode knows nothing of merged cells.
    merges = any(b"mergeCell " in archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=not merges, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        if merges:
            _require_few_enough(sheet.max_row * sheet.max_column)
        else:
            sheet.reset_dimensions()  # some programs state them wrongly
        rows = []
        cells = 0
        for values in sheet.iter_rows(min_row=1, min_col=1, values_only=True):
            _require_few_enough(cells := cells + len(values))
            rows.append(list(map(_as_text, values)))
        ranges = sheet.merged_cells.ranges if merges else ()
        merged = [(cells.min_row - 1, cells.max_row, cells.min_col - 1, cells.max_col) for cells in ranges]
        yield _Sheet(sheet.title, sheet.sheet_state != "visible", _trimmed(rows), merged, book.epoch.year == 1904)


def _old_sheets(content: bytes) -> Iterator[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    tables = pd.read_excel(book, sheet_name=None, header=None, dtype=object, keep_default_na=False)
    for sheet in book.sheets():
        rows = [list(map(_as_text, row)) for row in tables[sheet.name].to_numpy()]
        yield _Sheet(sheet.name, bool(sheet.visibility), _trimmed(rows), sheet.merged_cells, bool(book.datemode))


def _require_few_enough(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"A sheet spans more than the limit of {MAX_CELLS:,} cells. Export its table as CSV.")


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        # The exponent keeps a number such as 1.234 from being taken for thousands.
        text = "" if value != value else repr(value).removesuffix(".0")
        return f"{text}e0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    if isinstance(value, timedelta):  # as 24:00 is kept
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:00"
    if hasattr(value, "date") and value.microsecond:  # a serial that was filled down drifts by milliseconds
        value = pd.Timestamp(value).round("s" if abs(value.microsecond - 500_000) > 400_000 else "ms")
    return "" if value is None else " ".join(str(value).split())


def _trimmed(rows: list[list[str]]) -> list[list[str]]:
    """Without the empty cells at the end, which were only ever formatted."""
    for row in rows:
        while row and not row[-1]:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _chosen(sheets: list[_Sheet], wanted: str | int | None) -> _Sheet:
    if wanted is None:
        visible = [sheet for sheet in sheets if not sheet.hidden] or sheets
        longest = max(len(sheet.rows) for sheet in visible)
        chosen = [sheet for sheet in visible if len(sheet.rows) >= longest / 2]
    else:
        chosen = [sheet for sheet in sheets if sheet.name == str(wanted)]
        chosen = chosen or [sheet for number, sheet in enumerate(sheets, 1) if number == wanted]
    if len(chosen) != 1:
        names = ", ".join(repr(sheet.name) for sheet in sheets)
        raise InputError(f"The workbook has the sheets {names}. Choose one with the option sheet.")
    if len(sheets) > 1:
        log.info("Read the sheet %r of %d (option: sheet).", chosen[0].name, len(sheets))
    return chosen[0]


def _join_two_header_rows(rows: list[list[str]], merged_across: set[int]) -> None:
    """Where names of groups stand over names that repeat, or are merged across them, each column takes both."""
    for index, (upper, lower) in enumerate(pairwise(rows[:50])):
        names = list(filter(None, lower[1:]))
        worded = all(kind_of(cell) in ("text", "missing") for cell in upper + lower)
        grouped = index in merged_across or (
            len(set(names)) < len(names) and "" in upper[1:] and sum(map(bool, upper[1:])) > 1
        )
        if worded and grouped and len(names) > 1:
            groups = [upper[0], *pd.Series([name or None for name in upper[1:]]).ffill().fillna("")]
            lower[:] = [" ".join(dict.fromkeys(filter(None, pair))) for pair in zip(groups, lower, strict=True)]
            upper[:] = [""] * len(upper)
            return

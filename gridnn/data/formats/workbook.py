"""Excel workbooks. A sheet becomes tab-separated text, so that one set of rules finds the table in either."""

import csv
import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gridnn.data.formats import blocks
from gridnn.data.formats.files import ZIP, failing_as
from gridnn.data.formats.tables import one_table
from gridnn.data.options import Options
from gridnn.data.parsing.cells import TIME_WORDS, kind_of
from gridnn.errors import InputError, listed

MAX_UNPACKED = 10**9
MAX_CELLS = 30_000_000
DAYS_TO_1904 = 1462
_OLD = b"\xd0\xcf\x11\xe0"
_OLD_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00"  # the record DATEMODE, and the start of the one after it


def recognises(content: bytes) -> bool:
    return content.startswith((ZIP, _OLD))


def read(content: bytes, options: Options) -> pd.DataFrame:
    texts = sheets(content, options.sheet)
    longest = max(texts, key=lambda name: len(texts[name].split()))
    tables = {}
    for name, text in texts.items():
        readings = blocks.count_readings(text)
        if name == longest or readings > 2:
            tables[name] = _table(text, options, name if len(texts) > 1 else None)
        elif readings:
            with suppress(InputError):  # a page of notes may hold a date
                tables[name] = _table(text, options, name)
    table = one_table(tables, options, "sheet")
    for name in filter(TIME_WORDS.search, table) if _counts_from_1904(content) else ():
        if (days := pd.to_numeric(table[name], errors="coerce")).between(25_000, 60_000).mean() > 0.9:
            table[name] = days + DAYS_TO_1904
    return table


def sheets(content: bytes, wanted: str | int | None) -> dict[str, bytes]:
    """Give the text of each visible sheet, or of the one that is wanted by its name or its number."""
    with failing_as("a workbook"):
        if content.startswith(ZIP):
            _require_a_small_enough_archive(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        every = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in every]
        if wanted is None:
            chosen = [sheet.name for sheet in every if sheet.visible == SheetVisibleEnum.Visible] or names
        else:
            chosen = [name for name in names if name == str(wanted)]
            chosen = chosen or [name for number, name in enumerate(names, 1) if number == wanted]
        if not chosen:
            raise InputError(f"The workbook has the sheets {listed(names)}. Choose one with the option sheet.")
        return {name: _as_text(book.get_sheet_by_name(name, load_merged_cells=True)) for name in chosen}


def _table(text: bytes, options: Options, sheet: str | None) -> pd.DataFrame:
    try:
        return blocks.read(text, replace(options, delimiter="\t"))
    except InputError as error:
        if sheet is None:
            raise
        raise InputError(f"In the sheet {sheet!r} (option: sheet): {error}") from error


def _require_a_small_enough_archive(archive: zipfile.ZipFile) -> None:
    """The library reserves memory for every cell up to the farthest, so that one is looked for first."""
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
        raise InputError(f"The workbook unpacks past the limit of {MAX_UNPACKED / 1e9:g} GB. Export it as CSV.")
    for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
        columns = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', xml))  # 26 columns are always few enough
        width = max(
            (sum((letter - 64) * 26**at for at, letter in enumerate(name[::-1])) for name in columns), default=0
        )
        last_cell = xml.rfind(b'<c r="', 0, xml.rfind(b"</c>"))
        if last_row := re.match(rb'<c r="[A-Z]+(\d+)', xml[last_cell : last_cell + 20]):
            _require_few_enough(width * int(last_row[1]))


def _require_few_enough(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"A sheet spans more than the limit of {MAX_CELLS:,} cells. Delete any stray cell far from its table, "
            "or export the table as CSV."
        )


def _counts_from_1904(content: bytes) -> bool:
    """The library allows for that in cells that are formatted as dates, but not in bare numbers of days."""
    if content.startswith(_OLD):
        return _OLD_FROM_1904 in content
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'date1904="(1|true)"', part) for part in parts)


def _as_text(sheet: CalamineSheet) -> bytes:
    height, width = (last + 1 for last in sheet.end or (-1, -1))
    _require_few_enough(height * width)
    rows = [list(map(_cell, row)) if row.count("") < width else [] for row in sheet.to_python(skip_empty_area=False)]
    merged = [(*first, *last) for first, last in sheet.merged_cell_ranges if first[0] < height and first[1] < width]
    for top, left, bottom, _ in merged:
        for row in filter(None, rows[top + 1 : bottom + 1]) if rows[top] else ():
            row[left] = rows[top][left]
    _join_two_header_rows(rows, {top for top, left, _, right in merged if 0 < left < right})
    csv.writer(text := io.StringIO(), delimiter="\t").writerows(rows)
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a number such as 1.234 from being taken for thousands.
        text = "" if value != value else repr(value).removesuffix(".0")
        return f"{text}0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    if isinstance(value, timedelta):  # as 24:00 is kept
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:00"
    if isinstance(value, datetime):
        if value.microsecond:  # a serial that was filled down drifts by milliseconds
            value = pd.Timestamp(value).round("s" if abs(value.microsecond - 500_000) > 400_000 else "ms")
    elif isinstance(value, date):  # as the library gives every midnight
        return f"{value} 00:00:00"
    return " ".join(str(value).split())


def _join_two_header_rows(rows: list[list[str]], merged_across: set[int]) -> None:
    """Where names of groups stand over names that repeat, or are merged across them, each column takes both."""
    for index, (upper, lower) in enumerate(pairwise(rows[:50])):
        names = list(filter(None, lower[1:]))
        worded = all(kind_of(cell) in ("text", "missing") for cell in upper + lower)
        grouped = index in merged_across or (
            len(set(names)) < len(names) and "" in upper[1:] and sum(map(bool, upper[1:])) > 1
        )
        if worded and grouped and upper and len(names) > 1:
            groups = [upper[0], *pd.Series([name or None for name in upper[1:]]).ffill().fillna("")]
            lower[:] = [" ".join(dict.fromkeys(filter(None, pair))) for pair in zip(groups, lower, strict=True)]
            upper.clear()
            return

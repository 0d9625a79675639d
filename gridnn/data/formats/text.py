"""One table of delimited text, from among whatever stands above and below it."""

import logging
import re

import pandas as pd

from gridnn.data.formats.header import distinct, first_data_row, guess_header, names_in, unit_above, units_in
from gridnn.data.formats.lines import (
    DELIMITERS,
    SAMPLE_LINES,
    Row,
    column_kinds,
    guess_delimiter,
    is_data,
    split,
    typical,
)
from gridnn.data.formats.rows import parse_rows
from gridnn.data.options import Options
from gridnn.data.parsing.cells import EITHER_MARK, kind_of
from gridnn.errors import InputError

log = logging.getLogger(__name__)

MAX_LINE = 2**20  # bytes
MAX_COLUMNS = 20_000


def read_text(content: bytes, options: Options, lines_before: int = 0) -> pd.DataFrame:
    """The table in UTF-8 `content`, indexed by its lines in the file."""
    raw = content[: 2**23].split(b"\n", SAMPLE_LINES)
    whole = raw[:-1] if len(raw) > SAMPLE_LINES or len(content) > 2**23 else raw
    lines = [line.decode(errors="replace").rstrip("\r") for line in whole]
    comments = next((index for index, line in enumerate(lines) if line.strip()[:1] not in "#"), 0)
    plain = [""] * comments + lines[comments:]  # a long commented preamble would outvote a short table
    delimiter = delimiter_of(plain, options)
    rows = [split(line, delimiter) for line in plain]
    require_few_enough_columns(max(map(len, rows)))
    kinds = column_kinds(rows[options.header or 0 :])
    start = first_data_row(rows, kinds, options.header or 0)
    header = guess_header(lines[:start], delimiter, kinds) if options.header is None else options.header
    names = names_in(lines[header - 1], delimiter, kinds) if header else []
    named = f"line {lines_before + header}" if header else "nowhere"
    if options.delimiter is None:
        log.info("Split the lines at %s (option: delimiter).", DELIMITERS.get(delimiter, repr(delimiter)))
    log.info("Took the names from %s, and the data from line %d (option: header).", named, lines_before + start + 1)

    body = memoryview(content)[sum(len(line) + 1 for line in raw[:start]) : _end_of_data(content, delimiter, kinds)]
    width = max(len(kinds), len(names))
    numeric = _plainly_numeric(rows[start:], kinds, delimiter, ids=options.series is not None)
    table = parse_rows(body, delimiter, width, numeric, lines_before + start, quoted=b'"' in content)
    names += [""] * (width - len(names))
    table = table.set_axis(distinct(names), axis=1)
    units = units_in(list(table), [names_in(line, delimiter, kinds) for line in lines[header:start]] if header else [])
    measured = [name for name, kind in zip(table, kinds, strict=False) if kind == "number"]
    units = unit_above(lines[: max(header - 1, 0)], measured) | units
    table = table.drop(columns=[c for c, name in zip(table, names, strict=True) if not name and table[c].isna().all()])
    table.attrs = {"units": units, "continental": delimiter == ";"}
    return table


def delimiter_of(lines: list[str], options: Options) -> str:
    given = options.delimiter
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(given or "", given) or guess_delimiter(lines)
    if len(delimiter) != 1:
        raise InputError(f"delimiter must be one character, tab or space; got {delimiter!r}.")
    return delimiter


def require_short_lines(content: bytes) -> None:
    """A line past the limit spans a whole stretch of half that length, so only those are looked at."""
    for start in range(0, len(content), MAX_LINE // 2):
        begin = content.rfind(b"\n", 0, start) + 1
        end = content.find(b"\n", start, start + MAX_LINE + 1)
        if (len(content) if end < 0 else end) - begin > MAX_LINE:
            number = content.count(b"\n", 0, begin) + 1
            raise InputError(f"Line {number} is longer than the limit of 1 MB. Is this a table, with a row to a line?")


def require_few_enough_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"The table has {count:,} columns; the limit is {MAX_COLUMNS:,}. Export fewer, or in long format."
        )


def _end_of_data(content: bytes, delimiter: str, kinds: list[str]) -> int:
    end = len(content)
    footer: list[str] = []
    for _ in range(SAMPLE_LINES):
        begin = content.rfind(b"\n", 0, end - 1) + 1
        line = content[begin:end].decode(errors="replace").strip("\r\n")
        row = split(line, delimiter)
        oddly_timed = len(row) == len(kinds) and "time" in kinds and re.match(r"(\W*\d){8}", row[kinds.index("time")])
        if is_data(row, kinds) or oddly_timed or not begin:
            if footer:
                log.info("Left out %d lines after the data, from %r on.", len(footer), footer[-1][:40])
            return end
        if re.search(r"\w", line):
            footer.append(line)
        end = begin
    return len(content)


def _plainly_numeric(rows: list[Row], kinds: list[str], delimiter: str, ids: bool) -> set[int]:
    """The columns that may be converted at once: their points are not thousands marks, nor are they ids like 007.

    If `ids` are wanted, a column that repeats itself may hold them, and keeps its spelling.
    """
    columns = {i: cells for i, cells in enumerate(zip(*typical(rows), strict=True)) if kinds[i : i + 1] == ["number"]}
    cells = [cell for column in columns.values() for cell in column if kind_of(cell) == "number"]
    unclear = [cell for cell in cells if re.fullmatch(EITHER_MARK, cell)]
    shows_a_point = sum("." in cell for cell in cells) > len(unclear)
    if any("," in cell for cell in cells) or not (shows_a_point or (delimiter == "," and not unclear)):
        return set()
    spelled = {index for index, column in columns.items() if any(re.match(r"0\d", cell) for cell in column)}
    return set(columns) - spelled - {index for index in columns if ids and _may_be_ids(rows, index)}


def _may_be_ids(rows: list[Row], index: int) -> bool:
    cells = [row[index] for row in rows if len(row) > index]
    return 2 * len(set(cells)) <= len(cells) + 1 or index < len(rows[0]) - 1

"""Finding the table in a text: its delimiter, where its rows begin and end, and which line names its columns."""

import csv
import io
import logging
import re
import warnings
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gridnn.data.parsing.cells import TIME_WORDS, kind_of
from gridnn.errors import InputError, require_count

log = logging.getLogger(__name__)

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # in order of preference
SAMPLE_LINES = 3000
_VALUES = ("number", "time")

Row = list[str]


def read_text(content: bytes, delimiter: str | None, header: int | None) -> pd.DataFrame:
    """The table in UTF-8 `content`. `header` is the number of the line with the names, or 0 if there is none."""
    raw = content[: 2**23].split(b"\n", SAMPLE_LINES)
    lines = [line.decode(errors="replace").rstrip("\r") for line in (raw[:-1] if len(raw) > SAMPLE_LINES else raw)]
    comments = next((index for index, line in enumerate(lines) if line.strip()[:1] not in "#"), 0)
    plain = [""] * comments + lines[comments:]  # a long commented preamble would outvote a short table
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter) or _guess_delimiter(plain)
    if len(delimiter) != 1:
        raise InputError(f"delimiter must be one character, tab or space; got {delimiter!r}.")
    if header is not None:
        require_count("header", header, least=0)
    rows = [_split(line, delimiter) for line in plain]
    kinds = _column_kinds(rows[header or 0 :])
    start = _first_data_row(rows, kinds, header or 0)
    header = _guess_header(lines[:start], delimiter, kinds) if header is None else header
    names = _names(lines[header - 1], delimiter, kinds) if header else []
    log.info(
        "Split at %s, with names from %s and data from line %d (options: delimiter, header).",
        *(DELIMITERS.get(delimiter, repr(delimiter)), f"line {header}" if header else "nowhere", start + 1),
    )

    body = memoryview(content)[sum(len(line) + 1 for line in raw[:start]) : _end_of_data(content, delimiter, kinds)]
    width = max(len(kinds), len(names))
    numeric = _plainly_numeric(rows[start:], kinds, delimiter)
    table = _parse_tidy(body, delimiter, width, numeric, quoted=b'"' in content)
    table = _parse_ragged(body, delimiter, width, numeric, start) if table is None else table
    table.index += start + 1  # messages name a row by its line
    table = table.dropna(how="all") if table[0].hasnans else table
    if width in table:
        _check_widths(table, width, delimiter)
    names += [""] * (width - len(names))
    table = table.iloc[:, :width].set_axis(_distinct(names), axis=1)
    return table.drop(columns=[c for c, name in zip(table, names, strict=True) if not name and table[c].isna().all()])


def _split(line: str, delimiter: str) -> Row:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _typical(rows: list[Row]) -> list[Row]:
    """The later rows with values that have the commonest width, since a preamble comes first."""
    valued = [row for row in rows if any(kind_of(cell) in _VALUES for cell in row)]
    valued = valued[len(valued) // 2 :][-300:]
    widths = Counter(map(len, valued))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    return [row for row in valued if len(row) == width]


def _guess_delimiter(lines: list[str]) -> str:
    """The one that splits most lines evenly, and leaves no values stuck together."""
    sample = [line for line in lines if re.search(r"\d", line)][-200:]

    def even_rows(delimiter: str, strict: bool) -> int:
        rows = _typical([_split(line, delimiter) for line in sample])
        stuck = re.compile(r"[\d\s.,;:|/+\"-]*\d[\s,;|]+[\d\s.,;:|/+\"-]*")
        clean = [row for row in rows if not any(kind_of(cell) == "text" and stuck.fullmatch(cell) for cell in row)]
        return sum(len(row) > 1 for row in (clean if strict else rows))

    scores = {delimiter: even_rows(delimiter, strict=True) for delimiter in DELIMITERS}
    if not any(scores.values()):  # a time in an unknown form looks stuck too
        scores = {delimiter: even_rows(delimiter, strict=False) for delimiter in DELIMITERS}
    return next(delimiter for delimiter, score in scores.items() if score >= 0.6 * max(scores.values()))


def _column_kinds(rows: list[Row]) -> list[str]:
    columns = (
        Counter(k for k in map(kind_of, column) if k != "missing") for column in zip(*_typical(rows), strict=True)
    )
    kinds = [max(column, key=lambda kind: (column[kind], kind != "text"), default="missing") for column in columns]
    if not kinds:
        raise InputError(
            f"No rows of numbers were found in the first {SAMPLE_LINES} lines. Is this the right file or delimiter?"
        )
    return kinds


def _is_data(row: Row, kinds: list[str]) -> bool:
    found = list(zip(kinds, map(kind_of, row), strict=False))
    if "time" in kinds:
        return ("time", "time") in found
    numbers = found.count(("number", "number"))
    return (
        numbers > found.count(("number", "text"))
        and numbers + found.count(("number", "missing")) > kinds.count("number") / 2
    )


def _first_data_row(rows: list[Row], kinds: list[str], begin: int) -> int:
    """The first row like the typical ones, unless new names follow it: then it only describes the site."""
    for index in range(begin, len(rows)):
        if _is_data(rows[index], kinds):
            names = [
                row
                for row in rows[index + 1 : index + 4]
                if _naming_score(row, kinds) > 0.9 and not _is_data(row, kinds)
            ]
            last = not any(_is_data(row, kinds) for row in rows[index + 2 : index + 8])
            if last or len(kinds) == 1 or all(row in rows[:index] for row in names):
                return index
    raise InputError("No rows of numbers were found. Is this the right file, delimiter and header line?")


def _naming_score(row: Row, kinds: list[str]) -> float:
    """Highest for a distinct word over each column in use, one of them about time, and none over the others."""
    used = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "missing"]
    words = {cell for cell in used if re.search(r"[^\W\d_]", cell)}
    surplus = sum(map(bool, row)) - sum(map(bool, used))
    share = len(words) / sum(kind != "missing" for kind in kinds)
    return share + 0.6 * any(map(TIME_WORDS.search, words)) * (share > 0.3) - 0.05 * min(surplus, 4)


def _guess_header(lines: list[str], delimiter: str, kinds: list[str]) -> int:
    """The best line of the block above the data that is as wide as the data; rows of units lie in that block too."""
    used = max(index for index, kind in enumerate(kinds, 1) if kind != "missing")
    scores: dict[int, float] = {}
    nearest = 0
    for number in range(len(lines), 0, -1):
        names = _names(lines[number - 1], delimiter, kinds)
        if not re.search(r"\w", lines[number - 1]):
            if scores and max(scores.values()) > 0.9:
                break
        elif len(names) >= used:
            scores[number] = _naming_score(names, kinds) - 0.3 * (len(names) > len(kinds) + 1)
        elif scores:
            break
        elif (
            len(names) > 1
            and all(kind_of(name) == "text" for name in names if name)
            and names[0] == _split(lines[number - 1], delimiter)[0]
        ):
            nearest = nearest or number
        if len(scores) == 8:
            break
    if not scores and nearest == len(lines) > 0 and TIME_WORDS.search(lines[-1]):
        raise InputError(
            f"Line {nearest} names fewer columns than the {used} that the rows below it have. If commas are both the "
            "delimiter and the decimal mark, export the file again. If it names the first columns, give "
            f"header={nearest}; if it is no header, header=0."
        )
    return max(sorted(scores), key=scores.__getitem__, default=0)


def _names(line: str, delimiter: str, kinds: list[str]) -> Row:
    line = re.sub(r"^\s*(#+|//|%|!) *", "", line)
    names = _split(line, delimiter)
    if delimiter == " " and len(names) != len(kinds):
        # Spaces also stand inside names, and between a date and its time of day.
        pair = next((i for i in range(1, len(kinds)) if kinds[i - 1 : i + 1] == ["time", "time"]), 0)
        for guess in (names, re.split(r"\s{2,}|\t", line.strip())):
            if len(guess) == len(kinds):
                return guess
            if pair and len(guess) == len(kinds) - 1:
                return [*guess[:pair], "time of day", *guess[pair:]]
        return []
    # R's write.table leaves its row names without a heading.
    return ["", *names] if len(names) == len(kinds) - 1 and kinds[1] == "time" != kinds[0] else names


def _end_of_data(content: bytes, delimiter: str, kinds: list[str]) -> int:
    end = len(content)
    footer: list[str] = []
    for _ in range(SAMPLE_LINES):
        begin = content.rfind(b"\n", 0, end - 1) + 1
        line = content[begin:end].decode(errors="replace").strip("\r\n")
        if _is_data(_split(line, delimiter), kinds) or not begin:
            if footer:
                log.info("Left out %d lines after the data, from %r on.", len(footer), footer[-1][:40])
            return end
        if re.search(r"\w", line):
            footer.append(line)
        end = begin
    return len(content)


def _plainly_numeric(rows: list[Row], kinds: list[str], delimiter: str) -> set[int]:
    """The columns that may be converted at once: their points are not thousands marks, nor are they ids like 007."""
    columns = {i: cells for i, cells in enumerate(zip(*_typical(rows), strict=True)) if kinds[i : i + 1] == ["number"]}
    cells = [cell for column in columns.values() for cell in column if kind_of(cell) == "number"]
    certain = re.compile(r"\.(\d{1,2}|\d{4,})$|^-?(0|\d{4,})\.")
    if any("," in cell for cell in cells) or not (delimiter == "," or any(map(certain.search, cells))):
        return set()
    return {index for index, column in columns.items() if not any(re.match(r"0\d", cell) for cell in column)}


def _parse_tidy(body: memoryview, delimiter: str, width: int, numeric: set[int], quoted: bool) -> pd.DataFrame | None:
    """By Arrow, which is several times faster than pandas but takes only even rows of clean numbers."""
    if delimiter == " " or b' "' in bytes(body[:100_000]):
        return None
    types = {str(index): pa.float64() if index in numeric else pa.string() for index in range(width)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=list(types)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True),
        )
    except ValueError:
        return None
    swallowed = quoted and any(
        pc.any(pc.match_substring(column, "\n")).as_py() for column in table.columns if column.type == pa.string()
    )
    return None if swallowed else table.to_pandas().set_axis(range(width), axis=1)


def _parse_ragged(body: memoryview, delimiter: str, width: int, numeric: set[int], start: int) -> pd.DataFrame:
    """With one column to spare, in which a row that is too long shows."""
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if delimiter == " " else delimiter,
                names=range(width + 1),
                dtype={index: "str" for index in range(width) if index not in numeric},
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values={
                    index: ["", "NaN", "NAN", "nan", "NA"] if index in numeric else [""] for index in range(width + 1)
                },
            )
    except pd.errors.ParserError as error:
        reason = re.sub(r"(line|row) (\d+)", lambda m: f"line {int(m[2]) + start + (m[1] == 'row')}", str(error))
        reason = reason.split("error: ")[-1].strip().replace(f"Expected {width + 1}", f"Expected {width}")
        raise InputError(f"A row does not fit the table: {reason}. Mend that line, or give the delimiter.") from error
    if not isinstance(table.index, pd.RangeIndex):
        raise InputError(f"Line {start + 1} has more fields than the table's {width}. Mend it, or give the delimiter.")
    return table


def _check_widths(table: pd.DataFrame, width: int, delimiter: str) -> None:
    """Refuse rows whose values may stand under the wrong names."""
    shifted = table[width].notna()
    if delimiter == " ":
        shifted |= table[width - 1].isna()
    for line in table.index[shifted][:1000]:
        if kind_of(str(table.loc[line, 0])) != "text" or any(kind_of(str(cell)) == "time" for cell in table.loc[line]):
            raise InputError(
                f"Line {line} does not have the table's {width} fields, so its values may stand in the wrong columns. "
                "Mend that line, or give the delimiter."
            )


def _distinct(names: Row) -> Row:
    seen: Row = []
    for number, name in enumerate(names, 1):
        seen.append(f"column {number}" if not name else f"{name} (column {number})" if name in seen else name)
    return seen

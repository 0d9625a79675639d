"""What a sample of a text's lines shows: the delimiter, the kind of each column, and which lines are data."""

import csv
import re
from collections import Counter

from gridnn.data.parsing.cells import kind_of
from gridnn.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # in order of preference
SAMPLE_LINES = 3000
_HEADER_LINES = 50  # among which a header is looked for
_VALUES = ("number", "time")
_TOTAL = re.compile(
    r"(grand |annual )?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|average|mean|mittelwert|min|max)\w*\W*",
    re.IGNORECASE,
)

Row = list[str]


def _enough(width: int) -> int:
    """Rows to judge by. A wide table needs fewer, and each costs more."""
    return min(max(20_000 // width, 10), 300)


def split(line: str, delimiter: str) -> Row:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def typical(rows: list[Row]) -> list[Row]:
    """The later rows with values that have the commonest width, since a preamble comes first."""
    valued = [row for row in rows if any(kind_of(cell) in _VALUES for cell in row)]
    valued = valued[len(valued) // 2 :][-_enough(len(valued[-1]) if valued else 1) :]
    widths = Counter(map(len, valued))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    return [row for row in valued if len(row) == width]


def guess_delimiter(lines: list[str]) -> str:
    """The one that splits most lines evenly, and leaves no values stuck together."""
    sample = [line for line in lines if re.search(r"\d", line)][-200:]
    sample = sample[-_enough(len(sample[-1]) // 8 + 1 if sample else 1) :]

    def even_rows(delimiter: str, strict: bool) -> int:
        rows = typical([split(line, delimiter) for line in sample])
        stuck = re.compile(r"[\d\s.,;:|/+\"-]*\d[\s,;|]+[\d\s.,;:|/+\"-]*")
        clean = [row for row in rows if not any(kind_of(cell) == "text" and stuck.fullmatch(cell) for cell in row)]
        return sum(len(row) > 1 for row in (clean if strict else rows))

    unquoted = "".join(re.sub(r'"[^"]*"', "", line) for line in sample)
    possible = [delimiter for delimiter in DELIMITERS if delimiter in unquoted] or list(DELIMITERS)
    scores = {delimiter: even_rows(delimiter, strict=True) for delimiter in possible}
    if not any(scores.values()):  # a time in an unknown form looks stuck too
        scores = {delimiter: even_rows(delimiter, strict=False) for delimiter in DELIMITERS}
    even = [delimiter for delimiter, score in scores.items() if score >= 0.6 * max(scores.values())]
    return next((delimiter for delimiter in even if _splits_a_header(lines, sample, delimiter)), even[0])


def _splits_a_header(lines: list[str], sample: list[str], delimiter: str) -> bool:
    """Say whether a line of words is as wide as the rows. Two fields, or words between spaces, may be a title."""
    width = max(map(len, typical([split(line, delimiter) for line in sample])), default=0)
    rows = (split(line, delimiter) for line in lines[:_HEADER_LINES])
    is_headed = any(len(row) == width and not any(kind_of(cell) in _VALUES for cell in row) for row in rows)
    return is_headed and delimiter != " " and (delimiter != "," or width > 2)


def column_kinds(rows: list[Row]) -> list[str]:
    columns = (
        Counter(k for k in map(kind_of, column) if k != "missing") for column in zip(*typical(rows), strict=True)
    )
    kinds = [max(column, key=lambda kind: (column[kind], kind != "text"), default="missing") for column in columns]
    if not kinds:
        raise InputError(
            f"No rows of numbers were found in the first {SAMPLE_LINES} lines. Is this the right file or delimiter?"
        )
    return kinds


def is_data(row: Row, kinds: list[str]) -> bool:
    if row and _TOTAL.fullmatch(row[0]) and kinds[0] != "text":
        return False
    if "time" in kinds:
        return ("time", "time") in zip(kinds, map(kind_of, row), strict=False)
    found = list(zip(kinds, map(kind_of, row), strict=False))
    numbers = found.count(("number", "number"))
    return (
        numbers > found.count(("number", "text"))
        and numbers + found.count(("number", "missing")) > kinds.count("number") / 2
    )

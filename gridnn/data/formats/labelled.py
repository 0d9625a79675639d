"""A small table that is found by a heading, since it may hold no times and no numbers: a tariff, or a fleet's sites."""

import re
from collections.abc import Callable, Iterator

import pandas as pd

from gridnn.data.formats.header import distinct, units_in
from gridnn.data.formats.lines import DELIMITERS, SAMPLE_LINES, Row, split
from gridnn.data.formats.text import delimiter_of, require_few_enough_columns, require_short_lines
from gridnn.data.options import Options
from gridnn.data.parsing.cells import kind_of
from gridnn.errors import InputError


def read(text: bytes, is_key: Callable[[str], bool], options: Options) -> pd.DataFrame | None:
    """Give the cells below the header with a key heading, as text by their lines; or None without such a header."""
    require_short_lines(text)
    lines = {number: line for number, line in _records(text.decode()) if _is_content(line)}
    delimiters = [delimiter_of([], options)] if options.delimiter else [each for each in DELIMITERS if each != " "]
    header = None
    for number in [options.header] if options.header else list(lines)[:SAMPLE_LINES]:
        cuts = {delimiter: split(lines.get(number, ""), delimiter) for delimiter in delimiters}
        fitting = [delimiter for delimiter, row in cuts.items() if _is_header(row, is_key)]
        if fitting:  # a title may look like a header, so the last of several in a row counts
            header, delimiter = number, fitting[0]
        elif header:
            break
    if header is None:
        return None

    names = split(lines[header], delimiter)
    require_few_enough_columns(len(names))
    rows = {number: split(line, delimiter) for number, line in lines.items() if number > header}
    rows = {number: row + [""] * (len(names) - len(row)) for number, row in rows.items() if row != names}
    if too_long := [number for number, row in rows.items() if any(row[len(names) :])]:
        raise InputError(f"Line {too_long[0]} has more cells than the header. Mend it.")
    table = pd.DataFrame([row[: len(names)] for row in rows.values()], list(rows), distinct(names), dtype=str)
    table.attrs = {"units": units_in(list(table), list(rows.values())[:1]), "continental": delimiter == ";"}
    return table


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Give the lines with their numbers. One whose quoted cell holds a line break is joined to the next."""
    number = 1
    for record in re.finditer(r'(?:(?<![^,;|\t\n])"(?:[^"]|"")*"|[^\n])*\n?', text):
        yield number, " ".join(record[0].splitlines())
        number += record[0].count("\n")


def _is_content(line: str) -> bool:
    return bool(line.strip('\r\t ,;|"')) and not line.lstrip('" ').startswith(("#", "```"))


def _is_header(row: Row, is_key: Callable[[str], bool]) -> bool:
    headings = list(filter(None, row))
    return len(headings) > 1 and any(map(is_key, headings)) and all(kind_of(name) == "text" for name in headings)

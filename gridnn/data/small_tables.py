"""The cells of a small table that has no clock, such as a fleet's sites or a tariff by the hour."""

import csv
import io
import math
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

import pandas as pd

from gridnn.data.formats import workbook
from gridnn.data.formats.encodings import as_utf8
from gridnn.data.formats.files import failing_as, unpacked
from gridnn.errors import InputError

DELIMITERS = ",;\t|"


def rows_of_cells(path: Path, words: tuple[str, ...]) -> list[list[str]]:
    """Read a small table as text. Its delimiter is that of the first delimited line with one of these words."""
    content = unpacked(path)
    with failing_as("a table"):
        if workbook.recognises(content):
            rows = pd.read_excel(io.BytesIO(content), header=None, dtype=str, keep_default_na=False).to_numpy().tolist()
        else:
            text = as_utf8(content, None).decode()
            rows = list(csv.reader(io.StringIO(text), delimiter=_delimiter(text, words), skipinitialspace=True))
    return [[cell.strip() for cell in row] for row in rows]


def _delimiter(text: str, words: tuple[str, ...]) -> str:
    for line in text.casefold().splitlines():
        commonest = max(DELIMITERS, key=line.count)
        if commonest in line and any(word in line for word in words):
            return commonest
    return DELIMITERS[0]


def number_in(cell: str, name: str, line: int) -> float:
    """Read a finite number. The column's `name` and the `line` are for the error."""
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°")
    with suppress(ValueError):
        number = float(re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text))  # as accountants write a negative number
        if math.isfinite(number):
            return number
    raise InputError(f"Line {line} gives the {name} {cell!r}, which is not a number.")

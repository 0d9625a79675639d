"""The cells of a small table that has no clock, such as a fleet's sites or a tariff by the hour."""

import csv
import io
import re
import unicodedata
from pathlib import Path

import pandas as pd

from gridnn.data.formats import workbook
from gridnn.data.formats.encodings import as_utf8
from gridnn.data.formats.files import failing_as, unpacked
from gridnn.errors import InputError


def rows_of_cells(path: Path, words: tuple[str, ...]) -> list[list[str]]:
    """Read a small table as text. Its header is the first line with one of these words."""
    content = unpacked(path)
    with failing_as("a table of sites"):
        if workbook.recognises(content):
            rows = pd.read_excel(io.BytesIO(content), header=None, dtype=str, keep_default_na=False).to_numpy().tolist()
        else:
            text = as_utf8(content, None).decode()
            header = next((line for line in text.splitlines() if any(word in line.casefold() for word in words)), "")
            rows = list(csv.reader(io.StringIO(text), delimiter=max(",;\t|", key=header.count), skipinitialspace=True))
    return [[cell.strip() for cell in row] for row in rows]


def number_in(cell: str, name: str, line: int) -> float:
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°")
    try:
        return float(re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text))  # as accountants write a negative number
    except ValueError as error:
        raise InputError(f"Line {line} gives the {name} {cell!r}, which is not a number.") from error

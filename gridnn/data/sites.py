"""The table of a fleet's sites: for each series its weather site, its coordinates and its country."""

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.data.columns import plain
from gridnn.data.formats import find_files, naming, workbook
from gridnn.data.formats.encodings import as_utf8
from gridnn.data.formats.files import failing_as, unpacked
from gridnn.data.parsing.cells import kind_of
from gridnn.errors import InputError

COLUMNS = ("series", "weather_site", "latitude", "longitude", "country")


def read_sites(path: str | Path) -> dict[str, dict[str, Any]]:
    """For each series, what the table gives of the other columns. Names keep their spelling, and NA is Namibia."""
    known = {plain(name): name for name in COLUMNS}
    sites: dict[str, dict[str, Any]] = {}
    with naming(path):
        rows = _rows(unpacked(find_files(path)[0]))
        header = next((index for index, row in enumerate(rows) if "series" in map(plain, row)), None)
        names = [] if header is None else [known.get(plain(cell)) for cell in rows[header]]
        if header is None or len(used := list(filter(None, names))) < 2 or len(set(used)) < len(used):
            raise InputError(
                f"The table of sites needs the column series and any of {', '.join(COLUMNS[1:])}, once each."
            )
        for line, row in enumerate(rows[header + 1 :], header + 2):
            site: dict[str, Any] = {name: cell for name, cell in zip(names, row, strict=False) if name and cell}
            if not any(row) or row == rows[header] or row[0].startswith(("#", "```")) or _is_a_total(site):
                continue
            if "series" not in site or any(row[len(names) :]):
                raise InputError(f"Line {line} names no series, or has more cells than the header. Mend it.")
            for name in site.keys() & {"latitude", "longitude"}:
                if kind_of(cell := site.pop(name)) != "missing":
                    site[name] = _degrees(cell, name, line)
            if sites.setdefault(series := site.pop("series"), site) != site:
                raise InputError(f"Line {line} lists the series {series!r} a second time. Keep one of its lines.")
        if not sites:
            raise InputError("The table of sites lists no series.")
    return sites


def _is_a_total(site: dict[str, Any]) -> bool:
    """A spreadsheet's row of sums has only numbers beside its label."""
    return plain(site.get("series")) in ("total", "sum") and site.keys() <= {"series", "latitude", "longitude"}


def _rows(content: bytes) -> list[list[str]]:
    with failing_as("a table of sites"):
        if workbook.recognises(content):
            rows = pd.read_excel(io.BytesIO(content), header=None, dtype=str, keep_default_na=False).to_numpy().tolist()
        else:
            text = as_utf8(content, None).decode()
            header = next((line for line in text.splitlines() if "series" in line.casefold()), "")
            rows = list(csv.reader(io.StringIO(text), delimiter=max(",;\t|", key=header.count), skipinitialspace=True))
    return [[cell.strip() for cell in row] for row in rows]


def _degrees(cell: str, name: str, line: int) -> float:
    text = unicodedata.normalize("NFKC", cell).replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°")
    try:
        return float(re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text))  # as accountants write a negative number
    except ValueError as error:
        raise InputError(f"Line {line} gives the {name} {cell!r}, which is not a number of degrees.") from error

"""Bytes become a table of cells. A format is one module with `recognises` and `read`, listed here."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridnn.data.formats import (
    blocks,
    database,
    green_button,
    json_tables,
    labelled,
    nem12,
    parquet,
    transposed,
    weather_files,
    workbook,
)
from gridnn.data.formats.encodings import as_utf8
from gridnn.data.formats.files import find_files, naming, unpacked
from gridnn.data.formats.joining import joined
from gridnn.data.formats.text import require_few_enough_columns
from gridnn.data.options import Options
from gridnn.errors import InputError

__all__ = ["Location", "find_files", "naming", "read_labelled", "read_table"]

Location = str | Path | database.Query  # of a table

_BINARY = (parquet, workbook)
_TEXT = (json_tables, green_button, weather_files, blocks)  # the last takes any text


def read_table(pattern: Location, options: Options) -> pd.DataFrame:
    """The rows of one or more files under their own names. Cells are numbers, text or times, not yet interpreted."""
    if isinstance(pattern, database.Query):
        with naming(pattern):
            return database.read(pattern)
    tables = {}
    interval_files = {}
    for path in find_files(pattern):
        with naming(path):
            content = _content(path, options)
            if nem12.recognises(content):  # such files revise each other, so they are read together
                interval_files[path] = content
                continue
            table = next(kind for kind in (*_BINARY, *_TEXT) if kind.recognises(content)).read(content, options)
            require_few_enough_columns(table.shape[1])
            table = transposed.by_time(table)
            tables[str(path)] = parquet.with_partitions(table, path) if parquet.recognises(content) else table
    if interval_files:
        tables[str(min(interval_files))] = nem12.read_together(interval_files)
    with naming(pattern):
        return joined(tables)


def read_labelled(
    path: str | Path, is_key: Callable[[str], bool], options: Options | None = None
) -> pd.DataFrame | None:
    """Give the table of a text or a workbook that has a key heading, or None. Its cells are text, "" where empty."""
    options = options or Options()
    tables: dict[str, pd.DataFrame] = {}
    for file in find_files(path):
        with naming(file):
            content = _content(file, options)
            if workbook.recognises(content):
                texts = workbook.sheets(content, options.sheet)
                found = {
                    name: labelled.read(text, is_key, replace(options, delimiter="tab")) for name, text in texts.items()
                }
            elif any(kind.recognises(content) for kind in (parquet, json_tables, green_button)):
                found = {}
            else:
                found = {str(file): labelled.read(content, is_key, options)}
        tables |= {name: table for name, table in found.items() if table is not None}
    with naming(path):
        return joined(tables).fillna("") if tables else None


def _content(path: Path, options: Options) -> bytes:
    content = unpacked(path)
    if not content or content.isspace():
        raise InputError("The file is empty.")
    if content.startswith(b"SQLite format 3"):
        raise InputError("This is a SQLite database. Give dataset.database=sqlite:///FILE and dataset.query=SQL.")
    return content if any(kind.recognises(content) for kind in _BINARY) else as_utf8(content, options.encoding)

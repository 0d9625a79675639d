"""Bytes become a table of cells. A format is one module with `recognises` and `read`, listed here."""

from pathlib import Path

import pandas as pd

from gridnn.data.formats import (
    blocks,
    database,
    green_button,
    json_tables,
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

__all__ = ["Location", "find_files", "naming", "read_table"]

Location = str | Path | database.Query  # of a table

_BINARY = (parquet, workbook)
_TEXT = (json_tables, green_button, weather_files, blocks)  # the last takes any text


def read_table(pattern: Location, options: Options) -> pd.DataFrame:
    """The rows of one or more files under their own names. Cells are numbers, text or times, not yet interpreted."""
    if isinstance(pattern, database.Query):
        with naming(pattern):
            return joined({Path(pattern): database.read(pattern)}, options.units or {})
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
            tables[path] = parquet.with_partitions(table, path) if parquet.recognises(content) else table
    if interval_files:
        tables[min(interval_files)] = nem12.read_together(interval_files)
    with naming(pattern):
        return joined(tables, options.units or {})


def _content(path: Path, options: Options) -> bytes:
    content = unpacked(path)
    if not content or content.isspace():
        raise InputError("The file is empty.")
    if content.startswith(b"SQLite format 3"):
        raise InputError("This is a SQLite database. Give dataset.database=sqlite:///FILE and dataset.query=SQL.")
    return content if any(kind.recognises(content) for kind in _BINARY) else as_utf8(content, options.encoding)

"""Bytes become a table of cells. A format is one module with `recognises` and `read`, listed here."""

from pathlib import Path

import pandas as pd

from gridnn.data.formats import blocks, green_button, json_tables, nem12, parquet, weather_files, workbook
from gridnn.data.formats.encodings import as_utf8
from gridnn.data.formats.files import find_files, unpacked
from gridnn.data.formats.text import require_few_enough_columns
from gridnn.data.options import Options
from gridnn.errors import InputError

__all__ = ["find_files", "read_table"]

_BINARY = (parquet, workbook)
_TEXT = (json_tables, green_button, nem12, weather_files, blocks)  # the last takes any text


def read_table(path: Path, options: Options) -> pd.DataFrame:
    """The file's rows under its own column names. Cells are numbers, text or times, not yet interpreted."""
    content = unpacked(path)
    if not content or content.isspace():
        raise InputError("The file is empty.")
    if not any(each.recognises(content) for each in _BINARY):
        content = as_utf8(content, options.encoding)
    table = next(each for each in (*_BINARY, *_TEXT) if each.recognises(content)).read(content, options)
    require_few_enough_columns(table.shape[1])
    return table

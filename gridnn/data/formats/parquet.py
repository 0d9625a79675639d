"""Parquet, whichever library wrote it."""

import re
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from gridnn.data.clock import MAX_ROWS
from gridnn.data.formats.files import MAX_BYTES, failing_as
from gridnn.data.formats.text import require_few_enough_columns
from gridnn.data.options import Options
from gridnn.errors import InputError

_OF_THE_DATE = re.compile(r"year|month|week|day|date|hour|^(dt|ds)$", re.IGNORECASE)


def recognises(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read(content: bytes, options: Options) -> pd.DataFrame:
    import pandas.core.arrays.arrow.extension_types  # noqa: F401 (lets Arrow recognise periods)
    import pyarrow.parquet

    with failing_as("Parquet"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        require_few_enough_columns(file.metadata.num_columns)
        if file.metadata.num_rows > MAX_ROWS:
            raise InputError(f"The table has {file.metadata.num_rows:,} rows; the limit is {MAX_ROWS:,}. Export fewer.")
        if 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_BYTES:
            raise InputError(f"The table unpacks past the limit of {MAX_BYTES / 1e9:g} GB. Export a part of it.")
        table = file.read().flatten()
        # Pandas keeps its index as the last columns. One without a name only numbers the rows, unless it holds times.
        indexes = [
            name for name in (file.schema_arrow.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)
        ]
        columns = {}
        for name in [*indexes, *(name for name in table.column_names if name not in indexes)]:
            unnamed = name.startswith("__index_level_")
            if not pa.types.is_nested(table[name].type):
                column = as_series(table[name])
                if column.dtype.kind in "Mm" or not unnamed:
                    columns["index" if unnamed else name.strip()] = column
    return pd.DataFrame(columns)


def with_partitions(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Add the columns that Hive keeps in folder names such as site=A. Those of the date only repeat the times."""
    folders = takewhile(lambda name: re.fullmatch(r"\w+=.*", name), reversed(path.parent.parts))
    keys = {key: unquote(value) for key, _, value in (name.partition("=") for name in folders) if key not in table}
    ids = [key for key in keys if not _OF_THE_DATE.search(key)]
    timed = any(column.dtype.kind == "M" for _, column in table.items())
    table = table.assign(**{key: value for key, value in keys.items() if key in ids or not timed})
    table.attrs["ids"] = ids
    return table


def as_series(column: pa.ChunkedArray) -> pd.Series:
    """A period stands for its start. Bytes are text if they can be, and else an id in hexadecimal digits."""
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return pd.Series(pd.PeriodIndex(column.to_pandas()).to_timestamp())
    column = _plain(column)
    if "binary" not in str(column.type):
        return column.to_pandas()
    try:
        return column.cast(pa.string()).to_pandas()
    except pa.ArrowInvalid:
        return column.to_pandas().map(lambda cell: f"0x{cell.hex()}", na_action="ignore")


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if isinstance(column.type, pa.BaseExtensionType):
        return _plain(column.cast(column.type.storage_type))
    if pa.types.is_dictionary(column.type):
        return _plain(column.cast(column.type.value_type))
    if pa.types.is_float32(column.type):  # by its digits, so that -9999.9 is still the mark that was meant
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.float64())
    if pa.types.is_date(column.type):
        return column.cast(pa.timestamp("us"))
    return column.cast(pa.string()) if pa.types.is_time(column.type) else column

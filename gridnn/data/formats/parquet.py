"""Parquet, whichever library wrote it."""

import pandas as pd
import pyarrow as pa

from gridnn.data.formats.files import MAX_BYTES, failing_as
from gridnn.data.formats.text import require_few_enough_columns
from gridnn.data.options import Options
from gridnn.errors import InputError


def recognises(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def read(content: bytes, options: Options) -> pd.DataFrame:
    import pyarrow.parquet

    with failing_as("Parquet"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        require_few_enough_columns(file.metadata.num_columns)
        if 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_BYTES:
            raise InputError(f"The table unpacks past the limit of {MAX_BYTES / 1e9:g} GB. Export a part of it.")
        table = file.read().flatten()
        # Pandas keeps its index as the last columns. One without a name only numbers the rows, unless it holds times.
        indexes = [
            name for name in (file.schema_arrow.pandas_metadata or {}).get("index_columns", []) if isinstance(name, str)
        ]
        columns = {}
        for name in [*indexes, *(name for name in table.column_names if name not in indexes)]:
            kind, unnamed = table.schema.field(name).type, name.startswith("__index_level_")
            if not pa.types.is_nested(kind) and (pa.types.is_temporal(kind) or not unnamed):
                columns["index" if unnamed else name.strip()] = _plain(table[name]).to_pandas()
    return pd.DataFrame(columns)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        return _plain(column.cast(column.type.value_type))
    if pa.types.is_float32(column.type):  # by its digits, so that -9999.9 is still the mark that was meant
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.float64())
    if pa.types.is_date(column.type):
        return column.cast(pa.timestamp("us"))
    return column.cast(pa.string()) if pa.types.is_time(column.type) else column

"""Small tables of times and numbers as Parquet files, and times from before a series had its zone."""

import os
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridnn.data.clock import on_the_wall
from gridnn.errors import InputError
from gridnn.files import write_atomically

if TYPE_CHECKING:
    import pyarrow


def as_parquet(columns: dict[str, Any]) -> bytes:
    import pyarrow  # here, since a forecast alone does without
    import pyarrow.parquet

    sink = pyarrow.BufferOutputStream()
    table = pyarrow.table({name: pyarrow.array(column) for name, column in columns.items()})
    texts = [field.name for field in table.schema if pyarrow.types.is_string(field.type)]
    pyarrow.parquet.write_table(table, sink, use_dictionary=texts, write_statistics=False)
    return sink.getvalue().to_pybytes()


def names_in(folder: Path) -> list[str]:
    """List a folder in order. This takes a fraction of the time of a glob, which counts in a large fleet."""
    return sorted(os.listdir(folder)) if folder.is_dir() else []  # noqa: PTH208


def write_parquet(path: Path, content: bytes) -> None:
    """Write in a locked folder, and remove what a kill has left there."""
    for name in names_in(path.parent):
        if name.startswith(".") and name.endswith(".partial"):
            path.with_name(name).unlink()
    write_atomically(path, content)


def read_parquet(path: Path) -> pd.DataFrame:
    return read_table(path).to_pandas(use_threads=False)


def read_table(path: Path) -> "pyarrow.Table":
    """The files are small, so threads would only cost time."""
    import pyarrow.parquet

    try:
        content = pyarrow.BufferReader(path.read_bytes())
        return pyarrow.parquet.ParquetFile(content, pre_buffer=False).read(use_threads=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore a copy, or remove it.") from error


def in_zone(times: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Times without a zone count as local ones in that zone. Without a zone, all are read as local times."""
    if zone is None:
        return times.tz_localize(None) if times.tz else times
    return times.tz_convert(zone) if times.tz else on_the_wall(times, zone)

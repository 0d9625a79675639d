"""The record: every forecast that has met its reading, as Parquet files beside the model.

Each update adds one file, which is named after its first and last time and lies in the folder of its last month.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import on_the_wall
from gridnn.errors import InputError
from gridnn.files import write_atomically

RECORD = "record"
DETAIL = ": "  # in the name of a column beyond those of `update`'s table, as in "weight: networks"
_MONTH = re.compile(r"\d{4}-\d\d")
_STAMP = "%Y%m%dT%H%M%S%z"
_PIECE = re.compile(r"(\d{8}T\d{6}(?:[+-]\d+)?)_(\d{8}T\d{6}(?:[+-]\d+)?)\.parquet")


class Piece(NamedTuple):
    path: Path
    first: pd.Timestamp
    last: pd.Timestamp


class ForecastRecord:
    """Times that were written before the model had a zone count as local times in `zone`.

    Without a zone, all times are read as those of the local clock.
    """

    def __init__(self, model_folder: Path, zone: Any) -> None:
        self.folder = model_folder / RECORD
        self.zone = zone

    def append(self, columns: dict[str, Any]) -> None:
        """Add the rows that are later than all that it holds, so that a repeat adds nothing."""
        times = columns["time"]
        latest = next(self._latest_first(), None)
        if latest and len(times) and times.min() <= latest.last:
            columns = {name: column[times > latest.last] for name, column in columns.items()}
            times = columns["time"]
        if not len(times):
            return
        last = times.max()
        month = self.folder / f"{last:%Y-%m}"
        for leftover in month.glob(".*.partial"):
            leftover.unlink()
        write_atomically(month / f"{times.min():{_STAMP}}_{last:{_STAMP}}.parquet", as_parquet(columns))

    def read(self, after: pd.Timestamp | None = None, until: pd.Timestamp | None = None) -> pd.DataFrame:
        """Give the rows whose times are later than `after` and no later than `until`. Without any it has no columns."""
        tables = []
        for piece in self._latest_first():
            if after is not None and piece.last <= after:
                break
            if until is None or piece.first <= until:
                tables.append(self._table(piece.path))
        if not tables:
            return pd.DataFrame()
        table = pd.concat(tables[::-1], ignore_index=True)
        if after is not None:
            table = table[table["time"] > after]
        if until is not None:
            table = table[table["time"] <= until]
        return table.reset_index(drop=True)

    def drop_until(self, time: pd.Timestamp) -> None:
        """Remove the files that have no row later than that time."""
        for month in self._months():
            for piece in self._pieces(month):
                if piece.last > time:
                    return
                piece.path.unlink()
            if not any(month.iterdir()):
                month.rmdir()

    def _months(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("*") if _MONTH.fullmatch(path.name))

    def _pieces(self, month: Path) -> list[Piece]:
        """A file of another name, such as a copy that a backup has left, is no part of the record."""
        pieces = []
        for path in month.glob("*.parquet"):
            if name := _PIECE.fullmatch(path.name):
                pieces.append(Piece(path, self._time(name[1]), self._time(name[2])))
        return sorted(pieces, key=lambda piece: piece.last)

    def _latest_first(self) -> Iterator[Piece]:
        for month in reversed(self._months()):
            yield from reversed(self._pieces(month))

    def _time(self, stamp: str) -> pd.Timestamp:
        time = pd.Timestamp(stamp)
        if bool(time.tz) == bool(self.zone):
            return time
        return self._in_its_zone(pd.DatetimeIndex([time]))[0]

    def _in_its_zone(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        if self.zone is None:
            return times.tz_localize(None)
        return times.tz_convert(self.zone) if times.tz else on_the_wall(times, self.zone)

    def _table(self, path: Path) -> pd.DataFrame:
        table = read_parquet(path)
        return table.assign(**{name: self._in_its_zone(pd.DatetimeIndex(table[name])) for name in ("origin", "time")})


def as_parquet(columns: dict[str, Any]) -> bytes:
    """The details need no more than single precision."""
    import pyarrow  # here, since a forecast alone does without
    import pyarrow.parquet

    arrays = {name: column.astype(np.float32) if DETAIL in name else column for name, column in columns.items()}
    sink = pyarrow.BufferOutputStream()
    table = pyarrow.table({name: pyarrow.array(column) for name, column in arrays.items()})
    pyarrow.parquet.write_table(table, sink, use_dictionary=False, write_statistics=False)
    return sink.getvalue().to_pybytes()


def read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        with path.open("rb") as file:
            return pyarrow.parquet.ParquetFile(file).read(use_threads=False).to_pandas(use_threads=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore a copy, or remove it.") from error

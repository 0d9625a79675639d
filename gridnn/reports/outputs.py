"""Forecasts as a file, in the format that its suffix names."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.forecast.fleet.frames import UNLIKE_QUANTILES, joined
from gridnn.reports.chart import plot
from gridnn.reports.tables import as_csv, with_iso_times
from gridnn.storage.record import TIMES

PICTURES = (".png", ".svg")
SERIES_AT_ONCE = 50  # that become text together
TABLES: dict[str, Callable[[pd.DataFrame], bytes | str]] = {
    ".parquet": lambda table: table.to_parquet(index=False),
    ".json": lambda table: with_iso_times(table).to_json(orient="records", double_precision=15) + "\n",
}


def write_output(path: Path, forecasts: pd.DataFrame, history: pd.Series | None = None) -> None:
    """Any other suffix means CSV. The `history` is for a picture."""
    if (suffix := path.suffix.lower()) in PICTURES:
        from gridnn.reports.plots import write_picture  # here, since the daily job does without Matplotlib

        write_picture(path, plot(forecasts, history))
    else:
        write_atomically(path, TABLES.get(suffix, as_csv)(forecasts))


def write_tables(path: Path, tables: Iterator[tuple[str, pd.DataFrame]]) -> None:
    """Write a fleet's tables as one. Without any the file is emptied, so that yesterday's cannot pass for today's."""
    if path.suffix.lower() not in TABLES:
        write_atomically(path, _as_csv(tables))
        return
    whole = joined(dict(tables))
    if whole.empty:
        whole = whole.assign(origin=pd.Series(dtype="M8[us]"), time=pd.Series(dtype="M8[us]"))
    write_output(path, in_utc(whole))


def in_utc(table: pd.DataFrame) -> pd.DataFrame:
    zoned = [name for name in TIMES if name in table and table[name].dt.tz]
    return table.assign(**{name: table[name].dt.tz_convert("UTC") for name in zoned})


def _as_csv(tables: Iterator[tuple[str, pd.DataFrame]]) -> Iterator[bytes]:
    """Yield the text piece by piece, so that a large fleet's is never in memory."""
    first_header = None
    while some := dict(islice(tables, SERIES_AT_ONCE)):
        header, _, body = as_csv(joined(some)).partition("\n")
        if first_header is None:
            first_header = header
            yield f"{header}\n".encode()
        if header != first_header:
            raise InputError(UNLIKE_QUANTILES)
        yield body.encode(errors="surrogateescape")
    if first_header is None:
        yield b"series\n"

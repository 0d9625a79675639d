"""Forecasts as a file, in the format that its suffix names."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.forecast.fleet.frames import joined
from gridnn.reports.chart import plot
from gridnn.reports.tables import as_csv, with_iso_times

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
    whole = joined(dict(tables)) if path.suffix.lower() != ".json" else joined(_with_all_columns(dict(tables)))
    for name in ("origin", "time"):
        times = whole.get(name, pd.Series(dtype="M8[us]"))
        whole[name] = times.dt.tz_convert("UTC") if times.dt.tz else times
    write_output(path, whole)


def _with_all_columns(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Not every series has a total and a peak."""
    columns = list(dict.fromkeys(name for table in tables.values() for name in table))
    return {series: table.reindex(columns=columns) for series, table in tables.items()}


def _as_csv(tables: Iterator[tuple[str, pd.DataFrame]]) -> Iterator[bytes]:
    """Yield the text piece by piece, so that a large fleet's is never in memory."""
    first_header = None
    while some := dict(islice(tables, SERIES_AT_ONCE)):
        header, _, body = as_csv(joined(some)).partition("\n")
        if first_header is None:
            first_header = header
            yield f"{header}\n".encode()
        if header != first_header:
            raise InputError(
                "The fleet's models have different quantiles, so they make no one table. Train them alike."
            )
        yield body.encode(errors="surrogateescape")
    if first_header is None:
        yield b"series\n"

"""`read_series`: a logger's export, as it is, becomes a frame of numbers on a regular clock."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.data.clock import describe, step_of
from gridnn.data.columns import as_list, find_column
from gridnn.data.export import Export
from gridnn.data.formats import Location, naming
from gridnn.data.long_format import rows_of, rows_of_each
from gridnn.data.options import Options
from gridnn.errors import InputError

log = logging.getLogger(__name__)

_SETTLED = ("dayfirst", "decimal", "timezone", "units", "cumulative", "series", "series_column")

Readers = dict[str, Callable[[], pd.DataFrame]]


def read_series(
    path: Location,
    time: str | int | list[str | int] | None = None,
    series: str | int | list[str | int] | None = None,
    timezone: str | None = None,
    resample: str | None = None,
    *,
    series_column: str | int | list[str | int] | None = None,
    time_format: str | None = None,
    dayfirst: bool | None = None,
    step: str | None = None,
    start: str | None = None,
    end: str | None = None,
    duplicates: str | None = None,
    missing: list[str | float] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    table: int | None = None,
    aggregate: str | dict[str, str] | None = None,
    counters: list[str | int] | None = None,
    cumulative: list[str] | bool | None = None,
    day_rows: bool | None = None,
    units: dict[str, str] | None = None,
    period_end: bool | None = None,
) -> pd.DataFrame:
    """Read a file, or all that match a pattern, as one series with its gaps as NaN.

    Whatever is None is inferred from the content and logged; what cannot be inferred safely raises `InputError`.
    `frame.attrs` has the "units" that the file states, and the guesses that a short later file could not repeat.

    Args:
        path: Delimited text, Excel, Parquet, JSON, NEM12, Green Button, EPW or SURFRAD; perhaps in a gzip or zip.
            A folder stands for its Parquet files.
        time: The column or columns of the time, by name or number.
        series: In long format, the id to keep; or one for each id column.
        timezone: The zone of local times; times with an offset are converted to it.
        resample: A coarser step to aggregate to, such as "1h".
        series_column: The column or columns of the ids.
        time_format: A `strptime` format for the time columns, joined by spaces.
        dayfirst: Whether 01/02 is the first of February.
        step: The step. For a file without times, the rows are taken to be this far apart.
        start: The first time to keep; for a file without times, that of its first row.
        end: The last time to keep.
        duplicates: "first", "last" or "mean" of the rows that share a time.
        missing: The numbers and words that mark a missing value, in place of the usual numbers.
        decimal: "point" or "comma", for numbers such as 1,234 that fit either.
        delimiter: One character, "tab" or "space".
        header: The line with the columns' names, from 1; 0 if there is none.
        encoding: The text's encoding.
        sheet: A workbook's sheet, by name or number.
        table: Which table of a file that holds several, from 1. Without it, the longest and its continuations.
        aggregate: How `resample` and irregular rows become steps: "mean", "sum", "last", or "hold" for values that
            stand until the next; or a dict of those by column. Without it, energies are summed and the rest averaged.
        counters: Columns that are meter registers. Each row becomes the rise from its time to the next.
        cumulative: The columns in a unit of energy that are running totals, and so are not summed; or True for all.
        day_rows: False keeps a file that has a day to a row as daily rows.
        units: For columns whose unit the file states, the one to bring them to.
        period_end: Whether the stamps end their periods, and are to be moved to the starts.
    """
    options = Options(**{name: value for name, value in locals().items() if name != "path"})
    return _read(path, options, None)


def read_each_column(path: Location, shared: list[Any], **options: Any) -> Readers:
    """Give a fleet a reader for each column but the `shared` ones. That of an unreadable column raises the cause."""
    faults: dict[str, str] = {}
    frame = _read(path, Options(**options), faults)
    common = []
    for name in shared:
        with suppress(InputError):  # it may be in the weather's file
            common.append(find_column(frame, name, "inputs"))

    columns = {name: frame[[name, *common]].copy for name in frame if name not in common}
    return columns | {name: partial(_refuse, f"{Path(path).name}: {fault}") for name, fault in faults.items()}


def read_each_series(path: Location, **options: Any) -> Readers:
    """Give a fleet in long format a reader for each id. Ids in several columns are joined by slashes."""
    export = Export.read(path, replace(Options(**options), series="*"))
    with naming(path):
        places, columns = rows_of_each(export.table, export.series_columns)

    parts = {
        ids: export.take(rows, without=columns) for ids, rows in places.items()
    }  # small enough to send to a worker
    return {"/".join(ids): partial(_series, path, part, list(ids), columns) for ids, part in parts.items()}


def _series(path: Location, export: Export, ids: list[str], columns: list[str]) -> pd.DataFrame:
    with naming(path):
        frame = export.frame()
    frame.attrs |= {"series": ids, "series_column": columns}
    return frame


def _refuse(cause: str) -> pd.DataFrame:
    raise InputError(cause)


def found_in(frame: Any) -> dict[str, Any]:
    """The options that reading it settled, and with which a later file should be read."""
    return {
        name: value for name, value in getattr(frame, "attrs", {}).items() if name in _SETTLED and value is not None
    }


def _read(path: Location, options: Options, faults: dict[str, str] | None) -> pd.DataFrame:
    export = Export.read(path, options)
    with naming(path):
        if series := as_list(options.series):
            export = export.take(*rows_of(export.table, export.stamps.instants, series, options.series_column))
        frame = export.frame(faults)
    step = describe(step_of(frame.index[:50])) if len(frame) > 1 else "unknown step"
    span = frame.index[0], frame.index[-1], frame.isna().all(axis=1).sum()
    log.info("%s: %d rows of %s from %s to %s, %d of them empty.", Path(path).name, len(frame), step, *span)
    return frame

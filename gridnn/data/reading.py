"""`read_series`: a logger's export, as it is, becomes a frame of numbers on a regular clock."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.data.clock import describe, duration, moment, regular, resampled, step_of, within
from gridnn.data.columns import as_list
from gridnn.data.formats.sources import find_files, read_table
from gridnn.data.parsing.numbers import to_numbers
from gridnn.data.parsing.stamps import Stamps
from gridnn.data.parsing.times import find_times
from gridnn.data.parsing.zones import to_instants
from gridnn.data.repeats import choose_series, merge_duplicates
from gridnn.errors import InputError, require_choice

log = logging.getLogger(__name__)

_DECIMALS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


def read_series(
    path: str | Path,
    time: str | int | list[str | int] | None = None,
    series: str | int | list[str | int] | None = None,
    timezone: str | None = None,
    resample: str | None = None,
    *,
    series_column: str | int | None = None,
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
) -> pd.DataFrame:
    """Read a file, or all that match a pattern, as one series with its gaps as NaN.

    Whatever is None is inferred from the content and logged; what cannot be inferred safely raises `InputError`.
    `frame.attrs["dayfirst"]` keeps the order of the dates, for a later file that is too short to show it.

    Args:
        path: Delimited text, Excel, Parquet, EPW or SURFRAD; plain, or alone in a gzip or zip.
        time: The column or columns of the time, by name or number.
        series: In long format, the id to keep; or one for each id column.
        timezone: The zone of local times; times with an offset are converted to it.
        resample: A coarser step to average to, such as "1h".
        series_column: The column of the ids.
        time_format: A `strptime` format for the time columns, joined by spaces.
        dayfirst: Whether 01/02 is the first of February.
        step: The step. For a file without times, the rows are taken to be this far apart.
        start: The first time to keep; for a file without times, that of its first row.
        end: The last time to keep.
        duplicates: "first", "last" or "mean" of the rows that share a time.
        missing: The numbers and words that mark a missing value, in place of the usual numbers.
        decimal: "point" or "comma".
        delimiter: One character, "tab" or "space".
        header: The line with the columns' names, from 1; 0 if there is none.
        encoding: The text's encoding.
        sheet: A workbook's sheet, by name or number.
    """
    require_choice("decimal", decimal, _DECIMALS)
    require_choice("dayfirst", dayfirst, (None, True, False))
    require_choice("duplicates", duplicates, (None, "first", "last", "mean"))
    interval = None if step is None else duration(step, "step")
    files, tables = find_files(path), []
    try:
        for file in files:
            place = file.name
            tables.append(read_table(file, encoding, sheet, delimiter, header))
        place = Path(path).name
        table = tables[0] if len(tables) == 1 else _joined(tables, files)
        if table.empty:
            raise InputError("The table has no rows.")

        stamps, used = find_times(table, as_list(time), dayfirst, time_format) or (
            _counted(table, time, interval, start),
            [],
        )
        dotted = any(table[name].head(1).astype("str").str.match(r"\d\d?\.\d\d?\.").any() for name in used)
        table = _timed_rows(table, stamps.wall, used).drop(columns=used)
        for label in as_list(series):
            table = choose_series(table, stamps.wall.loc[table.index], label, series_column)
        frame = to_numbers(table, _DECIMALS[decimal], None if missing is None else as_list(missing), dotted)

        wall, offset = (
            part if part is None or len(part) == len(table) else part.loc[table.index] for part in stamps[:2]
        )
        offset = None if offset is None else offset.to_numpy()
        frame.index = to_instants(pd.DatetimeIndex(wall), offset, timezone, frame.notna().any(axis=1).to_numpy())
        if not (kept := within(frame.index, start, end)).all():
            frame, table = frame[kept], table[kept]
        frame = merge_duplicates(frame, table, duplicates)
        frame = regular(frame, interval) if resample is None else resampled(frame, duration(resample, "resample"))
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    log.info(
        "%s: %d rows of %s from %s to %s, %d of them empty.",
        *(place, len(frame), describe(step_of(frame.index[:50])) if len(frame) > 1 else "unknown step"),
        *(frame.index[0], frame.index[-1], frame.isna().all(axis=1).sum()),
    )
    frame.attrs["dayfirst"] = stamps.dayfirst
    return frame


def _joined(tables: list[pd.DataFrame], files: list[Path]) -> pd.DataFrame:
    for table, file in zip(tables, files, strict=True):
        if len(set(table) & set(tables[0])) < min(2, table.shape[1]):
            raise InputError(f"{file.name} and {files[0].name} have different columns. Narrow the pattern.")
        if different := set(table) ^ set(tables[0]):
            log.warning("%s and %s do not share the columns %s.", file.name, files[0].name, sorted(different))
        table.index = (
            table.index.astype("str")
            + f" of {file.relative_to(file.anchor) if files[0].parent != files[-1].parent else file.name}"
        )
    return pd.concat(tables)


def _counted(table: pd.DataFrame, time: Any, step: pd.Timedelta | None, start: str | None) -> Stamps:
    if time is not None:
        raise InputError(f"time={time} holds no dates that can be recognised. Give time_format.")
    if step is None:
        raise InputError(
            f"No times were found in the columns {', '.join(map(repr, table.columns[:6]))}. Give time and time_format; "
            "or, if the file has none, the step and the start, as in step=10min start=2024-01-01."
        )
    # A blank line is a missing reading, so rows are counted by their lines.
    places = table.index - table.index[0] if table.index.dtype.kind == "i" else pd.RangeIndex(len(table))
    log.info("The file has no times, so its rows are counted from %s (option: start).", start or "2000-01-01")
    return Stamps(pd.Series(moment(start or "2000-01-01", None) + step * places, index=table.index))


def _timed_rows(table: pd.DataFrame, wall: pd.Series, used: list[str]) -> pd.DataFrame:
    if not wall.hasnans:
        return table
    lost = table[wall.isna()]
    valued = lost[lost.drop(columns=used).astype("str").apply(lambda cells: cells.str.match(r"\s*-?\d")).any(axis=1)]
    line = (valued if len(valued) else lost).index[0]
    example = f"line {line} ({' '.join(str(table.loc[line, name]) for name in used)[:40]!r})"
    if len(valued) > max(len(table) // 100, 1) or len(lost) == len(table):
        raise InputError(
            f"{len(lost):,} rows have no readable time, such as {example}. Give time, time_format or dayfirst."
        )
    log.warning("Left out %d rows without a readable time, such as %s.", len(lost), example)
    return table[wall.notna()]

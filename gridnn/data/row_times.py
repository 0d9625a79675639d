"""Each row of a table gets its time: from its cells, with what the file states apart, or by counting."""

import logging
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import duration, moment
from gridnn.data.columns import plain
from gridnn.data.formats.joining import with_unit
from gridnn.data.formats.tables import STATED_OFFSET
from gridnn.data.options import Options
from gridnn.data.parsing.stamps import Stamps
from gridnn.data.parsing.times import find_times
from gridnn.data.parsing.zones import ZONE_WORDS, offset_in
from gridnn.errors import InputError
from gridnn.units import unit_in

log = logging.getLogger(__name__)


class TimedRows(NamedTuple):
    table: pd.DataFrame  # the other cells of the rows that have a time
    stamps: Stamps
    time_columns: list[str]
    dotted: bool  # whether the dates are written as in 31.12., which suggests a decimal comma


def with_times(table: pd.DataFrame, options: Options, of_issue: list[str], units: dict[str, str]) -> TimedRows:
    """The columns `of_issue` are not the rows' times, unless the option `time` names them."""
    offsets = table.get(STATED_OFFSET)
    table = table.drop(columns=STATED_OFFSET, errors="ignore")
    found = find_times(table if options.time else table.drop(columns=of_issue, errors="ignore"), options)
    stamps, used = found or (_counted(table, options), [])
    if used:
        log.info("Took the time from %s (option: time).", ", ".join(map(repr, used)))
    if used and not options.time:
        _refuse_tables_side_by_side(table, used)
    offsets = _offsets_beside(table) if offsets is None else offsets
    if offsets is not None and stamps.offset is None:
        stamps = stamps._replace(offset=pd.to_timedelta(offsets, unit="s"), local_zone=None)
    dotted = any(table[name].head(1).astype("str").str.match(r"\d\d?\.\d\d?\.").any() for name in used)
    timed = stamps.wall.notna().to_numpy()
    if not timed.all():
        _check_the_rows_without_a_time(table, timed, used)
        table = _in_their_units(table, table[~timed].drop(columns=used), units)[timed]
        stamps = stamps.take(timed)
    return TimedRows(table.drop(columns=used), stamps, used, dotted)


def _counted(table: pd.DataFrame, options: Options) -> Stamps:
    if options.time is not None:
        raise InputError(f"time={options.time} holds no dates that can be recognised. Give time_format.")
    if options.step is None:
        raise InputError(
            f"No times were found in the columns {', '.join(map(repr, table.columns[:6]))}. Give time and time_format; "
            "or, if the file has none, the step and the start, as in step=10min start=2024-01-01."
        )
    # A blank line is a missing reading, so rows are counted by their lines.
    places = table.index - table.index[0] if table.index.dtype.kind == "i" else pd.RangeIndex(len(table))
    start = options.start or "2000-01-01"
    log.info("The file has no times, so its rows are counted from %s (option: start).", start)
    return Stamps(pd.Series(moment(start, None) + duration(options.step, "step") * places, index=table.index))


def _offsets_beside(table: pd.DataFrame) -> pd.Series | None:
    """Give each row's seconds from UTC, if a column such as "time zone" states them for all."""
    for name, cells in table.items():
        if re.fullmatch(ZONE_WORDS, plain(name)):
            seconds = {cell: offset_in(str(cell).strip()) for cell in cells.dropna().unique()}
            if not (offsets := cells.map(seconds).astype(float)).hasnans:
                return offsets
    return None


def _refuse_tables_side_by_side(table: pd.DataFrame, used: list[str]) -> None:
    """The numbers beside a second column of the time's heading belong to its times, unless those are the same."""
    for name in (name for name in table if name.startswith(f"{used[0]} (column ")):
        cells = table[name].dropna()
        if (cells != table[used[0]][cells.index]).any():
            raise InputError(
                f"{used[0]!r} and {name!r} hold different times, so tables seem to stand side by side. Put them below "
                "each other, or name the times of the columns that you want with the option time."
            )


def _in_their_units(table: pd.DataFrame, headers: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """Exports that were pasted together repeat their headers. If a unit changes there, it is written into the cells."""
    for name, cells in headers.items():
        first = units.get(name) or unit_in(name)
        stated = cells.dropna().astype("str").map(unit_in).dropna()
        if first and (stated != first).any():
            each = stated.reindex(table.index).ffill().fillna(first)
            parts = [with_unit(part, unit) for unit, part in table[name].groupby(each)]
            table = table.assign(**{name: pd.concat(parts)})
    return table


def _check_the_rows_without_a_time(table: pd.DataFrame, timed: np.ndarray, used: list[str]) -> None:
    """A header or a rare damaged line may be left out, but no stretch of readings."""
    lost = table[~timed]
    is_valued = lost.drop(columns=used).astype("str").apply(lambda cells: cells.str.match(r"\s*-?\d")).any(axis=1)
    places = np.flatnonzero(~timed)[is_valued.to_numpy()]
    line = (lost[is_valued] if len(places) else lost).index[0]
    example = f"line {line} ({' '.join(str(table.loc[line, name]) for name in used)[:40]!r})"
    three_in_a_row = (places[2:] - places[:-2] == 2).any()
    if three_in_a_row or len(places) > max(len(table) // 100, 1) or not timed.any():
        raise InputError(
            f"{len(lost):,} rows have no readable time, such as {example}. Give time, time_format or dayfirst."
        )
    log.warning("Left out %d rows without a readable time, such as %s.", len(lost), example)

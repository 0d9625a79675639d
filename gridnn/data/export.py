"""The stages from a file to a frame: its table, the rows' times, one series' numbers, and the clock."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from gridnn.data.aggregating import lasting_of, resampled, rises
from gridnn.data.clock import duration, moment, regular, step_of, within
from gridnn.data.columns import as_list, find_column
from gridnn.data.formats import find_files, read_table
from gridnn.data.formats.tables import STATED_OFFSET
from gridnn.data.options import DECIMALS, Options
from gridnn.data.parsing.cells import ISSUE_WORDS, TIME_WORDS
from gridnn.data.parsing.day_rows import unfolded
from gridnn.data.parsing.numbers import to_numbers
from gridnn.data.parsing.stamps import Stamps
from gridnn.data.parsing.times import find_times
from gridnn.data.parsing.zones import to_instants
from gridnn.data.repeats import merge_duplicates
from gridnn.errors import InputError

log = logging.getLogger(__name__)


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from error


@dataclass
class Export:
    table: pd.DataFrame  # the cells, without those of the time; its index names each row for messages
    stamps: Stamps  # the rows' times
    continental: bool  # whether the dates suggest a decimal comma
    options: Options

    @classmethod
    def read(cls, path: str | Path, options: Options) -> Self:
        files, tables = find_files(path), []
        for file in files:
            with naming(file):
                tables.append(read_table(file, options))
        with naming(path):
            table = tables[0] if len(tables) == 1 else _joined(tables, files)
            if table.empty:
                raise InputError("The table has no rows.")
            stated = table.pop(STATED_OFFSET) if STATED_OFFSET in table else None
            stamps, used = find_times(table, options) or (_counted(table, options), [])
            if stated is not None and stamps.offset is None:
                stamps = stamps._replace(offset=pd.to_timedelta(stated, unit="s"))
            continental = any(table[name].head(1).astype("str").str.match(r"\d\d?\.\d\d?\.").any() for name in used)
            timed = _timed(table, stamps.wall, used)
            export = cls(table.drop(columns=used), stamps, continental, options)
            export = export if timed.all() else export.take(timed)
            if options.day_rows is not False:
                export.table, export.stamps = unfolded(export.table, export.stamps, options)
            return export

    def take(self, rows: np.ndarray, without: list[str] | None = None) -> Self:
        table = self.table.iloc[rows].drop(columns=without or [])
        return type(self)(table, self.stamps.take(rows), self.continental, self.options)

    def frame(self, faults: dict[str, str] | None = None) -> pd.DataFrame:
        """With `faults`, a column that cannot be read is noted there, and costs no other."""
        options, table, stamps = self.options, self.table, self.stamps
        missing = None if options.missing is None else as_list(options.missing)
        frame, units = to_numbers(
            table, DECIMALS[options.decimal], missing, self.continental, options.units or {}, faults
        )
        offset = None if stamps.offset is None else stamps.offset.to_numpy()
        filled = frame.notna().any(axis=1).to_numpy()
        frame.index = to_instants(pd.DatetimeIndex(stamps.wall), offset, options.timezone or stamps.zone, filled)
        if not (kept := within(frame.index, options.start, options.end) & ~_totals(frame)).all():
            frame, table = frame[kept], table[kept]
        if options.duplicates == "last" and (order := _order_of_issue(table)) is not None:
            frame, table = frame.iloc[order], table.iloc[order]
        frame = _on_a_clock(merge_duplicates(frame, table, options.duplicates), options)
        frame.attrs = {"dayfirst": stamps.dayfirst, "timezone": options.timezone} | ({"units": units} if units else {})
        return frame


def _on_a_clock(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    step = None if options.step is None else duration(options.step, "step")
    counters = [find_column(frame, name, "counters") for name in as_list(options.counters)]
    span = None if options.resample is None else duration(options.resample, "resample")
    if span is None and options.aggregate and len(frame) > 2:
        own = step or step_of(frame.index)
        between_steps = (np.diff(frame.index) % own).any()
        if between_steps and (step or lasting_of(frame.index) is not None):
            span = own
    if span is None:
        frame = regular(frame, step)
        return rises(frame, counters) if counters else frame
    return resampled(rises(frame, counters) if counters else frame, span, options.aggregate, summed=counters)


def _joined(tables: list[pd.DataFrame], files: list[Path]) -> pd.DataFrame:
    for table, file in zip(tables, files, strict=True):
        if len(set(table) & set(tables[0])) < min(2, table.shape[1]):
            raise InputError(f"{file.name} and {files[0].name} have different columns. Narrow the pattern.")
        if different := set(table) ^ set(tables[0]):
            log.warning("%s and %s do not share the columns %s.", file.name, files[0].name, sorted(different))
        name = file.relative_to(file.anchor) if files[0].parent != files[-1].parent else file.name
        table.index = table.index.astype("str") + f" of {name}"
    return pd.concat(tables)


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


def _timed(table: pd.DataFrame, wall: pd.Series, used: list[str]) -> np.ndarray:
    """Which rows have a time. A few may lack one."""
    if not wall.hasnans:
        return np.ones(len(table), bool)
    lost = table[wall.isna()]
    valued = lost[lost.drop(columns=used).astype("str").apply(lambda cells: cells.str.match(r"\s*-?\d")).any(axis=1)]
    line = (valued if len(valued) else lost).index[0]
    example = f"line {line} ({' '.join(str(table.loc[line, name]) for name in used)[:40]!r})"
    if len(valued) > max(len(table) // 100, 1) or len(lost) == len(table):
        raise InputError(
            f"{len(lost):,} rows have no readable time, such as {example}. Give time, time_format or dayfirst."
        )
    log.warning("Left out %d rows without a readable time, such as %s.", len(lost), example)
    return wall.notna().to_numpy()


def _totals(frame: pd.DataFrame) -> np.ndarray:
    """Marks a last row that is the sum of the others, though no word says so."""
    marks = np.zeros(len(frame), bool)
    for _, column in frame.items() if len(frame) > 10 else ():
        others, last = column.to_numpy()[:-1], column.iloc[-1]
        if last > 4 * np.fmax.reduce(others) > 0 and np.isclose(last, np.nansum(others), rtol=1e-4):
            log.warning("Left out the last row, since its %r is the total of the others.", column.name)
            marks[-1] = True
            break
    return marks


def _order_of_issue(table: pd.DataFrame) -> np.ndarray | None:
    """If a column says when each row was issued, the rows from the oldest issue to the newest."""
    for name in table:
        may_hold_times = table[name].dtype.kind not in "fi" or TIME_WORDS.search(name)
        if ISSUE_WORDS.search(name) and may_hold_times and (found := find_times(table[[name]], Options())):
            stamps = found[0]
            issued = stamps.wall if stamps.offset is None else stamps.wall - stamps.offset
            return np.argsort(issued.to_numpy(), kind="stable")
    return None

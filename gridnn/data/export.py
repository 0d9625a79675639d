"""The stages from a file to a frame: its table, the rows' times, one series' numbers, and the clock."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.aggregating import lasting_of, resampled, rises
from gridnn.data.clock import duration, moment, regular, step_of, within
from gridnn.data.columns import as_list, find_column
from gridnn.data.formats import Location, naming, read_table
from gridnn.data.formats.tables import STATED_ISSUE, STATED_OFFSET
from gridnn.data.long_format import refuse_several_ids, splitting_columns
from gridnn.data.options import Options
from gridnn.data.parsing.cells import ISSUE_WORDS, TIME_WORDS
from gridnn.data.parsing.day_rows import unfolded
from gridnn.data.parsing.numbers import to_numbers
from gridnn.data.parsing.stamps import Stamps
from gridnn.data.parsing.times import find_times
from gridnn.data.parsing.units import converted
from gridnn.data.parsing.zones import to_instants
from gridnn.data.repeats import merge_duplicates
from gridnn.errors import InputError

log = logging.getLogger(__name__)


@dataclass
class Export:
    table: pd.DataFrame  # the cells, without those of the time; its index names each row for messages
    stamps: Stamps  # the rows' times
    continental: bool  # whether the dates or the delimiter suggest a decimal comma
    options: Options
    stated_units: dict[str, str] = field(default_factory=dict)  # that the file gives apart from its table
    ids: list[str] = field(default_factory=list)  # the columns that name a series, by the format's own definition
    offset_is_stated: bool = False  # whether the file gives its offset from UTC apart from its times

    @classmethod
    def read(cls, path: Location, options: Options, runs: bool = False, issued: str | int | None = None) -> Self:
        """With `runs`, a time of issue that the file states becomes a column. The column `issued` is not the time."""
        table = read_table(path, options)
        with naming(path):
            if table.empty:
                raise InputError("The table has no rows.")
            stated_apart = table.attrs
            table.attrs = {}
            stated = table.pop(STATED_OFFSET) if STATED_OFFSET in table else None
            if not runs:
                table = table.drop(columns=STATED_ISSUE, errors="ignore")
            of_issue = [STATED_ISSUE, *([] if issued is None else [find_column(table, issued, "issued")])]
            timing = table.drop(columns=of_issue, errors="ignore")
            stamps, used = find_times(table if options.time else timing, options) or (_counted(table, options), [])
            if stated is not None and (stamps.offset is None or stamps.zone_in_header):
                stamps = stamps._replace(offset=pd.to_timedelta(stated, unit="s"))
            if used:
                log.info("Took the time from %s (option: time).", ", ".join(map(repr, used)))
            dotted = any(table[name].head(1).astype("str").str.match(r"\d\d?\.\d\d?\.").any() for name in used)
            continental = dotted or stated_apart.get("continental", False)
            timed = _timed(table, stamps.wall, used)
            ids = stated_apart.get("ids", [])
            export = cls(table.drop(columns=used), stamps, continental, options, stated_apart.get("units", {}), ids)
            export.offset_is_stated = stated is not None
            export = export if timed.all() else export.take(timed)
            if options.day_rows is not False:
                export.table, export.stamps = unfolded(export.table, export.stamps, options)
            return export

    @property
    def series_columns(self) -> list[Any]:
        """Those that the user named, or else the fewest that tell the series apart."""
        table = self.table
        named = as_list(self.options.series_column)
        return named or splitting_columns(table, self.stamps.wall) or [name for name in self.ids if name in table][:1]

    def take(self, rows: np.ndarray, without: list[str] | None = None) -> Self:
        table = self.table.iloc[rows].drop(columns=without or [])
        return replace(self, table=table, stamps=self.stamps.take(rows))

    def frame(self, faults: dict[str, str] | None = None) -> pd.DataFrame:
        """The series on a regular clock. With `faults`, a column that cannot be read is noted there and left out."""
        options = self.options
        issue = self.times_of_issue() if self.options.duplicates == "last" else None
        export = self.take(np.argsort(issue[1], kind="stable"), without=[issue[0]]) if issue else self
        frame, table = export.numbers(faults)
        attrs = frame.attrs
        frame = on_a_clock(merge_duplicates(frame, table, options.duplicates), options)
        frame.attrs = attrs
        return frame

    def numbers(self, faults: dict[str, str] | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows from the start to the end, in the file's order: as numbers under their times, and as cells."""
        options = self.options
        table = self.table
        stamps = self.stamps
        if ids := [name for name in self.ids if name in table]:
            refuse_several_ids(table, ids)
            table = table.drop(columns=ids)
        missing = None if options.missing is None else as_list(options.missing)
        frame, units, decimal = to_numbers(table, options.decimal, missing, self.continental, self.stated_units, faults)
        if not len(frame.columns):
            raise InputError("No column holds numbers. Is this the right file, delimiter and decimal mark?")
        units = {name: unit for name, unit in self.stated_units.items() if name in frame} | units
        units = _bring_to(options.units or {}, frame, units)
        offset = None if stamps.offset is None else stamps.offset.to_numpy()
        filled = frame.notna().any(axis=1).to_numpy()
        frame.index = to_instants(pd.DatetimeIndex(stamps.wall), offset, options.timezone or stamps.zone, filled)
        if not (kept := within(frame.index, options.start, options.end) & ~_totals(frame)).all():
            frame = frame[kept]
            table = table[kept]
        found: dict[str, Any] = {"units": units, "decimal": decimal if self.continental or decimal == "," else None}
        found |= {"period_end": stamps.period_end, "zone_in_header": stamps.zone_in_header}
        frame.attrs = {"dayfirst": stamps.dayfirst, "timezone": options.timezone} | {
            key: value for key, value in found.items() if value
        }
        return frame, table

    def times_of_issue(self, column: str | None = None) -> tuple[str, pd.DatetimeIndex] | None:
        """The column that says when each row was issued, if there is one, and those times."""
        names = [column] if column else [name for name in self.table if ISSUE_WORDS.search(name)]
        dayfirst = self.stamps.dayfirst if self.options.dayfirst is None else self.options.dayfirst
        for name in names:
            cells = self.table[[name]]
            may_hold_times = (
                column or cells[name].dtype.kind not in "fi" or TIME_WORDS.search(name) or cells[name].min() > 1e9
            )
            if may_hold_times and (found := find_times(cells, Options(time=name, dayfirst=dayfirst))):
                wall = found[0].wall
                offset = self.stamps.offset if found[0].offset is None else found[0].offset
                return name, pd.DatetimeIndex(wall) if offset is None else pd.DatetimeIndex(wall - offset, tz="UTC")
        return None


def on_a_clock(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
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


def _bring_to(wanted: dict[str, str], frame: pd.DataFrame, units: dict[str, str]) -> dict[str, str]:
    """Convert the frame's columns in place, as far as their units are stated. Give the units that they then have."""
    changed = {name: wanted[name] for name, unit in units.items() if wanted.get(name, unit) != unit}
    for name, unit in changed.items():
        try:
            frame[name] = converted(frame[name], units[name], unit)
        except InputError as error:
            raise InputError(f"The column {name!r} is wanted in {unit}, but {error}. Export it in {unit}.") from error
        log.info("Converted %r from %s to %s (option: units).", name, units[name], unit)
    return units | changed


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
        others = column.to_numpy()[:-1]
        last = column.iloc[-1]
        if last > 4 * np.fmax.reduce(others) > 0 and np.isclose(last, np.nansum(others), rtol=1e-4):
            log.warning("Left out the last row, since its %r is the total of the others.", column.name)
            marks[-1] = True
            break
    return marks

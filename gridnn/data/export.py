"""The stages from a file to a frame: its table, the rows' times, one series' numbers, and the clock."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.aggregating import lasting_of, resampled, rises
from gridnn.data.clock import duration, moment, regular, step_of, within
from gridnn.data.columns import as_list, find_column, plain
from gridnn.data.energies import Energies
from gridnn.data.formats import Location, naming, read_table
from gridnn.data.formats.tables import STATED_ISSUE, STATED_OFFSET
from gridnn.data.long_format import refuse_several_ids, splitting_columns
from gridnn.data.options import Options
from gridnn.data.parsing.cells import ISSUE_WORDS, TIME_WORDS
from gridnn.data.parsing.day_rows import unfolded
from gridnn.data.parsing.numbers import to_numbers
from gridnn.data.parsing.stamps import Stamps
from gridnn.data.parsing.suffixes import in_one_unit
from gridnn.data.parsing.times import find_times
from gridnn.data.parsing.units import converted, unit_in, unit_named
from gridnn.data.parsing.zones import to_instants, zone_named
from gridnn.data.repeats import merge_duplicates
from gridnn.errors import InputError

log = logging.getLogger(__name__)

_UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure", "unitofmeasurement", "einheit")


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
            if stated is not None and stamps.offset is None:
                stamps = stamps._replace(offset=pd.to_timedelta(stated, unit="s"))
            if used:
                log.info("Took the time from %s (option: time).", ", ".join(map(repr, used)))
            dotted = any(table[name].head(1).astype("str").str.match(r"\d\d?\.\d\d?\.").any() for name in used)
            continental = dotted or stated_apart.get("continental", False)
            timed = _timed(table, stamps.wall, used, stated_apart.get("units", {}))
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
        return (
            named or splitting_columns(table, self.stamps.instants) or [name for name in self.ids if name in table][:1]
        )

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
        frame = merge_duplicates(frame, table, options.duplicates)
        energies = Energies.of(frame, attrs.get("units", {}), options.cumulative)
        frame = on_a_clock(frame, options, energies)
        frame.attrs = attrs | ({"cumulative": energies.cumulative} if energies.of_a_step or energies.cumulative else {})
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
        units |= _by_a_column_of_units(frame, table, units)
        units = _bring_to(options.units or {}, frame, units)
        offset = None if stamps.offset is None else stamps.offset.to_numpy()
        filled = frame.notna().any(axis=1).to_numpy()
        zone = stamps.local_zone or options.timezone or stamps.zone
        times = to_instants(pd.DatetimeIndex(stamps.wall), offset, zone, filled)
        frame.index = (
            times.tz_convert(zone_named(options.timezone)) if stamps.local_zone and options.timezone else times
        )
        if not (kept := within(frame.index, options.start, options.end) & ~_totals(frame)).all():
            frame = frame[kept]
            table = table[kept]
        found: dict[str, Any] = {"units": units, "decimal": decimal if self.continental or decimal == "," else None}
        found |= {"period_end": stamps.period_end}
        frame.attrs = {"dayfirst": stamps.dayfirst, "timezone": options.timezone} | {
            key: value for key, value in found.items() if value
        }
        return frame, table

    def times_of_issue(self, column: str | None = None) -> tuple[str, pd.DatetimeIndex] | None:
        """The column that says when each row was issued, if there is one, and those times."""
        names = [column] if column else [name for name in self.table if ISSUE_WORDS.search(name)]
        for name in names:
            cells = self.table[name]
            may_hold_times = column or cells.dtype.kind not in "fi" or TIME_WORDS.search(name) or cells.min() > 1e9
            if may_hold_times and (times := self.times_in(name)) is not None:
                return name, times
        return None

    def times_in(self, column: str) -> pd.DatetimeIndex | None:
        """Read a further column as times. Without an offset of their own, they have that of the rows' times."""
        dayfirst = self.stamps.dayfirst if self.options.dayfirst is None else self.options.dayfirst
        found = find_times(self.table[[column]], Options(column, timezone=self.options.timezone, dayfirst=dayfirst))
        if found is None:
            return None
        wall = found[0].wall
        offset = self.stamps.offset if found[0].offset is None else found[0].offset
        return pd.DatetimeIndex(wall) if offset is None else pd.DatetimeIndex(wall - offset, tz="UTC")


def on_a_clock(frame: pd.DataFrame, options: Options, energies: Energies) -> pd.DataFrame:
    step = None if options.step is None else duration(options.step, "step")
    counters = [find_column(frame, name, "counters") for name in as_list(options.counters)]
    span = None if options.resample is None else duration(options.resample, "resample")
    if span is None and options.aggregate and len(frame) > 2:
        own = step or step_of(frame.index)
        between_steps = (np.diff(frame.index) % own).any()
        if between_steps and (step or lasting_of(frame.index) is not None):
            span = own
    chosen = options.aggregate
    named = [find_column(frame, name, "aggregate") for name in chosen] if isinstance(chosen, dict) else []
    energies = energies.without([*counters, *(named if span else ())])
    if span is None or not isinstance(chosen, str):
        energies.require_one_step(frame, span)
    if span is None:
        frame = regular(frame, step, keep_all=bool(energies.of_a_step))
        return rises(frame, counters) if counters else frame
    if energies.unclear and not isinstance(chosen, str):
        raise InputError(
            f"{energies.unclear[0]!r} only rises, as a meter's register does, but for less than a day. List it under "
            "counters to have its rises, or give aggregate=sum if it is the energy of each step."
        )
    return resampled(rises(frame, counters) if counters else frame, span, chosen, [*counters, *energies.of_a_step])


def _by_a_column_of_units(frame: pd.DataFrame, table: pd.DataFrame, units: dict[str, str]) -> dict[str, str]:
    """A column such as "unit" speaks for the numbers beside it, which are converted in place if it varies."""
    found = {}
    for place, name in enumerate(table):
        beside = [each for each in [*table.columns[:place][-1:], *table.columns[place + 1 :][:1]] if each in frame]
        measured = list(frame) if frame.shape[1] == 1 else beside
        if plain(name) in _UNIT_HEADINGS and name not in frame and measured:
            known = {cell: unit_named(str(cell)) for cell in table[name].dropna().unique()}
            symbols = table[name].map({cell: unit.symbol for cell, unit in known.items() if unit})
            if all(known.values()) and known:
                frame[measured[0]], found[measured[0]] = in_one_unit(
                    frame[measured[0]], symbols, units.get(measured[0])
                )
    return {name: unit for name, unit in found.items() if unit}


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


def _timed(table: pd.DataFrame, wall: pd.Series, used: list[str], units: dict[str, str]) -> np.ndarray:
    """Mark the rows that have a time. A repeated header lacks one, and so may a rare damaged line."""
    if not wall.hasnans:
        return np.ones(len(table), bool)
    lost = table[wall.isna()]
    for name, cells in lost.drop(columns=used).items():
        unit = units.get(name) or unit_in(name)
        stated = cells.dropna().astype("str").map(unit_in).dropna()
        if unit and len(others := stated[stated != unit]):
            raise InputError(
                f"Line {others.index[0]} changes the unit of {name!r} from {unit} to {others.iloc[0]}. Save the parts "
                "as separate files, and read those by a pattern."
            )
    is_valued = lost.drop(columns=used).astype("str").apply(lambda cells: cells.str.match(r"\s*-?\d")).any(axis=1)
    places = np.flatnonzero(wall.isna())[is_valued.to_numpy()]
    line = (lost[is_valued] if len(places) else lost).index[0]
    example = f"line {line} ({' '.join(str(table.loc[line, name]) for name in used)[:40]!r})"
    three_in_a_row = (places[2:] - places[:-2] == 2).any()
    if three_in_a_row or len(places) > max(len(table) // 100, 1) or len(lost) == len(table):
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

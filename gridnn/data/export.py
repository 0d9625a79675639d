"""The stages from a file to a frame: its table, the rows' times, one series' numbers, and the clock."""

import logging
import re
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.aggregating import at_their_starts
from gridnn.data.clock import within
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
from gridnn.data.parsing.suffixes import by_a_column_of_units
from gridnn.data.parsing.times import find_times
from gridnn.data.repeats import merge_duplicates, repeated_at_night
from gridnn.data.row_times import with_times
from gridnn.data.steps import on_a_clock
from gridnn.errors import InputError, listed
from gridnn.units import converted, quantity_of, unit_in, without_unit

log = logging.getLogger(__name__)

_HOUR_OF_ISSUE = re.compile(rf".*({ISSUE_WORDS.pattern})[a-z]*(hour|hr|hh|time)(utc)?|(model)?(cycle|run)(hour)?(utc)?")


@dataclass
class Export:
    """A file's table with the time of each row, from which the frame of any of its series is made."""

    table: pd.DataFrame  # the cells, without those of the time; its index names each row for messages
    stamps: Stamps  # the rows' times
    continental: bool  # whether the dates or the delimiter suggest a decimal comma
    options: Options
    stated_units: dict[str, str] = field(default_factory=dict)  # that the file gives apart from its table
    ids: list[str] = field(default_factory=list)  # the columns that name a series, by the format's own definition
    offset_is_stated: bool = False  # whether the file gives its offset from UTC apart from its times
    time_columns: list[str] = field(default_factory=list)  # that the times were taken from

    @classmethod
    def read(cls, path: Location, options: Options, runs: bool = False, issued: str | int | None = None) -> Self:
        """With `runs`, a time of issue that the file states becomes a column. The column `issued` is not the time."""
        table = read_table(path, options)
        with naming(path):
            if table.empty:
                raise InputError("The table has no rows.")
            stated, table.attrs = table.attrs, {}
            if not runs:
                table = table.drop(columns=STATED_ISSUE, errors="ignore")
            of_issue = [STATED_ISSUE, *([] if issued is None else [find_column(table, issued, "issued")])]
            units = stated.get("units", {})
            cells, stamps, used, dotted = with_times(table, options, of_issue, units)
            if options.day_rows is not False:
                cells, stamps = unfolded(cells, stamps, options)
        continental = dotted or stated.get("continental", False)
        return cls(cells, stamps, continental, options, units, stated.get("ids", []), STATED_OFFSET in table, used)

    @property
    def series_columns(self) -> list[Any]:
        """The id columns that the user named, or else the fewest that tell the series apart."""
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
        issue = self.times_of_issue() if options.duplicates == "last" or self._is_revised() else None
        export = self.take(np.argsort(issue[1], kind="stable"), without=issue[0]) if issue else self
        frame, table = export.numbers(faults)
        attrs = frame.attrs
        frame = merge_duplicates(frame, table, options.duplicates, by_issue=bool(issue))
        energies = Energies.of(frame, attrs.get("units", {}), options.cumulative)
        frame = on_a_clock(frame, options, energies, faults)
        frame.attrs = attrs | (
            {"cumulative": list(energies.cumulative)} if energies.of_a_step or energies.cumulative else {}
        )
        return frame

    def _is_revised(self) -> bool:
        """Say whether times repeat for another reason than a change of the clock, and no option settles them."""
        times = pd.DatetimeIndex(self.stamps.instants)
        return self.options.duplicates is None and times.has_duplicates and not repeated_at_night(times)

    def numbers(self, faults: dict[str, str] | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows from the start to the end, in the file's order: as numbers under their times, and as cells."""
        options = self.options
        table = self.table
        stamps = self.stamps
        if ids := [name for name in self.ids if name in table]:
            refuse_several_ids(table, ids)
            table = table.drop(columns=ids)
        missing = None if options.missing is None else as_list(options.missing)
        stated = self.stated_units
        frame, units, decimal = to_numbers(table, options.decimal, missing, self.continental, stated, faults)
        if not len(frame.columns):
            raise InputError("No column holds numbers. Is this the right file, delimiter and decimal mark?")
        units = {name: unit for name, unit in stated.items() if name in frame} | units
        units |= by_a_column_of_units(frame, table, units)
        units = _bring_to(options.units or {}, frame, units)
        frame.index = stamps.in_zone(options.timezone, filled=frame.notna().any(axis=1).to_numpy())
        # Resampled intervals are named by their start. A register's stamp is a moment, whatever its heading.
        moves = options.period_end
        if moves is None and stamps.period_end and options.resample and not options.counters:
            moves = True
        if moves:
            log.info("The stamps end their periods, and are moved to the starts (option: period_end).")
            frame.index = at_their_starts(frame.index)
        if not (kept := within(frame.index, options.start, options.end) & ~_totals(frame)).all():
            frame = frame[kept]
            table = table[kept]
        found: dict[str, Any] = {"units": units, "period_end": moves is None and stamps.period_end}
        found["decimal"] = decimal if self.continental or decimal == "," else None
        frame.attrs = {"dayfirst": stamps.dayfirst, "timezone": options.timezone}
        frame.attrs |= {key: value for key, value in found.items() if value}
        return frame, table

    def times_of_issue(self, column: str | None = None) -> tuple[list[str], pd.DatetimeIndex] | None:
        """The columns that say when each row was issued, if there are any, and those times."""
        names = [column] if column else [name for name in self.table if ISSUE_WORDS.search(name)]
        for name in names:
            cells = self.table[name]
            may_hold_times = column or cells.dtype.kind not in "fi" or TIME_WORDS.search(name) or cells.min() > 1e9
            if may_hold_times and (times := self.times_in(name)) is not None:
                columns = [name, *self._hour_of_issue(name)] if (times == times.normalize()).all() else [name]
                return columns, self.times_in(*columns)
        return None

    def _hour_of_issue(self, date: str) -> list[str]:
        """Give the column that adds the time of day to a date of issue, if there is one."""
        return [name for name in self.table if name != date and _HOUR_OF_ISSUE.fullmatch(plain(name))][:1]

    def times_in(self, *columns: str) -> pd.DatetimeIndex | None:
        """Read further columns as times. Without an offset of their own, they have that of the rows' times."""
        dayfirst = self.stamps.dayfirst if self.options.dayfirst is None else self.options.dayfirst
        options = Options(list(columns), timezone=self.options.timezone, dayfirst=dayfirst)
        found = find_times(self.table[list(columns)], options)
        if found is None:
            return None
        wall = found[0].wall
        offset = self.stamps.offset if found[0].offset is None else found[0].offset
        return pd.DatetimeIndex(wall) if offset is None else pd.DatetimeIndex(wall - offset, tz="UTC")


def _bring_to(wanted: dict[str, str], frame: pd.DataFrame, units: dict[str, str]) -> dict[str, str]:
    """Convert the frame's columns in place, as far as their units are stated. Give the units that they then have."""
    own = {name: unit for name in frame if (unit := units.get(name) or unit_in(name))}
    by_measure = {(without_unit(key), quantity_of(unit)): unit for key, unit in wanted.items() if key not in frame}
    asked = {name: wanted.get(name) or by_measure.get((without_unit(name), quantity_of(own[name]))) for name in own}
    if wanted and not any(asked.values()):
        log.warning("The option units converts nothing: no column among %s is there with a unit.", listed(wanted))
    changed = {}
    for name, stated in own.items():
        unit = asked[name] or stated
        if unit == stated:
            continue
        try:
            frame[name] = converted(frame[name], stated, unit)
        except InputError as error:
            raise InputError(f"The column {name!r} is wanted in {unit}, but {error}. Export it in {unit}.") from error
        log.info("Converted %r from %s to %s (option: units).", name, stated, unit)
        changed[name] = unit
    return units | changed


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

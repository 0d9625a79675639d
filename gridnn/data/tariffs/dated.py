"""Prices whose rows have dates, as a market publishes them. Their periods may be of any lengths."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridnn.data.columns import as_list, plain
from gridnn.data.export import Export
from gridnn.data.formats import naming
from gridnn.data.long_format import refuse_several_series, rows_of
from gridnn.data.options import Options
from gridnn.data.parsing.cells import ISSUE_WORDS, TIME_OF_DAY
from gridnn.data.parsing.stamps import read_times_of_day
from gridnn.data.parsing.times import find_times
from gridnn.data.repeats import merge_duplicates
from gridnn.data.tariffs.periods import names_an_end
from gridnn.data.tariffs.price_list import UNIT_HEADINGS, PriceList, joined_unit, zone_of
from gridnn.errors import InputError

MINUTE, DAY = pd.Timedelta(minutes=1), pd.Timedelta(days=1)
OPEN_ENDED = 36500 * DAY


def read_dated(path: str | Path, options: Options, span: pd.Interval) -> PriceList:
    """The stages of the reader of series are used, except the one that puts the rows on a regular clock."""
    export = _by_its_starts(path, replace(options, missing=as_list(options.missing)))
    with naming(path):
        export = _in_its_zone(export, span)
        if series := as_list(options.series):
            export = export.take(*rows_of(export.table, export.stamps.instants, series, options.series_column))
        if options.step or options.resample:
            frame = export.frame()
            return PriceList(frame, frame.attrs.get("units", {}))

        ends = _pop_ends(export)
        frame, cells = export.numbers()
        units = _units_of(frame, cells)
        frame = frame.set_axis(frame.index - pd.to_timedelta(frame.index.second, "s")).dropna(axis=1, how="all")
        if frame.empty:
            raise InputError("It holds no prices. Are they published yet?")
        if ends is not None:
            frame["(length)"] = _lengths(export, ends).loc[cells.index].to_numpy() / MINUTE
        frame = _once_each(frame, cells, options.duplicates)
        if ends is not None:
            frame.index = _intervals(frame.index, frame.pop("(length)").to_numpy() * MINUTE)
        elif export.stamps.period_end:
            frame.index = frame.index - frame.index.diff().min() if len(frame) > 1 else frame.index[:0]
    return PriceList(frame, units)


def _by_its_starts(path: str | Path, options: Options) -> Export:
    """If the first column of times ends the periods and another starts them, take that other one."""
    export = Export.read(path, options)
    if options.time or not any(map(names_an_end, export.time_columns)):
        return export
    others = [name for name in export.table if not (ISSUE_WORDS.search(name) or names_an_end(name))]
    found = find_times(export.table[others], options) if others else None
    return Export.read(path, replace(options, time=found[1])) if found else export


def _in_its_zone(export: Export, span: pd.Interval) -> Export:
    if export.stamps.offset is not None:
        return export
    zone = zone_of(" ".join(export.time_columns), export.options, span)
    return replace(export, stamps=export.stamps._replace(local_zone=zone))


def _units_of(frame: pd.DataFrame, cells: pd.DataFrame) -> dict[str, str]:
    """A column of currencies or of units that says the same in every row speaks for all the prices."""
    columns = (cells[name].dropna().unique() for heading in UNIT_HEADINGS for name in cells if plain(name) == heading)
    shared = [str(distinct[0]) for distinct in columns if len(distinct) == 1]
    units = dict.fromkeys(frame, joined_unit(shared))
    return units | {name: own for name, own in frame.attrs.get("units", {}).items() if own not in shared}


def _pop_ends(export: Export) -> pd.Series | None:
    """Take the column that ends the periods out of the table, so that it cannot pass for a price."""
    for name in filter(names_an_end, export.table):
        cells = export.table[name]
        if cells.isna().all() or _is_time_of_day(cells) or find_times(cells.to_frame(), _reading(export, name)):
            return export.table.pop(name)
    return None


def _reading(export: Export, name: str) -> Options:
    """The ends are written as the starts are."""
    dayfirst = export.stamps.dayfirst if export.options.dayfirst is None else export.options.dayfirst
    return replace(export.options, time=name, dayfirst=dayfirst)


def _is_time_of_day(cells: pd.Series) -> bool:
    return all(re.match(TIME_OF_DAY, str(cell)) for cell in cells.dropna())


def _lengths(export: Export, cells: pd.Series) -> pd.Series:
    """Give how long each row's price holds. That is NaT if it has no end, or ends where the clock shows a start."""
    starts = export.stamps
    shift = pd.Timedelta(0)
    if _is_time_of_day(cells):
        ends = starts.wall.dt.normalize() + read_times_of_day(cells)[0]
        ends = ends.mask(ends < starts.wall, ends + DAY)
    else:
        found = find_times(cells.to_frame(), _reading(export, str(cells.name)))
        assert found
        ends = found[0].wall
        if found[0].offset is not None and starts.offset is not None:
            shift = starts.offset - found[0].offset

    ends = ends.dt.ceil("min")
    ends = ends.mask(ends.dt.minute % 15 == 14, ends + MINUTE)  # as 06:59 includes its minute
    begins = starts.wall.dt.floor("min")
    edges = pd.concat([begins, ends]).dropna()
    if (edges == edges.dt.normalize()).all() and not ends.isin(begins).any():  # as a last day is included
        ends = ends + DAY
    lengths = ends - begins + shift
    # Without offsets, the difference of two readings of the clock is wrong across a change of it.
    return lengths.mask(ends.isin(begins)) if starts.offset is None else lengths


def _intervals(starts: pd.DatetimeIndex, lengths: np.ndarray) -> pd.IntervalIndex:
    """A price with no length of its own holds until the next starts."""
    next_starts = starts[1:].append(starts[-1:] + OPEN_ENDED)
    ends = (starts + pd.to_timedelta(lengths)).as_unit(starts.unit)
    ends = ends.where(ends.notna(), next_starts)
    if (ends <= starts).any():
        raise InputError(f"The price from {starts[ends <= starts][0]} ends no later than it starts. Mend it.")
    return pd.IntervalIndex.from_arrays(starts, ends, closed="left")


def _once_each(frame: pd.DataFrame, cells: pd.DataFrame, duplicates: str | None) -> pd.DataFrame:
    """Unlike a reading, a single price can decide a schedule, so two that differ are never settled by default."""
    contested = frame.groupby(level=0).nunique().max(axis=1) > 1
    if duplicates is None and contested.any():
        refuse_several_series(cells, pd.Series(frame.index, cells.index))
        raise InputError(
            f"There are different prices for {contested.idxmax()}. Keep one, or give +tariff_options.duplicates=last."
        )
    return merge_duplicates(frame, cells, duplicates)

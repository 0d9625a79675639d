"""`read_weather`: a weather file becomes a frame that keeps every run."""

import logging
import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.clock import on_the_wall
from gridnn.data.columns import as_list, find_column
from gridnn.data.energies import Energies
from gridnn.data.export import Export
from gridnn.data.formats import Location, naming
from gridnn.data.formats.tables import STATED_ISSUE
from gridnn.data.long_format import refuse_several_series, rows_of, rows_of_each, splitting_columns
from gridnn.data.options import Options
from gridnn.data.runs import column_of_runs, other_times, with_leads
from gridnn.data.steps import on_a_clock
from gridnn.errors import InputError, listed, nearest

log = logging.getLogger(__name__)

ISSUED = "issued"
# Open-Meteo's names, perhaps with a model's or a unit after them.
_OF_THE_PRECEDING_STEP = re.compile(
    r"((shortwave|direct|diffuse|terrestrial)_radiation|(direct_normal|global_tilted)_irradiance)(?!_instant|_sum)"
)
_OPTIONS = [field.name for field in fields(Options)]


def read_weather(path: Location, *, issued: str | int | bool | None = None, **options: Any) -> pd.DataFrame:
    """Read weather forecasts, indexed by the time forecast. Stamps that are named as a period's end become its start.

    If the file has times of issue, every run is kept, and the column "issued" holds those times.

    Args:
        path: A file in any format that `read_series` reads, or a pattern for several.
        issued: The column of the times of issue, if its name does not tell; or False to ignore it.
        options: Those of `read_series`. `series` picks a site, an ensemble member or a height.
    """
    return WeatherFile.read(path, issued, options).frame(options.get("series"))


@dataclass
class WeatherFile:
    """A weather file that has been parsed once, and gives the frame of any of its sites."""

    path: Location
    export: Export  # without the column of the times of issue
    issued: pd.DatetimeIndex | None

    @classmethod
    def read(cls, path: Location, issued: str | int | bool | None, options: dict[str, Any]) -> Self:
        if unknown := sorted(options.keys() - set(_OPTIONS)):
            known = nearest(unknown[0], [*_OPTIONS, ISSUED])
            raise InputError(f"The weather has no option {unknown[0]!r}. It has {known}.")
        named = None if isinstance(issued, bool) else issued
        # A model learns the scale of its weather, which is averaged to its step whatever the unit.
        reading = replace(Options(**options), series="*", cumulative=options.get("cumulative", True))
        export = Export.read(path, reading, runs=True, issued=named)
        with naming(path):
            export = with_leads(export)
            named = column_of_runs(export) if issued is None else named
        if issued is None and named:
            log.info("%r tells the runs apart, so it holds the times of issue (option: issued).", named)
            export = Export.read(path, reading, runs=True, issued=named)
        with naming(path):
            column = None if named is None else find_column(export.table, named, ISSUED)
            found = export.times_of_issue(column)
            if issued and not found:
                raise InputError(f"issued={issued} names no column of times.")
            if found and issued is not False and found[1].hasnans:
                line = export.table.index[found[1].isna()][0]
                raise InputError(
                    f"Line {line} has no readable time of issue in {found[0][0]!r}. Mend it, or give issued=false."
                )
            table = export.table.drop(columns=[STATED_ISSUE, *(found[0] if found else ())], errors="ignore")
            others = other_times(replace(export, table=table), must_be_harmless=not found and issued is not False)
        export = replace(export, table=table.drop(columns=others))
        return cls(path, export, found[1] if found and issued is not False else None)

    @cached_property
    def sites(self) -> dict[str, tuple[np.ndarray, list[str]]]:
        """Each site's rows and the columns that name it. It is empty unless rows share a time and a run."""
        table = self.export.table
        named = self.export.options.series_column
        if not (columns := [name for name in as_list(named) if name in table] or splitting_columns(table, self._keys)):
            return {}
        places, columns = rows_of_each(table, columns)
        return {"/".join(ids): (rows, columns) for ids, rows in places.items()}

    def frame(self, site: Any = None) -> pd.DataFrame:
        export = self.export
        options = self.export.options
        with naming(self.path):
            rows, columns = self._rows_of(as_list(site))
            export = export.take(rows, without=columns)
            if self.issued is None:  # of rows for one time, the last is the newest forecast
                frame = replace(export, options=replace(options, duplicates=options.duplicates or "last")).frame()
            else:
                frame = _runs(export, self.issued[rows])
        frame = frame.dropna(axis=1, how="all")
        frame.attrs |= {"series_column": columns}
        return _by_their_starts(frame, export.offset_is_stated)

    def _rows_of(self, site: list[Any]) -> tuple[np.ndarray, list[str]]:
        table = self.export.table
        options = self.export.options
        if (name := "/".join(map(str, site))) in self.sites:
            return self.sites[name]
        kept, columns = (
            rows_of(table, self._keys, site, options.series_column) if site else (np.ones(len(table), bool), [])
        )
        if options.duplicates is None:
            refuse_several_series(table[kept], self._keys[kept])
        return np.flatnonzero(kept), columns

    @cached_property
    def _keys(self) -> pd.Series:
        """A number for each pair of a run and a time."""
        stamps = self.export.stamps
        if self.issued is None:
            return stamps.instants
        return pd.Series(pd.MultiIndex.from_arrays([stamps.instants, self.issued]).factorize()[0], stamps.wall.index)


def moved(frame: pd.DataFrame, columns: list[str], by: pd.Timedelta) -> pd.DataFrame:
    """Move the values of these columns to other times within their runs. A row that none moves to keeps its own."""
    runs = frame[ISSUED] if ISSUED in frame else np.zeros(len(frame))
    later = frame[columns].set_axis(pd.MultiIndex.from_arrays([runs, frame.index + by]))
    rows = pd.MultiIndex.from_arrays([runs, frame.index])
    values = later.reindex(rows)
    is_reached = rows.isin(later.index)
    return frame.assign(**{name: np.where(is_reached, values[name], frame[name]) for name in columns})


def _by_their_starts(frame: pd.DataFrame, offset_is_stated: bool) -> pd.DataFrame:
    """Name each period by its start. `attrs` tell what was moved, for a model that was trained on it as it stood."""
    ends = frame.attrs.pop("period_end", False)
    preceding = [name for name in frame if offset_is_stated and _OF_THE_PRECEDING_STEP.match(name)]
    preceding += [name for name in frame if name == "watt_hours_period"]  # Forecast.Solar's
    steps = np.diff(frame.index.unique().sort_values())
    if not len(steps) or not (ends or preceding):
        return frame
    period = pd.Series(steps).mode()[0]
    if ends:
        log.info("The weather's stamps end their periods, and are moved to the periods' starts.")
        frame.index = frame.index - period
        frame.attrs |= {"period": period.isoformat(), "period_named": ends}
    elif period <= pd.Timedelta(hours=1):
        log.info("The service gives %s for the step before each stamp. It is moved to its start.", listed(preceding))
        frame = moved(frame, preceding, -period)
        frame.attrs |= {"period": period.isoformat(), "period_columns": preceding}
    return frame


def _runs(export: Export, issued: pd.DatetimeIndex) -> pd.DataFrame:
    options = export.options
    frame, table = replace(export, table=export.table.reset_index(drop=True)).numbers()
    attrs = frame.attrs
    zone = frame.index.tz
    issued = issued[table.index]
    if zone:
        issued = issued.tz_convert(zone) if issued.tz else on_the_wall(issued, zone)
    elif issued.tz:
        raise InputError("The times of issue have a zone, but the times forecast have none. Give timezone.")
    frame = frame.set_axis(pd.MultiIndex.from_arrays([issued.as_unit("us"), frame.index], names=[ISSUED, "time"]))
    if frame.index.has_duplicates:
        if (frame.groupby(level=[0, 1]).nunique() > 1).any(axis=1).mean() > 0.2 and not options.duplicates:
            raise InputError(
                "Many rows share a time and a run but differ, and no column tells them apart. Give series_column and "
                "series, or duplicates=first, last or mean."
            )
        frame = frame.groupby(level=[0, 1]).agg(options.duplicates or "last")
    if options.resample or options.counters:
        frame = frame.sort_index().groupby(level=0).apply(lambda run: on_a_clock(run.droplevel(0), options, Energies()))
    frame = frame.sort_index().reset_index(level=0).rename_axis("time")
    frame.attrs = attrs
    log.info("The weather has %d runs, issued from %s to %s.", issued.nunique(), issued.min(), issued.max())
    return frame

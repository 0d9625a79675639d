"""`read_weather`: a weather file becomes a frame that keeps every run."""

import logging
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.clock import on_the_wall
from gridnn.data.columns import as_list, find_column
from gridnn.data.export import Export, on_a_clock
from gridnn.data.formats import naming
from gridnn.data.long_format import refuse_several_series, rows_of, rows_of_each, splitting_columns
from gridnn.data.options import Options
from gridnn.errors import InputError, nearest

log = logging.getLogger(__name__)

ISSUED = "issued"
_OPTIONS = [field.name for field in fields(Options)]


def read_weather(path: str | Path, *, issued: str | int | bool | None = None, **options: Any) -> pd.DataFrame:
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

    path: str | Path
    export: Export  # without the column of the times of issue
    issued: pd.DatetimeIndex | None

    @classmethod
    def read(cls, path: str | Path, issued: str | int | bool | None, options: dict[str, Any]) -> Self:
        for name in options.keys() - set(_OPTIONS):
            raise InputError(f"The weather has no option {name!r}. It has {nearest(name, [*_OPTIONS, ISSUED])}.")
        export = Export.read(path, replace(Options(**options), series="*"))
        with naming(path):
            column = None if issued is None or isinstance(issued, bool) else find_column(export.table, issued, ISSUED)
            found = export.times_of_issue(column)
            if issued and not found:
                raise InputError(f"issued={issued} names no column of times.")
            if found and issued is not False and found[1].hasnans:
                line = export.table.index[found[1].isna()][0]
                raise InputError(
                    f"Line {line} has no readable time of issue in {found[0]!r}. Mend it, or give issued=false."
                )
        if found is None:
            return cls(path, export, None)
        return cls(
            path, replace(export, table=export.table.drop(columns=found[0])), None if issued is False else found[1]
        )

    @cached_property
    def sites(self) -> dict[str, tuple[np.ndarray, list[str]]]:
        """If rows share a time and a run: for each site its rows, and the columns that name it."""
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
        if frame.attrs.pop("period_end", False) and len(steps := np.diff(frame.index.unique().sort_values())):
            period = pd.Series(steps).mode()[0]
            log.info("The weather's stamps end their periods, and are moved to the periods' starts.")
            frame.index = frame.index - period
            frame.attrs["period"] = period.isoformat()
        return frame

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
            return stamps.wall
        return pd.Series(pd.MultiIndex.from_arrays([stamps.wall, self.issued]).factorize()[0], stamps.wall.index)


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
        frame = frame.sort_index().groupby(level=0).apply(lambda run: on_a_clock(run.droplevel(0), options))
    frame = frame.sort_index().reset_index(level=0).rename_axis("time")
    frame.attrs = attrs
    log.info("The weather has %d runs, issued from %s to %s.", issued.nunique(), issued.min(), issued.max())
    return frame

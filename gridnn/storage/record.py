"""The record of a series or a total: its forecasts and its readings, as Parquet files in a folder for each month."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.storage.parquet import as_parquet, in_zone, names_in, read_parquet, read_table, write_parquet

RECORD = "record"
DETAIL = ": "  # in the name of a column beyond those of `update`'s table, as in "weight: networks"
TERMS = f"sum{DETAIL}terms"  # the column of a total's forecasts that has its series and their factors, as JSON
TIMES = ("issued", "origin", "time")
_MONTH = re.compile(r"\d{4}-\d\d")
_MONTHS_FILE = re.compile(rf"({_MONTH.pattern})\.parquet")
_STAMP = "%Y%m%dT%H%M%S%z"
_TIME = r"\d{8}T\d{6}(?:[+-]\d+)?"
_PIECE = re.compile(rf"(?P<first>{_TIME})_(?P<last>{_TIME})(?:_(?P<issued>{_TIME})_(?P<version>\d+))?\.parquet")


class Record:
    """All that has been recorded of one series. Its writers hold the lock of its folder.

    The names of the subfolders begin with an underscore, so that pandas reads the verified forecasts alone.

    Attributes:
        verified: The forecast from every origin, added when its reading came.
        issued: The forecasts that were delivered.
        summed: The forecasts of a total at each update. Unlike a model's, they could not be computed again later.
        readings: The readings as they now stand. A total has none of its own.
    """

    def __init__(self, model_folder: Path) -> None:
        folder = model_folder / RECORD
        self.verified = VerifiedForecasts(folder)
        self.issued = LiveForecasts(folder / "_issued")
        self.summed = LiveForecasts(folder / "_summed")
        self.readings = Readings(folder / "_readings")

    @property
    def first_month(self) -> str | None:
        return min((*self.verified.months(), *self.issued.months(), *self.readings.months()), default=None)

    def drop_until(self, time: pd.Timestamp) -> None:
        """Remove the files that have no row later than that time."""
        for part in (self.verified, self.issued, self.summed):
            part.drop_until(time)
        self.readings.drop_before(min([month_of(time), *self._first_months_forecast()]))

    def _first_months_forecast(self) -> Iterator[str]:
        for part in (self.verified, self.issued):
            yield from (month_of(piece.first) for piece in part.pieces(part.months()[:1]))


class Piece(NamedTuple):
    """A file of forecasts. Its name is parsed only as far as it is asked for, since a month may have hundreds."""

    folder: Path
    name: re.Match[str]

    @property
    def path(self) -> Path:
        return self.folder / self.name.string

    @property
    def first(self) -> pd.Timestamp:
        return pd.Timestamp(self.name["first"])

    @property
    def last(self) -> pd.Timestamp:
        return pd.Timestamp(self.name["last"])

    @property
    def version(self) -> int:
        """Its place among the forecasts of one time of issue."""
        return int(self.name["version"] or 0)

    def overlaps(self, after: pd.Timestamp | None, until: pd.Timestamp | None) -> bool:
        ends_later = after is None or _like(self.last, after) > after
        return ends_later and (until is None or _like(self.first, until) <= until)


class Forecasts:
    """Files of forecasts. Each is named after its first and last time, and lies in the folder of its last month."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def months(self, after: pd.Timestamp | None = None) -> list[str]:
        """List the months that can hold a later time than `after`, in whatever zone."""
        first = "" if after is None else month_of(after - pd.Timedelta(days=1))
        return [name for name in names_in(self.folder) if _MONTH.fullmatch(name) and name >= first]

    def pieces(self, months: list[str]) -> Iterator[Piece]:
        """A file of another name, such as a copy that a backup has left, is no part of the record."""
        for month in months:
            folder = self.folder / month
            yield from (Piece(folder, name) for name in map(_PIECE.fullmatch, names_in(folder)) if name)

    def read(self, after: pd.Timestamp | None = None, until: pd.Timestamp | None = None) -> pd.DataFrame:
        """Give the rows whose times are later than `after` and no later than `until`. Without any it has no columns."""
        pieces = [piece for piece in self.pieces(self.months(after)) if piece.overlaps(after, until)]
        pieces.sort(key=lambda piece: piece.version)
        table = joined_in_one_zone([read_parquet(piece.path) for piece in pieces])
        if pieces and after is not None:
            table = table[in_zone(pd.DatetimeIndex(table["time"]), after.tz) > after]
        if pieces and until is not None:
            table = table[in_zone(pd.DatetimeIndex(table["time"]), until.tz) <= until]
        return table.reset_index(drop=True)

    def drop_until(self, time: pd.Timestamp) -> None:
        for month in (month for month in self.months() if month <= month_of(time)):
            for piece in self.pieces([month]):
                if _like(piece.last, time) <= time:
                    piece.path.unlink()
            if not any((self.folder / month).iterdir()):
                (self.folder / month).rmdir()

    def _path(self, times: pd.DatetimeIndex, suffix: str = "") -> Path:
        last = times.max()
        return self.folder / month_of(last) / f"{times.min():{_STAMP}}_{last:{_STAMP}}{suffix}.parquet"


class VerifiedForecasts(Forecasts):
    def append(self, columns: dict[str, Any]) -> None:
        """Add the rows of the times that it does not hold yet, so that a repeat adds nothing."""
        times = columns["time"]
        if not len(times):
            return
        first = times.min()
        new = np.ones(len(times), bool)
        for piece in self.pieces(self.months(first)):
            if (last := _like(piece.last, first)) >= first:
                new &= (times < _like(piece.first, first)) | (times > last)
        if not new.all():
            columns = {name: column[new] for name, column in columns.items()}
        if new.any():
            write_parquet(self._path(columns["time"]), as_parquet(_compact(columns)))


class LiveForecasts(Forecasts):
    """Forecasts by their time of issue. No file is ever changed, so one that is issued again gets a further file."""

    def append(self, columns: dict[str, Any]) -> None:
        """Add one forecast, unless it repeats the last one of its time of issue."""
        issued = columns["issued"][0]
        stamp = f"{issued:{_STAMP}}"
        content = as_parquet(_compact(columns))
        earlier = [piece for piece in self.pieces(self.months(issued)) if piece.name["issued"] == stamp]
        earlier.sort(key=lambda piece: piece.version)
        alike = [piece for piece in earlier if piece.last == columns["time"].max()]
        if not (alike and alike[-1].path.read_bytes() == content):
            version = earlier[-1].version + 1 if earlier else 0
            write_parquet(self._path(columns["time"], f"_{stamp}_{version}"), content)

    def read(self, after: pd.Timestamp | None = None, until: pd.Timestamp | None = None) -> pd.DataFrame:
        """Of a forecast that was issued again for the same time of issue, the last counts, as in a database."""
        table = super().read(after, until)
        return table.drop_duplicates(["issued", "time"], keep="last", ignore_index=True) if len(table) else table


class _Month(NamedTuple):
    times: pd.DatetimeIndex
    values: np.ndarray


def _by_month(readings: pd.Series, first_month: str) -> dict[str, _Month]:
    """Give the known readings of each month from that one on."""
    known = ~np.isnan(readings.to_numpy())
    times = readings.index[known].as_unit("us")
    values = readings.to_numpy()[known]
    months = in_zone(times, None).to_numpy().astype("M8[M]")
    wanted = np.unique(months[months >= np.datetime64(first_month)])
    return {str(month): _Month(times[months == month], values[months == month]) for month in wanted}


class Readings:
    """A file of readings for each month. A late or corrected reading takes its place there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def months(self) -> list[str]:
        return [name[1] for name in map(_MONTHS_FILE.fullmatch, names_in(self.folder)) if name]

    def add(self, readings: pd.Series, first_month: str, older: pd.Series | None = None) -> None:
        """Take in those from that month on. They replace what is there, while `older` ones only fill its gaps."""
        new = _by_month(readings, first_month)
        filling = {} if older is None else _by_month(older, first_month)
        for month in sorted(new.keys() | filling.keys()):
            self._merge(month, new.get(month), filling.get(month))

    def read(self, zone: tzinfo | None, first: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
        """Give the readings of the months around those times."""
        day = pd.Timedelta(days=1)
        months = [month for month in self.months() if month_of(first - day) <= month <= month_of(last + day)]
        parts = [pd.Series(values, times) for times, values in (self._of(month, zone) for month in months)]
        readings = pd.concat(parts) if parts else pd.Series([], pd.DatetimeIndex([], tz=zone), float)
        return readings[~readings.index.duplicated()]

    def drop_before(self, first_month: str) -> None:
        for month in self.months():
            if month < first_month:
                self._path(month).unlink()

    def _merge(self, month: str, new: _Month | None, filling: _Month | None) -> None:
        given = new or filling
        assert given
        zone = given.times.tz
        stored = self._of(month, zone) if self._path(month).exists() else None
        parts = [part for part in (new, stored, filling) if part]  # of which the first to have a time counts
        times = in_zone(parts[0].times, zone).append([in_zone(part.times, zone) for part in parts[1:]])
        _, first_of_each = np.unique(times.asi8, return_index=True)
        values = np.concatenate([part.values for part in parts])[first_of_each]
        if stored is None or not np.array_equal(values, stored.values):
            write_parquet(self._path(month), as_parquet({"time": times[first_of_each], "reading": values}))

    def _of(self, month: str, zone: tzinfo | None) -> _Month:
        table = read_table(self._path(month))
        times = pd.DatetimeIndex(table["time"].to_numpy(), name="time")
        if own_zone := table["time"].type.tz:
            times = times.tz_localize("UTC").tz_convert(own_zone)
        return _Month(in_zone(times, zone), table["reading"].to_numpy())

    def _path(self, month: str) -> Path:
        return self.folder / f"{month}.parquet"


def joined_in_one_zone(tables: list[pd.DataFrame], zone: tzinfo | None = None) -> pd.DataFrame:
    """Put tables of forecasts below each other, in that zone or else in the last that one of them has."""
    zone = zone or next((own for table in reversed(tables) if (own := table["time"].dt.tz)), None)
    alike = [
        table.assign(**{name: in_zone(pd.DatetimeIndex(table[name]), zone) for name in TIMES if name in table})
        for table in tables
    ]
    return pd.concat(alike, ignore_index=True) if alike else pd.DataFrame()


def _compact(columns: dict[str, Any]) -> dict[str, Any]:
    """The details need no more than single precision."""
    return columns | {name: columns[name].astype(np.float32) for name in columns if DETAIL in name and name != TERMS}


def month_of(time: pd.Timestamp) -> str:
    return f"{time.year:04}-{time.month:02}"


def _like(time: pd.Timestamp, other: pd.Timestamp) -> pd.Timestamp:
    """Make a time comparable with another."""
    return time if bool(time.tz) == bool(other.tz) else in_zone(pd.DatetimeIndex([time]), other.tz)[0]

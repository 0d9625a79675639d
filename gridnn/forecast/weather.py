"""A user's weather, with its own step, zone and units, becomes records on a forecaster's clock."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from gridnn.angles import is_direction
from gridnn.data.aggregating import resampled
from gridnn.data.clock import on_the_wall
from gridnn.data.columns import plain
from gridnn.data.parsing.times import names_an_end_apart
from gridnn.data.weather import ISSUED, moved
from gridnn.engine.store.source import Clock, Source
from gridnn.engine.store.weather_archive import ON_ARRIVAL, WeatherArchive
from gridnn.errors import InputError
from gridnn.forecast.holders import numbers_of, with_times, without_the_repeated_hour
from gridnn.forecast.units import in_the_unit_of_training
from gridnn.units import split_unit

log = logging.getLogger(__name__)


def as_weather(data: Any) -> pd.DataFrame:
    """A frame in the order of its runs and their times, in which no run has a time twice."""
    if isinstance(data, pd.DataFrame) and data.empty:  # no new run has come
        return data
    frame = with_times(data, other_times=[ISSUED])
    if ISSUED not in frame:
        return (without_the_repeated_hour(frame) if frame.index.has_duplicates else frame).sort_index()
    if frame[ISSUED].dtype.kind != "M" or frame[ISSUED].hasnans:
        raise InputError(
            f"The weather's column {ISSUED!r} must hold a datetime in every row, as read_weather gives it."
        )
    issued = pd.DatetimeIndex(frame[ISSUED])
    order = np.lexsort((frame.index.asi8, issued.asi8))
    frame = frame.iloc[order]
    issued = issued[order]
    if (repeated := (np.diff(frame.index.asi8) == 0) & (np.diff(issued.asi8) == 0)).any():
        frame = frame[~frame.assign(**{"(time)": frame.index}).duplicated().to_numpy()]
        if len(frame) > len(order) - repeated.sum():
            raise InputError(
                f"The weather has several rows for {issued[1:][repeated][0]}'s run and one time, as for several sites "
                f"or ensemble members. Give the rows of one (option of read_weather: series)."
            )
    return frame


def variables_in(weather: pd.DataFrame) -> list[str]:
    """Give the weather's columns, without its time of issue and any that only names its site."""
    labels = [name for name, column in weather.items() if column.dtype.kind == "O" and column.nunique() == 1]
    return [name for name in weather if name not in (ISSUED, *labels)]


def under_known_names(weather: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Give the weather's columns the names and the units that they had in training."""
    stated = weather.attrs.get("units", {})
    columns = {}
    spelled = {plain(split_unit(name)[0]): name for name in weather} | {plain(name): name for name in weather}
    for name in source.columns[1:]:
        bare, unit = split_unit(name)
        given = name if name in weather else spelled.get(plain(name)) or spelled.get(plain(bare))
        if given is None or (given != name and given in source.columns):
            continue
        then = source.units.get(name, unit)
        now = stated.get(given, split_unit(given)[1] if given != name else None)
        columns[name] = weather[given]
        if then and now:
            columns[name] = in_the_unit_of_training(weather[given], now, then)
    if not columns:
        listed = ", ".join(map(repr, source.known_ahead))
        raise InputError(f"The weather has none of the model's columns {listed}. It has {list(weather)[:12]}.")
    return weather.drop(columns=[name for name in weather if name in columns]).assign(**columns)


def archive_of(weather: pd.DataFrame, names: list[str], source: Source) -> WeatherArchive:
    if weather.empty:
        return WeatherArchive.on_trust(names, 0, {})
    weather = _stamped_as_in_training(weather, source)
    clock = source.clock
    times = _in_zone(weather.index, clock)
    table = pd.DataFrame(numbers_of(weather, [name for name in names if name in weather]), times).reindex(columns=names)
    issued = available = np.full(len(table), ON_ARRIVAL)
    if ISSUED in weather:
        stamps = pd.DatetimeIndex(weather[ISSUED])
        stamps = on_the_wall(stamps, weather.index.tz) if weather.index.tz and not stamps.tz else stamps
        stamps = _in_zone(stamps, clock)
        issued = clock.rows(stamps)
        available = clock.rows(stamps + source.weather_delay)
    rows = clock.rows(times)
    values = table.to_numpy()
    kept = np.arange(len(table))
    if (rows % 1).any():
        starts = np.flatnonzero(np.append(True, issued[1:] != issued[:-1]))
        runs = [_on_the_clock(table.iloc[run[0] : run[-1] + 1], clock) for run in np.split(kept, starts[1:])]
        rows, values = (np.concatenate(part) for part in zip(*runs, strict=True))
        kept = starts.repeat([len(run[0]) for run in runs])
    archive = WeatherArchive(names, rows.astype(np.int64), issued[kept], available[kept], values)
    return archive.where(~np.isnan(values).all(axis=1))


def _stamped_as_in_training(weather: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Undo the reader's move to the periods' starts, if the readings end theirs or if training had no such move."""
    if not (period := weather.attrs.get("period")):
        return weather
    if columns := weather.attrs.get("period_columns"):
        stems = {plain(split_unit(name)[0]) for name in columns}
        present = [name for name in weather if plain(split_unit(name)[0]) in stems]
        undone = source.period_ends or not source.knows_services
        return moved(weather, present, pd.Timedelta(period)) if undone else weather
    known = source.knows_services or names_an_end_apart(weather.attrs.get("period_named", "end"))
    return weather.set_axis(weather.index + pd.Timedelta(period)) if source.period_ends or not known else weather


def _in_zone(times: pd.DatetimeIndex, clock: Clock) -> pd.DatetimeIndex:
    zone = clock.start.tz
    if zone and not times.tz:
        raise InputError(
            f"The readings' times are in {zone}, but the weather's have no zone. "
            "Give it, as in +dataset.weather_options.timezone=UTC."
        )
    if times.tz and not zone:
        raise InputError(
            f"The weather's times are in {times.tz}, but the readings' have no zone. "
            "Give it, as in dataset.timezone=Europe/Berlin."
        )
    return times.tz_convert(zone) if zone else times


def _on_the_clock(run: pd.DataFrame, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """One run's rows and values. Finer weather is averaged, and weather between the clock's times is interpolated."""
    rows = clock.rows(run.index)
    if len(run) > 1 and np.median(np.diff(rows)) < 1 and rows[-1] - rows[0] >= 2:
        run = resampled(run, clock.step, "mean")
        rows = clock.rows(run.index)
    if not (rows % 1).any():
        return rows, run.to_numpy()
    wanted = np.arange(np.ceil(rows[0]), np.floor(rows[-1]) + 1)

    def between(name: str, values: np.ndarray) -> np.ndarray:
        if is_direction(name, values):
            return np.angle(np.interp(wanted, rows, np.exp(1j * np.radians(values))), deg=True) % 360
        return np.interp(wanted, rows, values)

    return wanted, np.column_stack([between(name, column.to_numpy()) for name, column in run.items()])

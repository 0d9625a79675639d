"""`dataset.weather`: a second file, with its own step and zone, is brought onto the readings' clock."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from gridnn.angles import is_direction
from gridnn.data import read_series
from gridnn.data.aggregating import resampled
from gridnn.data.clock import step_of
from gridnn.engine.source import Clock
from gridnn.errors import InputError, nearest
from gridnn.runs.datasets import READING, absolute

log = logging.getLogger(__name__)


def read_weather(dataset: dict[str, Any], remembered: dict[str, Any]) -> pd.DataFrame | None:
    """Where several rows are for one time, the last is the newest forecast. `remembered` is from a model's training."""
    if dataset["weather"] is None:
        return None
    options = remembered.get("weather_options", {}) | dict(dataset["weather_options"] or {})
    for name in options.keys() - set(READING):
        raise InputError(f"dataset.weather_options has no option {name!r}. It has {nearest(name, READING)}.")
    defaults = {"timezone": dataset["timezone"] or remembered.get("timezone"), "duplicates": "last"}
    defaults["dayfirst"] = remembered.get("weather_dayfirst")
    try:
        weather = read_series(absolute(dataset["weather"]), **defaults | options)
    except InputError as error:
        raise InputError(
            f"{error} An option for the weather is given as +dataset.weather_options.NAME=VALUE."
        ) from error
    return weather.dropna(axis=1, how="all")


def with_weather(frame: pd.DataFrame | None, weather: pd.DataFrame, clock: Clock, target: str) -> pd.DataFrame:
    """The readings, if there are any, and the weather from their first time on."""
    weather = _on_the_clock(_in_zone(weather, clock, frame), clock).drop(columns=target, errors="ignore")
    if frame is None:
        return weather
    if frame.index.tz:
        weather = weather.tz_convert(frame.index.tz)
    weather = weather[weather.index >= frame.index[0]]
    if weather.empty or (len(frame) > 24 and weather.index[0] > frame.index[-1] + pd.Timedelta(days=30)):
        log.warning("The weather has no rows for the readings' times, from %s to %s.", frame.index[0], frame.index[-1])
    joined = pd.concat([frame.drop(columns=list(weather), errors="ignore"), weather], axis=1, sort=True)
    joined.attrs = frame.attrs
    return joined


def _in_zone(weather: pd.DataFrame, clock: Clock, frame: pd.DataFrame | None) -> pd.DataFrame:
    zone = clock.start.tz if frame is None else frame.index.tz
    if zone and not weather.index.tz:
        raise InputError(
            f"The readings' times are in {zone}, but the weather's have no zone. "
            "Give it, as in +dataset.weather_options.timezone=UTC."
        )
    if weather.index.tz and not zone:
        raise InputError(
            f"The weather's times are in {weather.index.tz}, but the readings' have no zone. "
            "Give it, as in dataset.timezone=Europe/Berlin."
        )
    return weather.tz_convert(zone) if zone else weather


def _on_the_clock(weather: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Finer weather is averaged, and weather between the clock's times is interpolated. Coarser keeps its gaps."""
    if weather.index.tz and not clock.start.tz:
        clock = Clock(
            clock.start.tz_localize(weather.index.tz, ambiguous=True, nonexistent="shift_forward"), clock.step
        )
    if len(weather) > 1 and step_of(weather.index) < clock.step:
        weather = resampled(weather, clock.step, "mean")
    rows = clock.rows(weather.index)
    if not (rows % 1).any():
        return weather.dropna(how="all")
    wanted, columns = np.arange(np.ceil(rows[0]), np.floor(rows[-1]) + 1), {}
    for name, column in weather.items():
        values = column.to_numpy()
        if is_direction(name, values):
            columns[name] = np.angle(np.interp(wanted, rows, np.exp(1j * np.radians(values))), deg=True) % 360
        else:
            columns[name] = np.interp(wanted, rows, values)
    first = int(np.ceil(rows[0]))
    return pd.DataFrame(columns, clock.times(first, first + len(wanted)))

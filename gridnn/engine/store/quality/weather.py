"""Quality control of the weather."""

import logging
from dataclasses import replace

import numpy as np

from gridnn.engine.store.quality.control import QualityControl
from gridnn.engine.store.quality.notices import about_outliers
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import WeatherArchive
from gridnn.features.alignment import alignment

log = logging.getLogger(__name__)

NATURAL_LAG = 3  # hours by which a load may follow the weather; a solar plant follows the sun within one


def without_dark_days(weather: WeatherArchive, quality: QualityControl, source: Source) -> WeatherArchive:
    """A whole day without any daylight comes from a broken feed, and counts as missing."""
    values = weather.values.copy()
    for name in set(quality.daylight) & set(weather.names):
        column = values[:, weather.names.index(name)]
        interval = source.intervals.get(name, 1)
        given = np.flatnonzero(~np.isnan(column))
        zero = column[given] == 0
        rows = weather.rows[given]
        goes_on = zero[1:] & zero[:-1] & (np.diff(rows) > 0) & (np.diff(rows) <= interval)
        stretches = np.cumsum(np.append(True, ~goes_on))[: len(given)]
        dark = zero & (np.bincount(stretches)[stretches] * interval >= source.clock.day)
        if dark.any():
            column[given[dark]] = np.nan
            first, last = (source.clock.time(int(row)) for row in (rows[dark].min(), rows[dark].max()))
            log.warning(
                "%r is zero all day from %s to %s, which is flagged as missing. Check its feed.", name, first, last
            )
    return replace(weather, values=values)


def warn_of_outliers(weather: WeatherArchive, quality: QualityControl, source: Source) -> None:
    for name, values in zip(weather.names, weather.values.T, strict=True):
        outside = quality.outliers(name, values)
        for notice in about_outliers(name, values[outside], weather.rows[outside], source):
            log.warning("%s", notice)


def warn_of_a_shift(
    columns: dict[str, np.ndarray], target: np.ndarray, quality: QualityControl, source: Source
) -> None:
    """Warn if the column that goes most closely with the target does so only when it is moved in time."""
    found = {name: alignment(columns[name], target, source.clock.step, source.clock.day) for name in source.known_ahead}
    if not found:
        return
    name = max(found, key=lambda name: abs(found[name].correlation))
    hours = found[name].hours
    lag = 1 if quality.nights and name in quality.daylight else NATURAL_LAG
    if abs(hours) > lag and found[name].much_better:
        log.warning(
            "%r fits the readings much better when it is moved %d h %s. The weather and the readings may be in "
            "different time zones (options: timezone, and +dataset.weather_options.timezone for the weather).",
            *(name, abs(hours), "later" if hours > 0 else "earlier"),
        )

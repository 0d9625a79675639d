"""What the short memories regress on: the days off, and several terms in each of the leading weather variables."""

import numpy as np

from gridnn.engine.candidates.weather_notes import WeatherNotes
from gridnn.features.weather import Lookups, WeatherView

LAG_HOURS = 12  # over which a building or a soil remembers the weather
# The prior deviations of the slopes, in deviations of the readings.
_DAY_OFF = 1.0
_TERMS = np.array([0.8, 0.45, 0.6, 0.35, 0.35, 0.2, 0.2])  # of the first variable, in the order of `regressors_of`
_NEXT_VARIABLE = 0.7  # times those of the variable before it


class LaggedWeatherNotes(WeatherNotes):
    """Each variable's column is followed by one with its mean over the last hours."""

    def columns(self, weather: WeatherView, index: int, lookups: Lookups) -> list[np.ndarray]:
        return [weather.at(index, lookups), weather.around(index, lookups, LAG_HOURS)[1 : LAG_HOURS + 1].mean(axis=0)]


def regressors_of(off: np.ndarray, hours: np.ndarray, weather: np.ndarray) -> np.ndarray:
    """`weather` has the columns of `LaggedWeatherNotes`. A missing value counts as average.

    A heating curve or a power curve bends. An effect may also depend on the hour, as the sun's does on a roof.
    """
    columns = [off]
    known = np.nan_to_num(weather).T
    for now, lately in zip(known[::2], known[1::2], strict=True):
        columns += [now, now**2 / 2, lately - now]
        for angle in (hours * (np.pi / 12), hours * (np.pi / 6)):
            columns += [now * np.sin(angle), now * np.cos(angle)]
    return np.column_stack(columns).astype(np.float64, copy=False)


def priors_of(weather: np.ndarray) -> np.ndarray:
    variables = np.arange(weather.shape[1] // 2)
    return np.append(_DAY_OFF, np.outer(_NEXT_VARIABLE**variables, _TERMS))

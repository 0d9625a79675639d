"""The simple forecasts that are kept beside each of the model's own, for its status and its record."""

import numpy as np

from gridnn.engine.store.series import Series
from gridnn.features.history import Window

DAY_BEFORE = "day before"


def or_persistence(forecast: np.ndarray, window: Window) -> np.ndarray:
    """Persistence stands in where a baseline lacks a reading, so that all are scored on the same rows."""
    return np.where(np.isnan(forecast), window.persistence(), forecast)


def seasonal_naive(window: Window, period: int) -> np.ndarray:
    """The latest known reading that lies whole periods before the time forecast."""
    if not period or not len(window.origins):
        return window.persistence()
    return or_persistence(window.seasonal(period)[0], window)


def baselines_of(series: Series, origins: np.ndarray, leads: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """Give the reading of the day before, and each column known ahead as the origin had it.

    Any such column may be a forecast of the target, as a vendor's is, and its errors will tell.
    """
    history = series.history
    window = Window(series.unscreened, origins - history.first, leads)
    columns = {("baseline", DAY_BEFORE): seasonal_naive(window, history.day)}
    if history.weather:
        places = history.weather.places(window.origins, window.targets)
        columns |= {("given", name): values[places] for name, values in history.weather.given.items()}
    return columns

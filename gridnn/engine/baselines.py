"""The simple forecasts that are kept beside each of the model's own, for its status and its record."""

import numpy as np

from gridnn.engine.store.series import Series
from gridnn.features.history import Window

DAY_BEFORE = "day before"


def baselines_of(series: Series, origins: np.ndarray, leads: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """Give the reading of the day before, and each column known ahead as the origin had it.

    Any such column may be a forecast of the target, as a vendor's is, and its errors will tell.
    """
    history = series.history
    window = Window(series.unscreened, origins - history.first, leads)
    yesterday = window.seasonal(history.day)[0] if history.day and len(leads) else window.persistence()
    columns = {("baseline", DAY_BEFORE): np.where(np.isnan(yesterday), window.persistence(), yesterday)}
    if history.weather:
        places = history.weather.places(window.origins, window.targets)
        columns |= {("given", name): values[places] for name, values in history.weather.given.items()}
    return columns

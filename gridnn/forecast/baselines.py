"""The simple forecasts that a result must beat.

Each is fitted to the first `rows` of `history`, and gives a forecast for each origin of a window of one lead, or None
if it does not apply to the series.
"""

from collections.abc import Callable

import numpy as np

from gridnn.features.auto import Auto, has_nights
from gridnn.features.history import History, Window
from gridnn.features.layout import Scaling
from gridnn.features.site import CLEAR_SKY

RIDGE_ROWS = 10_000


def persistence(history: History, rows: int, window: Window) -> np.ndarray:
    """The last reading."""
    return window.history.latest[window.origins]


def seasonal_persistence(history: History, rows: int, window: Window) -> np.ndarray | None:
    """The reading a day or a week before the time forecast, whichever did better on the fitted rows."""
    fitted, errors = Window(history, np.arange(rows - int(window.leads)), window.leads), {}
    for period in (history.day, 7 * history.day):
        if period > 1 and 2 * period <= rows:
            error = np.square(fitted.seasonal(period)[0] - history.measured[fitted.targets])
            if not np.isnan(error).all():
                errors[period] = np.nanmean(error)
    return _or_persistence(window.seasonal(min(errors, key=errors.__getitem__))[0], window) if errors else None


def smart_persistence(history: History, rows: int, window: Window) -> np.ndarray | None:
    """The clear sky at the time forecast, times the share of it that came through when the sun was last up."""
    if CLEAR_SKY not in history.known_ahead or not has_nights(history.measured[:rows], history.day):
        return None
    usual, seen = (
        each.measured / each.frame[CLEAR_SKY].where(each.frame[CLEAR_SKY] > 50) for each in (history, window.history)
    )
    clearness = seen.clip(0, usual.iloc[:rows].quantile(0.95)).ffill().to_numpy()
    return _or_persistence(clearness[window.origins] * window.ahead(CLEAR_SKY), window)


def linear(history: History, rows: int, window: Window) -> np.ndarray | None:
    """Ridge regression on the default features."""
    layout, lead = Auto(), int(window.leads)
    layout.fit(history, rows, [lead])
    origins = np.random.default_rng(0).permutation(max(rows - lead, 0))[:RIDGE_ROWS]
    origins = np.sort(origins[~np.isnan(history.measured[origins] + history.measured[origins + lead])])
    if len(origins) < 2:
        return None
    fitted = Window(history, origins, lead)
    base, unit = layout.baseline(fitted)
    columns, target = list(layout.columns(fitted).values()), (history.measured[fitted.targets] - base) / unit
    scaling = Scaling.fit(columns, target, layout)
    x = np.nan_to_num(scaling.inputs(columns))
    middle = x.mean(axis=0)
    x -= middle
    weights = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ target)
    base, unit = layout.baseline(window)
    change = (np.nan_to_num(scaling.inputs(list(layout.columns(window).values()))) - middle) @ weights + target.mean()
    return _or_persistence(base + unit * change, window)


def _or_persistence(forecast: np.ndarray, window: Window) -> np.ndarray:
    """Where a baseline lacks a reading, so that all are scored on the same rows."""
    return np.where(np.isnan(forecast), window.history.latest[window.origins], forecast)


BASELINES: dict[str, Callable[[History, int, Window], np.ndarray | None]] = {
    baseline.__name__: baseline for baseline in (persistence, seasonal_persistence, smart_persistence, linear)
}

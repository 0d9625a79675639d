"""The simple forecasts that a result must beat.

Each is fitted to the first `rows` of `history`, and gives a forecast for each origin of a window of one lead, or None
if it does not apply to the series.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.engine.baselines import or_persistence, seasonal_naive
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.scores import pinball
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.series import Series
from gridnn.engine.store.weather_archive import Feed
from gridnn.evaluation.metrics import seasonal_change
from gridnn.features.auto import Auto
from gridnn.features.feature_set import Scaling
from gridnn.features.history import History, Window, carried_forward
from gridnn.features.patterns import has_nights
from gridnn.features.site import CLEAR_SKY
from gridnn.training.ridge import solve_ridge

RIDGE_ROWS = 10_000


def persistence(history: History, rows: int, window: Window) -> np.ndarray:
    """The last reading."""
    return window.persistence()


def seasonal_persistence(history: History, rows: int, window: Window) -> np.ndarray | None:
    """The reading a day or a week before the time forecast, whichever did better on the fitted rows."""
    fitted = Window(history, np.arange(rows - int(window.leads)), window.leads)
    errors = {}
    for period in (history.day, 7 * history.day):
        if period > 1 and 2 * period <= rows:
            error = np.square(fitted.seasonal(period)[0] - history.measured[fitted.targets])
            if not np.isnan(error).all():
                errors[period] = np.nanmean(error)
    return seasonal_naive(window, min(errors, key=errors.__getitem__)) if errors else None


def smart_persistence(history: History, rows: int, window: Window) -> np.ndarray | None:
    """The clear sky at the time forecast, times the share of it that came through when the sun was last up."""
    if CLEAR_SKY not in history.known_ahead or not has_nights(history.columns[history.target][:rows], history.day):
        return None
    usual = _clearness(history)[:rows]
    seen = _clearness(window.history)
    clearness = carried_forward(seen.clip(0, pd.Series(usual).quantile(0.95)))
    return or_persistence(clearness[window.origins] * window.ahead(CLEAR_SKY), window)


def linear(history: History, rows: int, window: Window) -> np.ndarray | None:
    """Ridge regression on the default features."""
    features = Auto()
    lead = int(window.leads)
    features.fit(history, rows, [lead])
    origins = np.random.default_rng(0).permutation(max(rows - lead, 0))[:RIDGE_ROWS]
    origins = np.sort(origins[~np.isnan(history.measured[origins] + history.measured[origins + lead])])
    if len(origins) < 2:
        return None
    fitted = Window(history, origins, lead)
    base, unit = features.baseline(fitted)
    columns = features.columns(fitted)
    target = (history.measured[fitted.targets] - base) / unit
    scaling = Scaling.fit(columns, target, features)
    x = np.nan_to_num(scaling.inputs(list(columns.values())))
    middle = x.mean(axis=0)
    x -= middle
    weights = solve_ridge(x, target, penalty=1.0).weights
    base, unit = features.baseline(window)
    change = (np.nan_to_num(scaling.inputs(list(features.columns(window).values()))) - middle) @ weights + target.mean()
    return or_persistence(base + unit * change, window)


def _clearness(history: History) -> np.ndarray:
    sky = history.columns[CLEAR_SKY]
    return history.measured / np.where(sky > 50, sky, np.nan)


def mean(history: History, rows: int, window: Window) -> np.ndarray:
    """The mean of the fitted rows."""
    return np.full(len(window.origins), np.nanmean(history.measured[:rows]))


def daily_profile(history: History, rows: int, window: Window) -> np.ndarray | None:
    """The mean of the fitted rows at the same time of day."""
    if not 1 < history.day <= rows / 2:
        return None
    profile = pd.Series(history.measured[:rows]).groupby(history.calendar["hour"][:rows]).mean()
    return profile.reindex(window.calendar("hour")).fillna(profile.mean()).to_numpy()


Baseline = Callable[[History, int, Window], np.ndarray | None]
BASELINES: dict[str, Baseline] = {
    baseline.__name__: baseline for baseline in (seasonal_persistence, smart_persistence, linear)
}
# A free run sees no reading of the test rows, so it is set beside baselines that see none either.
OF_A_FREE_RUN: dict[str, Baseline] = {baseline.__name__: baseline for baseline in (mean, daily_profile)}


class BaselineForecasts(NamedTuple):
    forecasts: dict[str, np.ndarray]  # by the baseline's name, for each of a test's forecasts
    pinball: np.ndarray  # the probabilistic baseline's loss for each; empty if there is no such baseline


def beside(pipeline: Pipeline, known: Feed, feed: Feed, forecasts: Forecasts, free_run: bool) -> BaselineForecasts:
    """The baselines other than persistence, fitted to the `known` rows, for the same origins and leads."""
    fitted = _series(pipeline, known).history
    series = _series(pipeline, feed)
    history = series.history
    count = (known.rows.last_with(pipeline.source.target) or 0) + 1
    baselines = OF_A_FREE_RUN if free_run else BASELINES
    columns = {name: np.full(len(forecasts.leads), np.nan) for name in baselines}
    levels = [] if free_run else pipeline.spec.levels.quantiles
    losses = np.empty(len(forecasts.leads) if levels else 0)
    for lead, places in pd.Series(forecasts.leads).groupby(forecasts.leads).indices.items():
        window = Window(history, forecasts.origins[places], int(lead))
        for name, baseline in baselines.items():
            if (forecast := baseline(fitted, count, window)) is not None:
                columns[name][places] = forecast
        if levels:
            losses[places] = pinball(forecasts.actual[places], quantiles(fitted, count, window, levels), levels)
    if len(forecasts.leads):
        view = series.at(forecasts.origins, forecasts.leads)
        for name, given in pipeline.candidates.model.given_forecasts(view).items():
            columns[f"given {name}"] = or_persistence(given, view.window)
    return BaselineForecasts({name: column for name, column in columns.items() if not np.isnan(column).all()}, losses)


def mase_scale(pipeline: Pipeline, known: Feed) -> float:
    """The mean absolute change of the `known` rows over a day, or over a step where a day has no steps."""
    history = _series(pipeline, known).history
    return seasonal_change(history.measured, history.day or 1)


def quantiles(history: History, rows: int, window: Window, levels: list[float]) -> np.ndarray:
    """The better of plain and seasonal persistence, plus the quantiles of its earlier errors at that hour."""
    fitted = Window(history, np.arange(rows - int(window.leads)), window.leads)
    options = {}
    for baseline in (persistence, seasonal_persistence):
        if (forecast := baseline(history, rows, fitted)) is not None:
            options[baseline] = pd.Series(history.measured[fitted.targets] - forecast)
    best = min(options, key=lambda baseline: options[baseline].abs().mean())
    errors = options[best]
    hours = window.calendar("hour").astype(int)
    overall = errors.quantile(levels).fillna(0).to_numpy()
    by_hour = errors.groupby(fitted.calendar("hour").astype(int)).quantile(levels).unstack().reindex(hours).to_numpy()
    spread = np.where(np.isnan(by_hour) | (rows < 30 * history.day), overall, by_hour)
    return np.asarray(best(history, rows, window))[:, None] + spread


def _series(pipeline: Pipeline, feed: Feed) -> Series:
    """Screen the rows as the pipeline would, but leave them as readings, whatever scale the model sees them on."""
    now = pipeline.store.observations
    quality = now.quality.for_the_readings()
    return Observations.of(now.source, quality, feed.rows, now.fill).series(pipeline.spec.horizon, feed.weather)

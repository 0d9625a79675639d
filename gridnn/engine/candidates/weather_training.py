"""The training of the weather model. Its networks are the same whatever model forecasts its residual."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridnn.engine.candidates.base import Training
from gridnn.engine.candidates.weather_model import WeatherModel
from gridnn.engine.networks import PENALTY, Ensemble, Folds, Network
from gridnn.engine.plan import MIN_SAMPLES
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.residuals import week_of
from gridnn.features.weather import WeatherFeatures

MEMBERS, SCALE_MEMBERS = 8, 3
HIDDEN, SCALE_HIDDEN = 12, 4
NOISE, SCALE_NOISE = 0.5, 2.0  # the filter's r, in variances of what is learnt
DRIFT_NOISE = 4.0  # since what is left of a drift makes neighbouring rows err alike
DRIFT_WEEKS = 3
PERSISTENT = 0.25  # the share of the residual's variance that is slower than that, from which on the level drifts


def fit_weather_model(training: Training) -> WeatherModel:
    """Fit to the rows before the split. The model comes with its folds, so its estimates of them are out of sample."""
    series, trainer, depth = training.series, training.trainer, training.plan.horizon.leads[-1]
    assert isinstance(training.features, Auto)
    rows = np.arange(training.split)
    inputs, history = series.at(rows - 1, 1), series.history
    features = WeatherFeatures.fit(history, inputs.actual, training.features, depth)
    model = WeatherModel(features, _scaling(inputs.actual), [0.0, 1.0], Ensemble([]))
    x, anomalies = model.examples(series, rows)
    usable = ~np.isnan(anomalies + x[:, 0])
    if usable.sum() < 2 * MIN_SAMPLES:
        raise InputError(f"Too few rows: {usable.sum()} have both a reading and the columns known ahead. Give more.")
    centre, spread = _scaling(anomalies[usable])
    y, folds = (anomalies - centre) / spread, Folds.over(len(rows), history.day, MEMBERS)
    seeds = np.random.SeedSequence([training.plan.seed, len(features.variables)]).generate_state(
        MEMBERS + SCALE_MEMBERS
    )

    def fitted(y: np.ndarray, noise: float) -> tuple[WeatherModel, np.ndarray]:
        """The model with networks that have learnt `y`, and its out-of-fold estimates."""

        def member(fold: int) -> Network:
            kept = usable & (folds.of(rows) != fold)
            kept = kept if kept.sum() >= MIN_SAMPLES else usable
            return trainer.weather_network((x[kept], y[kept]), HIDDEN, noise, int(seeds[fold]), depth)

        ensemble = Ensemble(trainer.session.map(member, range(MEMBERS)), folds)
        trained = replace(model, output_scaling=[centre, spread], ensemble=ensemble)
        return trained, trained.predict(inputs.window, rows + features.look_ahead).mean

    model, estimates = fitted(y, NOISE)
    residuals, span = inputs.actual - inputs.clip(estimates), DRIFT_WEEKS * week_of(history)
    if len(rows) > 3 * span and np.nanvar(_slow(residuals, span)) > PERSISTENT * np.nanvar(residuals):
        model, estimates = fitted(y - _drift(x, y, usable, span), DRIFT_NOISE)
        model, residuals = replace(model, drift_rows=week_of(history)), inputs.actual - inputs.clip(estimates)
        residuals -= _slow(residuals, span)

    sizes = np.abs(residuals[usable])
    examples = model.scale_inputs(x, estimates)[usable], np.minimum(sizes / (sizes.mean() or 1.0), 10) - 1
    networks = trainer.session.map(
        lambda seed: trainer.weather_network(examples, SCALE_HIDDEN, SCALE_NOISE, seed, 1), seeds[MEMBERS:].tolist()
    )
    return replace(model, scale=Ensemble([replace(each, covariance=[]) for each in networks]))  # they learn no more


def _slow(values: np.ndarray, span: int) -> np.ndarray:
    return pd.DataFrame(values).rolling(span, center=True, min_periods=1).mean().to_numpy().reshape(values.shape)


def _drift(x: np.ndarray, y: np.ndarray, usable: np.ndarray, span: int) -> np.ndarray:
    """The slow part of `y` that is not the weather's doing, as told by how the weather acts within each `span`."""
    fast_x, fast_y = (x - _slow(x, span))[usable], (y - _slow(y, span))[usable]
    slopes = np.linalg.solve(fast_x.T @ fast_x + PENALTY * np.eye(x.shape[1]), fast_x.T @ fast_y)
    drift = _slow(y - x @ slopes, span)
    return drift - drift[usable].mean()


def _scaling(values: np.ndarray) -> list[float]:
    return [float(np.nanmean(values)), float(np.nanstd(values)) or 1.0]

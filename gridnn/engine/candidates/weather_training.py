"""The training of the weather model, and of the networks that say how large its error will be."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridnn.engine.candidates.base import Training
from gridnn.engine.candidates.ensemble_training import train_ensemble
from gridnn.engine.candidates.weather_model import WeatherModel
from gridnn.engine.networks import PENALTY, Ensemble
from gridnn.engine.plan import MIN_SAMPLES
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.residuals import week_of
from gridnn.features.weather import WeatherFeatures, WeatherView

if TYPE_CHECKING:
    from gridnn.engine.trainer import Trained

MEMBERS, SCALE_MEMBERS = 8, 3  # unless the user chose them
# The units in which the networks work set their prior: large inputs let the hidden units bend, as a power curve needs.
INPUT_GAIN = 1.4
OUTPUT_GAIN = 12.0  # on the initial output weights, so that the filter's first blocks already shape the hidden layer
UNIT, SCALE_UNIT = 0.6, 1.4  # of the outputs, in deviations of what is learnt
DRIFT_UNIT = 2.0  # since what is left of a drift makes neighbouring rows err alike
DRIFT_WEEKS = 3
PERSISTENT = 0.25  # the share of the residual's variance that is slower than that, from which on the level drifts


class FittedWeather(NamedTuple):
    model: WeatherModel  # with its folds, so that its estimates of the training rows are out of sample
    members: list["Trained"]
    scale_members: list["Trained"]


def fit_weather_model(training: Training) -> FittedWeather:
    assert isinstance(training.features, Auto)
    series, split, rows = training.series, training.split, np.arange(training.stop)
    inputs, history = series.at(rows - 1, 1), series.history
    features = WeatherFeatures.fit(history, inputs.actual[:split], training.features, training.plan.horizon.leads[-1])
    untrained = WeatherModel(
        features, _scaling(inputs.actual[:split]), [0.0, 1.0], Ensemble([]), gains=(INPUT_GAIN, SCALE_UNIT)
    )
    x, anomalies = untrained.examples(series, rows)
    usable = ~np.isnan(anomalies + x[:, 0]) & (rows < split)
    if usable.sum() < 2 * MIN_SAMPLES:
        raise InputError(
            f"Too few rows: {usable.sum()} have both a reading and weather that was issued before it. Give more; and "
            "check that the weather covers the readings' times."
        )
    centre, spread = _scaling(anomalies[usable])

    def fitted(anomalies: np.ndarray, unit: float) -> tuple[WeatherModel, list["Trained"], np.ndarray]:
        """The model with networks that have learnt these anomalies, and its out-of-fold residuals."""
        ensemble, members = train_ensemble(
            training, (x, (anomalies - centre) / (unit * spread)), MEMBERS, 1, output_gain=OUTPUT_GAIN
        )
        model = replace(untrained, output_scaling=[centre, unit * spread], ensemble=ensemble)
        return model, members, inputs.actual - inputs.clip(model.predict(inputs, rows + features.look_ahead).mean)

    model, members, residuals = fitted(anomalies, UNIT)
    span, drift = DRIFT_WEEKS * week_of(history), np.zeros(len(rows))
    if split > 3 * span and np.nanvar(_slow(residuals[:split], span)) > PERSISTENT * np.nanvar(residuals[:split]):
        model, members, residuals = fitted(anomalies - _drift(x / INPUT_GAIN, anomalies, usable, span), DRIFT_UNIT)
        model, drift = replace(model, drift_rows=week_of(history)), _slow(residuals, span)
    model, scale_members = _with_scale(model, training, drift)
    return FittedWeather(model, members, scale_members)


def _with_scale(model: WeatherModel, training: Training, drift: np.ndarray) -> tuple[WeatherModel, list["Trained"]]:
    """The size of the error is learnt from the weather that forecasts really had at their origins."""
    series = training.series
    inputs = series.at_one_lead_each(np.arange(training.stop), series.horizon.leads)
    view, ends = WeatherView(model.features, series.history), series.horizon.ends(series.history, inputs.window.origins)
    lookups, estimates = view.lookups(inputs.window, ends), model.predict(inputs, ends).mean
    sizes, ages = np.abs(inputs.actual - inputs.clip(estimates) - drift), view.weather.ages[lookups.places]
    known = ~np.isnan(sizes) & (lookups.rows < training.split)
    if known.sum() < 2 * MIN_SAMPLES:
        raise InputError(
            f"Too few rows: {known.sum()} could be forecast from the weather that was out at their origins. "
            "Give runs that reach as far as the horizon, or a shorter horizon."
        )
    ageing = _ageing(ages[known], sizes[known])
    sizes /= 1 + ageing * ages
    relative = np.minimum(sizes / (sizes[known].mean() or 1.0), 10) - 1
    examples = model.scale_inputs(model.scaled(view, lookups), estimates), relative / SCALE_UNIT
    members = train_ensemble(training, examples, SCALE_MEMBERS, 2, output_gain=OUTPUT_GAIN)[1]
    networks = [replace(member.network, covariance=[]) for member in members]  # they learn no more
    return replace(model, scale=Ensemble(networks), ageing=ageing), members


def _ageing(ages: np.ndarray, sizes: np.ndarray) -> float:
    if not np.ptp(ages):
        return 0.0
    slope, fresh = np.polyfit(ages, sizes, 1)
    return float(max(slope, 0) / (max(fresh, 0.2 * sizes.mean()) or 1.0))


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

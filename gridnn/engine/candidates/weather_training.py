"""The training of the weather model, and of the networks that say how large its error will be."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.candidates.weather_model import WeatherModel
from gridnn.engine.method import MIN_SAMPLES
from gridnn.engine.networks.ensemble import Effort, Ensemble, Task
from gridnn.engine.networks.online import Examples
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.residuals import week_of
from gridnn.features.weather import WeatherFeatures, WeatherView
from gridnn.training.ridge import solve_ridge

if TYPE_CHECKING:
    from gridnn.engine.networks.trainer import TrainedEnsemble

ESTIMATE_EFFORT = Effort(members=8, epochs=3)
SCALE_EFFORT = Effort(members=3, epochs=3)
# The units in which the networks work set their prior: large inputs let the hidden units bend, as a power curve needs.
INPUT_GAIN = 1.4
OUTPUT_GAIN = 12.0  # on the initial output weights, so that the filter's first blocks already shape the hidden layer
UNIT = 0.6  # of the outputs, in deviations of what is learnt
SCALE_UNIT = 1.4
DRIFT_UNIT = 2.0  # since what is left of a drift makes neighbouring rows err alike
WHOLE_ENTRIES = 110_000  # 0.9 MB; under blocks of the covariance, the weather model follows the seasons too slowly
DRIFT_WEEKS = 3
PERSISTENT = 0.25  # the share of the residual's variance that is slower than that, from which on the level drifts


class WeatherFit(NamedTuple):
    model: WeatherModel  # with its folds, so that its estimates and scales of the training rows are out of sample
    estimators: "TrainedEnsemble"
    scales: "TrainedEnsemble"


def fit_weather_model(training: TrainingSet) -> WeatherFit:
    assert isinstance(training.features, Auto)
    series = training.series
    split = training.split
    rows = np.arange(training.stop)
    view = series.at(rows - 1, 1)
    actual = view.actual
    features = WeatherFeatures.fit(series.history, actual[:split], training.features, series.horizon.leads[-1])
    untrained = WeatherModel(
        features, _scaling(actual[:split]), [0.0, 1.0], Ensemble([]), input_gain=INPUT_GAIN, scale_unit=SCALE_UNIT
    )
    x, anomalies = untrained.examples(series, rows)
    usable = ~np.isnan(anomalies + x[:, 0]) & (rows < split)
    if usable.sum() < 2 * MIN_SAMPLES:
        raise InputError(
            f"Too few rows: {usable.sum()} have both a reading and weather that was issued before it. Give more; and "
            "check that the weather covers the readings' times."
        )
    centre, spread = _scaling(anomalies[usable])

    def fitted(anomalies: np.ndarray, unit: float) -> tuple[WeatherModel, "TrainedEnsemble", np.ndarray]:
        """Give the model with networks that have learnt these anomalies, and its out-of-fold residuals."""
        trained = _train(training, (x, (anomalies - centre) / (unit * spread)), ESTIMATE_EFFORT, stream=1)
        model = replace(untrained, output_scaling=[centre, unit * spread], ensemble=trained.out_of_fold)
        return model, trained, actual - view.clip(model.predict(view, rows + features.look_ahead).mean)

    model, estimators, residuals = fitted(anomalies, UNIT)
    week = week_of(series.history)
    span = DRIFT_WEEKS * week
    drift = np.zeros(len(rows))
    if split > 3 * span and np.nanvar(_slow(residuals[:split], span)) > PERSISTENT * np.nanvar(residuals[:split]):
        model, estimators, residuals = fitted(anomalies - _drift(x / INPUT_GAIN, anomalies, usable, span), DRIFT_UNIT)
        model = replace(model, drift_rows=week)
        drift = _slow(residuals, span)
    model, scales = _with_scale(model, training, drift)
    return WeatherFit(model, estimators, scales)


def _train(training: TrainingSet, examples: Examples, effort: Effort, stream: int) -> "TrainedEnsemble":
    lead = training.series.horizon.leads[-1]
    task = Task(examples, effort, (0, stream), lead, lead, sequential=False, output_gain=OUTPUT_GAIN)
    return training.trainer.train(task._replace(whole_entries=WHOLE_ENTRIES))[0]


def _with_scale(
    model: WeatherModel, training: TrainingSet, drift: np.ndarray
) -> tuple[WeatherModel, "TrainedEnsemble"]:
    """The size of the error is learnt from the weather that forecasts really had at their origins."""
    series = training.series
    view = series.at_one_lead_each(np.arange(training.stop), series.horizon.leads)
    weather = WeatherView(model.features, series.history)
    lookups = weather.lookups(view.window, view.ends)
    estimates = model.predict(view, view.ends).mean
    sizes = np.abs(view.actual - view.clip(estimates) - drift)
    ages = weather.weather.ages[lookups.places]
    known = ~np.isnan(sizes) & (lookups.rows < training.split)
    if known.sum() < 2 * MIN_SAMPLES:
        raise InputError(
            f"Too few rows: {known.sum()} could be forecast from the weather that was out at their origins. "
            "Give runs that reach as far as the horizon, or a shorter horizon."
        )
    ageing = _ageing(ages[known], sizes[known])
    sizes /= 1 + ageing * ages
    relative = np.minimum(sizes / (sizes[known].mean() or 1.0), 10) - 1
    x = model.scale_inputs(model.scaled(weather, lookups), estimates)
    scales = _train(training, (x, relative / SCALE_UNIT), SCALE_EFFORT, stream=2)
    return replace(model, scale=scales.out_of_fold, ageing=ageing), scales


def _ageing(ages: np.ndarray, sizes: np.ndarray) -> float:
    if not np.ptp(ages):
        return 0.0
    slope, fresh = np.polyfit(ages, sizes, 1)
    return float(max(slope, 0) / (max(fresh, 0.2 * sizes.mean()) or 1.0))


def _slow(values: np.ndarray, span: int) -> np.ndarray:
    return pd.DataFrame(values).rolling(span, center=True, min_periods=1).mean().to_numpy().reshape(values.shape)


def _drift(x: np.ndarray, y: np.ndarray, usable: np.ndarray, span: int) -> np.ndarray:
    """The slow part of `y` that is not the weather's doing, as told by how the weather acts within each `span`."""
    fast_x = x - _slow(x, span)
    fast_y = y - _slow(y, span)
    slopes = solve_ridge(fast_x[usable], fast_y[usable]).weights
    drift = _slow(y - x @ slopes, span)
    return drift - drift[usable].mean()


def _scaling(values: np.ndarray) -> list[float]:
    return [float(np.nanmean(values)), float(np.nanstd(values)) or 1.0]

"""The training of the weather model. Its networks are the same whatever model forecasts its residual."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from gridnn.engine.ensemble import Ensemble, Network
from gridnn.engine.fitting.networks import PENALTY, network_of
from gridnn.engine.fitting.plan import MIN_SAMPLES, Plan, folds_for
from gridnn.engine.rules import Rules
from gridnn.engine.weather_model import WeatherModel
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.history import History, Window
from gridnn.features.residuals import week_of
from gridnn.features.weather import Weather
from gridnn.models import MLP
from gridnn.optim import EKF
from gridnn.training.backends import bind
from gridnn.training.loop import train
from gridnn.training.modules import new_model
from gridnn.training.objective import Samples
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session

MEMBERS, RISK_MEMBERS = 8, 3
HIDDEN, RISK_HIDDEN = 12, 4
NOISE, RISK_NOISE = 0.5, 2.0  # the filter's r, in variances of what is learnt
DRIFT_NOISE = 4.0  # since what is left of a drift makes neighbouring rows err alike
DRIFT_WEEKS = 3
PERSISTENT = 0.25  # the share of the residual's variance that is slower than that, from which on the level drifts
OUTPUT_GAIN = 3.0  # on the initial output weights, so that the first blocks already shape the hidden layer


def fit_weather_model(
    plan: Plan, history: History, rows: int, layout: Auto, rules: Rules, session: Session
) -> WeatherModel:
    """On the first `rows` rows. It comes with its folds set, so its estimates of those rows are out of sample."""
    training = np.arange(rows)
    before = Window(history, training - 1, 1)
    target = np.where(np.isnan(rules.resting(before)), history.measured[:rows], np.nan)
    weather = Weather.fit(history, target, layout, plan.horizon.leads[-1])
    model = WeatherModel(weather, _scale_of(target), [0.0, 1.0], Ensemble([]))
    x, departure = model.examples(history, training, rules)
    usable = ~np.isnan(departure + x[:, 0])
    if usable.sum() < 2 * MIN_SAMPLES:
        raise InputError(f"Too few rows: {usable.sum()} have both a reading and the columns known ahead. Give more.")
    model.departure_scale = centre, spread = _scale_of(departure[usable])
    y, folds = (departure - centre) / spread, folds_for(rows, history.day, MEMBERS)
    seeds = np.random.SeedSequence([plan.seed, len(weather.variables)]).generate_state(MEMBERS + RISK_MEMBERS).tolist()

    def fit_members(y: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """Returns their estimates and residuals."""

        def member(fold: int) -> Network:
            kept = usable & (folds.of(training) != fold)
            kept = kept if kept.sum() >= MIN_SAMPLES else usable
            return _network(Samples(x[kept], y[kept]), HIDDEN, noise, seeds[fold], plan.horizon.leads[-1])

        model.ensemble = Ensemble(session.map(member, range(MEMBERS)), folds)
        level = model.predict(before, training + weather.reach).level
        return level, target - rules.confine(level[:, None], before)[:, 0]

    level, residuals = fit_members(y, NOISE)
    span = DRIFT_WEEKS * week_of(history)
    if rows > 3 * span and np.nanvar(_slow(residuals, span)) > PERSISTENT * np.nanvar(residuals):
        model.drift_rows = week_of(history)
        level, residuals = fit_members(y - _drift(x, y, usable, span), DRIFT_NOISE)
        residuals -= _slow(residuals, span)

    sizes = np.abs(residuals[usable])
    relative = np.minimum(sizes / (sizes.mean() or 1.0), 10) - 1
    samples = Samples(model.risk_inputs(x, level)[usable], relative)
    networks = session.map(lambda seed: _network(samples, RISK_HIDDEN, RISK_NOISE, seed, 1), seeds[MEMBERS:])
    model.risk = Ensemble([replace(network, covariance=[]) for network in networks])  # they learn no more
    return model


def _slow(values: np.ndarray, span: int) -> np.ndarray:
    return pd.DataFrame(values).rolling(span, center=True, min_periods=1).mean().to_numpy().reshape(values.shape)


def _drift(x: np.ndarray, y: np.ndarray, usable: np.ndarray, span: int) -> np.ndarray:
    """The slow part of `y` that is not the weather's doing, as told by how the weather acts within each `span`."""
    fast_x, fast_y = (x - _slow(x, span))[usable], (y - _slow(y, span))[usable]
    slopes = np.linalg.solve(fast_x.T @ fast_x + PENALTY * np.eye(x.shape[1]), fast_x.T @ fast_y)
    drift = _slow(y - x @ slopes, span)
    return drift - drift[usable].mean()


def _scale_of(values: np.ndarray) -> list[float]:
    return [float(np.nanmean(values)), float(np.nanstd(values)) or 1.0]


def _network(samples: Samples, hidden: int, noise: float, seed: int, depth: int) -> Network:
    options = {"hidden": hidden, "activation": "tanh", "skip": True, "output_bias": True}
    model = new_model(MLP, options, samples.x.shape[1], 0, seed, "cpu")
    with torch.no_grad():
        model.get_parameter("output_weight").mul_(OUTPUT_GAIN)
    objective, recipe = bind(model, samples), Recipe(EKF, {"r": noise, "blocks": True}, epochs=2, shuffle=True)
    return network_of(objective, train(objective, None, recipe, seed)[1], depth)

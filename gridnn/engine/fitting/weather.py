"""The training of the weather model. Its networks are the same whatever model forecasts its residual."""

import numpy as np
import torch

from gridnn.engine.ensemble import Ensemble, Network
from gridnn.engine.fitting.networks import network_of
from gridnn.engine.fitting.plan import MIN_SAMPLES, Plan, folds_for
from gridnn.engine.rules import Rules
from gridnn.engine.weather_model import WeatherModel
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.history import History, Window
from gridnn.features.weather import Weather
from gridnn.models import MLP
from gridnn.optim import EKF
from gridnn.training.backends import bind
from gridnn.training.loop import train
from gridnn.training.modules import new_model
from gridnn.training.objective import Samples
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session

MEMBERS = 6
HIDDEN, RISK_HIDDEN = 12, 4
NOISE, RISK_NOISE = 1.0, 2.0  # the filter's r; neighbouring rows err alike, so each says less than its variance would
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
    seeds = np.random.SeedSequence([plan.seed, len(weather.variables)]).generate_state(MEMBERS + 1).tolist()

    def member(fold: int) -> Network:
        kept = usable & (folds.of(training) != fold)
        kept = kept if kept.sum() >= MIN_SAMPLES else usable
        return _network(Samples(x[kept], y[kept]), HIDDEN, NOISE, seeds[fold], plan.horizon.leads[-1])

    model.ensemble = Ensemble(session.map(member, range(MEMBERS)), folds)
    level = model.predict(before, training + weather.reach).level
    sizes = np.abs(rules.confine(level[:, None], before)[:, 0] - target)[usable]
    relative = np.minimum(sizes / (sizes.mean() or 1.0), 10) - 1
    model.risk = _network(Samples(model.risk_inputs(x, level)[usable], relative), RISK_HIDDEN, RISK_NOISE, seeds[-1], 1)
    model.risk.covariance = []  # it learns no more
    return model


def _scale_of(values: np.ndarray) -> list[float]:
    return [float(np.nanmean(values)), float(np.nanstd(values)) or 1.0]


def _network(samples: Samples, hidden: int, noise: float, seed: int, depth: int) -> Network:
    options = {"hidden": hidden, "activation": "tanh", "skip": True, "output_bias": True}
    model = new_model(MLP, options, samples.x.shape[1], 0, seed, "cpu")
    with torch.no_grad():
        model.get_parameter("output_weight").mul_(OUTPUT_GAIN)
    objective, recipe = bind(model, samples), Recipe(EKF, {"r": noise, "blocks": True}, epochs=2, shuffle=True)
    return network_of(objective, train(objective, None, recipe, seed)[1], depth)

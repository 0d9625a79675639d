"""The forecast from the last reading, or the reason why there can be none."""

import logging

import numpy as np

from gridnn.data.clock import describe
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.predictor import Predictor
from gridnn.engine.source import Rows
from gridnn.engine.strategies import Recursive, TwoStage
from gridnn.engine.walk import caught_up, rewound
from gridnn.errors import InputError
from gridnn.features.history import History, Window, carried_forward
from gridnn.features.variables import interpolated
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def issue(predictor: Predictor, new: Rows | None, session: Session) -> Forecasts:
    """From the last of the new readings, or without any from the last one learnt. Nothing is changed."""
    clock, last = predictor.source.clock, new and new.last_with(predictor.source.target)
    if new and last is not None:
        _require_history(predictor, new, last)
        if last < predictor.tail.last:
            learnt = clock.time(predictor.tail.last)
            log.warning("The model has learnt up to %s, so a forecast from %s has hindsight.", learnt, clock.time(last))
            predictor = rewound(predictor, new, last + 1)
    predictor, history = caught_up(predictor, new, session)

    origin, leads = np.array(predictor.tail.last - history.first), np.array(predictor.horizon.leads)
    leads = leads[predictor.horizon.spans(history, origin, origin + leads)]
    if not predictor.horizon.issues(history, origin):
        log.warning(
            "The last reading, at %s, is not at the issue time. The forecast is from it.", history.times[origin]
        )
    _require_inputs(predictor, history, int(origin), leads)

    origins = np.arange(origin - predictor.warm_up, origin + 1)
    window = Window(history, origins.repeat(len(leads)), np.tile(leads, len(origins)))
    latest = np.flatnonzero(window.origins == origin)
    forecasts = predictor.forecast(window.take(latest), predictor.look_out(window).take(latest))
    if np.isnan(forecasts.predicted).any():
        raise InputError(
            f"Readings that the model needs are missing or wild in the {predictor.strategy.layout.reach + 1} rows up "
            f"to {history.times[origin]}, among the columns {', '.join(map(repr, predictor.source.columns))}. "
            "Supply them."
        )
    return forecasts


def _require_history(predictor: Predictor, new: Rows, last: int) -> None:
    layout, learnt = predictor.strategy.layout, predictor.tail.last
    needed, given = min(layout.reach + 1, predictor.trained), last + 1 - new.first
    adjoining = last >= learnt and new.first <= learnt + 1 + layout.bridge
    if given < needed and not adjoining:
        raise InputError(
            f"Too little history: the model looks back over {needed} rows of {describe(predictor.source.clock.step)}, "
            f"and the data have {given}. Give a longer series; or update the model with it, and predict without data."
        )


def _require_inputs(predictor: Predictor, history: History, origin: int, leads: np.ndarray) -> None:
    source, strategy = predictor.source, predictor.strategy
    given = predictor.tail.rows.between(history.first, history.first + len(history.times)).columns
    stepwise = isinstance(strategy, Recursive) or predictor.rules.register
    needed = origin + (np.arange(1, leads[-1] + 1) if stepwise else leads)
    longest_hole = strategy.weather_model.weather.longest_hole if isinstance(strategy, TwoStage) else 0
    for name in source.known_ahead:
        values = carried_forward(interpolated(given[name], longest_hole), source.intervals.get(name, 1) - 1)
        if len(missing := needed[np.isnan(values[needed])]):
            raise InputError(
                f"The known-ahead column {name!r} is missing at {len(missing)} of the times needed, from "
                f"{history.times[missing[0]]} to {history.times[missing[-1]]}. Supply it; rows after the last "
                "reading leave the target empty."
            )
    for name in source.inputs:
        if np.isnan(given[name][max(origin - strategy.layout.bridge, 0) : origin + 1]).all():
            raise InputError(f"The input {name!r} is missing at the origin, {history.times[origin]}. Supply it.")

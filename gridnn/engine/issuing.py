"""The forecast from the last reading, or the reason why there can be none."""

import logging

import numpy as np

from gridnn.data.clock import describe
from gridnn.engine.candidates.recursive import Recursive
from gridnn.engine.candidates.two_stage import TwoStage
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.source import Rows
from gridnn.engine.walk_forward import caught_up, rewound
from gridnn.errors import InputError
from gridnn.features.history import History, carried_forward
from gridnn.features.variables import interpolated
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def issue(pipeline: Pipeline, new: Rows | None, session: Session) -> Forecasts:
    """From the last of the new readings, or without any from the last one learnt. Nothing is changed."""
    clock, last = pipeline.source.clock, new and new.last_with(pipeline.source.target)
    if new and last is not None:
        _require_history(pipeline, new, last)
        if last < pipeline.observations.last:
            learnt = clock.time(pipeline.observations.last)
            log.warning("The model has learnt up to %s, so a forecast from %s has hindsight.", learnt, clock.time(last))
            pipeline = rewound(pipeline, new, last + 1)
    pipeline, series = caught_up(pipeline, new, session)
    history = series.history

    origin, leads = np.array(pipeline.observations.last - history.first), np.array(pipeline.horizon.leads)
    leads = leads[pipeline.horizon.spans(history, origin, origin + leads)]
    if not pipeline.horizon.issues(history, origin):
        log.warning(
            "The last reading, at %s, is not at the issue time. The forecast is from it.", history.times[origin]
        )
    _require_inputs(pipeline, history, int(origin), leads)

    origins = np.arange(origin - pipeline.warm_up, origin + 1)
    pipeline.reset_memory()
    base = pipeline.base_forecasts(series.at(origins.repeat(len(leads)), np.tile(leads, len(origins))))
    forecasts = pipeline.forecast(series, leads, base.take(np.arange(-len(leads), 0)))
    if np.isnan(forecasts.predicted).any():
        raise InputError(
            f"Readings that the model needs are missing or outliers in the {pipeline.model.look_back + 1} rows up "
            f"to {history.times[origin]}, among the columns {', '.join(map(repr, pipeline.source.columns))}. "
            "Supply them."
        )
    return forecasts


def _require_history(pipeline: Pipeline, new: Rows, last: int) -> None:
    learnt = pipeline.observations.last
    needed, given = min(pipeline.model.look_back + 1, pipeline.trained), last + 1 - new.first
    adjoining = last >= learnt and new.first <= learnt + 1 + pipeline.observations.fill
    if given < needed and not adjoining:
        raise InputError(
            f"Too little history: the model looks back over {needed} rows of {describe(pipeline.source.clock.step)}, "
            f"and the data have {given}. Give a longer series; or update the model with it, and predict without data."
        )


def _require_inputs(pipeline: Pipeline, history: History, origin: int, leads: np.ndarray) -> None:
    source, strategy = pipeline.source, pipeline.model
    given = pipeline.observations.rows.between(history.first, history.first + len(history.times)).columns
    stepwise = isinstance(strategy, Recursive) or pipeline.observations.quality.register
    needed = origin + (np.arange(1, leads[-1] + 1) if stepwise else leads)
    longest_hole = strategy.weather_model.features.longest_hole if isinstance(strategy, TwoStage) else 0
    for name in source.known_ahead:
        values = carried_forward(interpolated(given[name], longest_hole), source.intervals.get(name, 1) - 1)
        if len(missing := needed[np.isnan(values[needed])]):
            raise InputError(
                f"The known-ahead column {name!r} is missing at {len(missing)} of the times needed, from "
                f"{history.times[missing[0]]} to {history.times[missing[-1]]}. Supply it; rows after the last "
                "reading leave the target empty."
            )
    for name in source.inputs:
        if np.isnan(given[name][max(origin - pipeline.observations.fill, 0) : origin + 1]).all():
            raise InputError(f"The input {name!r} is missing at the origin, {history.times[origin]}. Supply it.")

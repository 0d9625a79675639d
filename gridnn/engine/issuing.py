"""The forecast from the last reading, or the reason why there can be none."""

import logging
from dataclasses import replace

import numpy as np

from gridnn.data.clock import describe
from gridnn.engine.candidates.recursive import Recursive
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.series import Series
from gridnn.engine.source import Rows
from gridnn.engine.walk_forward import caught_up, rewound
from gridnn.engine.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def issue(pipeline: Pipeline, new: Feed | None, session: Session) -> Forecasts:
    """Forecast from the last of the new readings, or without any from the last one learnt. Nothing is changed."""
    clock, known = pipeline.source.clock, pipeline.observations.last
    last = new and new.rows.last_with(pipeline.source.target)
    if new and last is not None:
        _require_history(pipeline, new.rows, last)
    if new and last is not None and last < known:
        log.warning(
            "The model has learnt up to %s, so a forecast from %s has hindsight.", clock.time(known), clock.time(last)
        )
        pipeline, known = rewound(pipeline, Feed(new.rows, new.weather.trusted()), last + 1), last
    else:
        pipeline = pipeline.receive(new) if new else pipeline
        pipeline = replace(pipeline, weather=pipeline.weather.in_hand(pipeline.observations.last))
    pipeline, series = caught_up(pipeline, known, session)
    history = series.history

    origin, leads = np.array(pipeline.observations.last - history.first), np.array(pipeline.horizon.leads)
    leads = leads[pipeline.horizon.spans(history, origin, origin + leads)]
    if not pipeline.horizon.issues(history, origin):
        log.warning(
            "The last reading, at %s, is not at the issue time. The forecast is from it.", history.times[origin]
        )
    _require_inputs(pipeline, series, int(origin), leads)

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


def _require_inputs(pipeline: Pipeline, series: Series, origin: int, leads: np.ndarray) -> None:
    history, stepwise = series.history, isinstance(pipeline.model, Recursive) or series.quality.register
    needed = np.arange(1, leads[-1] + 1) if stepwise else leads
    for name, lacking in pipeline.lacking_weather(series.at(np.full(len(needed), origin), needed)).items():
        if len(missing := history.times[origin + needed[lacking]]):
            raise InputError(
                f"The known-ahead column {name!r} is missing at {len(missing)} of the times needed, from {missing[0]} "
                f"to {missing[-1]}. Supply it: in the weather (option: dataset.weather), or in rows after the last "
                "reading that leave the target empty."
            )
    for name in pipeline.source.inputs:
        given = pipeline.observations.rows.columns[name]
        if np.isnan(given[max(origin - history.fill, 0) : origin + 1]).all():
            raise InputError(f"The input {name!r} is missing at the origin, {history.times[origin]}. Supply it.")

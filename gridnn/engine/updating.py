"""The daily update: the walk-forward loop over a new file's rows, with a warning of what is amiss in it."""

import logging
from dataclasses import replace

import numpy as np

from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.walk_forward import Refit, advance
from gridnn.engine.weather_archive import Feed
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def update(pipeline: Pipeline, new: Feed, session: Session, refit: Refit) -> tuple[Pipeline, Forecasts]:
    """The pipeline after the new data, which is the one given if they changed nothing, and its forecasts of them."""
    source, known, last = pipeline.source, pipeline.observations.last, new.rows.last_with(pipeline.source.target)
    if last is not None and last > known:
        _check_the_weather(pipeline, new, last)
        if new.rows.first > pipeline.observations.rows.stop and not pipeline.observations.quality.unlogged:
            stands, begins = source.clock.time(known), source.clock.time(new.rows.first)
            log.warning(
                "The model stands at %s and the data begin at %s. The rows between count as a gap.", stands, begins
            )
    after, forecasts = advance(pipeline, new, session, refit)

    # Rows past the last reading are there for the weather, if there is any. Otherwise the feed left them empty.
    unanswered = 0 if source.known_ahead else max(new.rows.stop - 1 - after.observations.last, 0)
    if after.observations.last == known:
        unanswered = max(unanswered, after.monitor.unanswered)
    if unanswered != after.monitor.unanswered:
        after = replace(after, monitor=replace(after.monitor, unanswered=unanswered))
    return after, forecasts


def _check_the_weather(pipeline: Pipeline, new: Feed, last: int) -> None:
    """Readings without weather teach nothing. They are taken in all the same, so that the next day can be forecast."""
    source, start = pipeline.source, pipeline.observations.last + 1
    readings = start + np.flatnonzero(~np.isnan(new.rows.between(start, last + 1).columns[source.target]))
    weather = pipeline.weather.joined(new.weather).between(start, last + 1)
    for name, values in zip(weather.names, weather.values.T, strict=True):
        if np.isnan(values).all() and len(readings) > max(pipeline.observations.fill, source.intervals.get(name, 1)):
            log.warning(
                "The known-ahead column %r is missing at %d readings, from %s to %s, so they teach the model nothing. "
                "To forecast, it needs only the weather of the times ahead (option: dataset.weather).",
                *(name, len(readings), source.clock.time(readings[0]), source.clock.time(last)),
            )

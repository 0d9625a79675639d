"""The daily update: the walk-forward loop over a new file's rows, with a warning of what is amiss in it."""

import logging
from dataclasses import replace

import numpy as np

from gridnn.engine.forecasts import Forecasts
from gridnn.engine.growth import Refit, grown
from gridnn.engine.pipeline import Learning, Pipeline
from gridnn.engine.retention import first_weather, forget
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.walk_forward import caught_up, log_pending, walk
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def advance(pipeline: Pipeline, new: Feed, session: Session, refit: Refit | None) -> tuple[Pipeline, Forecasts]:
    """Give the pipeline after the new data, and its forecasts of them as they stood at their origins.

    With `refit` it learns online: the networks learn, and it grows when that is due. The combiners and the calibrators
    learn in any case. The pipeline given is unchanged.
    """
    old = pipeline.store
    store = old.receive(new, first_weather(pipeline))
    if store is old:
        return pipeline, Forecasts.none(len(pipeline.spec.levels.rising))
    after = replace(pipeline.copy(), store=store)
    learning = Learning(session, online=refit is not None)
    stop = store.last + 1

    def grows() -> bool:
        return after.spec.grows_at is not None and after.spec.grows_at <= stop

    if store.revises(old) or (refit and grows()):
        live, series = caught_up(replace(pipeline, store=old.live()), old.last, session)
        log_pending(live, series)
        after.log = live.log
    parts = []
    while refit and grows():
        parts.append(walk(after, after.series(), after.spec.grows_at or 0, learning))
        after = grown(after, refit, session)
    parts.append(walk(after, after.series(), stop, learning))
    forget(after)
    return after, Forecasts.joined([part.where(part.targets > old.last) for part in parts])


def update(pipeline: Pipeline, new: Feed, session: Session, refit: Refit) -> tuple[Pipeline, Forecasts]:
    """The pipeline after the new data, which is the one given if they changed nothing, and its forecasts of them."""
    source = pipeline.source
    known = pipeline.store.last
    last = new.rows.last_with(pipeline.source.target)
    if last is not None and last > known:
        _check_the_weather(pipeline, new, last)
        if new.rows.first > pipeline.store.observations.rows.stop and not pipeline.store.observations.quality.unlogged:
            stands = source.clock.time(known)
            begins = source.clock.time(new.rows.first)
            log.warning(
                "The model stands at %s and the data begin at %s. The rows between count as a gap.", stands, begins
            )
    after, forecasts = advance(pipeline, new, session, refit)

    # Rows past the last reading are there for the weather, if there is any. Otherwise the feed left them empty.
    unanswered = 0 if source.known_ahead else max(new.rows.stop - 1 - after.store.last, 0)
    if after.store.last == known:
        unanswered = max(unanswered, after.monitor.unanswered)
    if unanswered != after.monitor.unanswered:
        after = replace(after, monitor=replace(after.monitor, unanswered=unanswered))
    return after, forecasts


def _check_the_weather(pipeline: Pipeline, new: Feed, last: int) -> None:
    """Readings without weather teach nothing. They are taken in all the same, so that the next day can be forecast."""
    source = pipeline.source
    start = pipeline.store.last + 1
    readings = start + np.flatnonzero(~np.isnan(new.rows.between(start, last + 1).columns[source.target]))
    weather = pipeline.store.weather.joined(new.weather).between(start, last + 1)
    for name, values in zip(weather.names, weather.values.T, strict=True):
        if np.isnan(values).all() and len(readings) > max(
            pipeline.store.observations.fill, source.intervals.get(name, 1)
        ):
            log.warning(
                "The known-ahead column %r is missing at %d readings, from %s to %s, so they teach the model nothing. "
                "To forecast, it needs only the weather of the times ahead (option: dataset.weather).",
                *(name, len(readings), source.clock.time(readings[0]), source.clock.time(last)),
            )

"""The daily update: the walk-forward loop over a new file's rows, with a warning of what is amiss in it."""

import logging
from dataclasses import replace

import numpy as np

from gridnn.engine.forecasts import Forecasts
from gridnn.engine.log import ForecastLog
from gridnn.engine.pipeline import Learning, Pipeline
from gridnn.engine.serving.growth import Refit, grown, within_its_limit
from gridnn.engine.serving.retention import first_weather, forget
from gridnn.engine.serving.walk_forward import caught_up, log_pending, walk
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def advance(pipeline: Pipeline, new: Feed, session: Session, refit: Refit | None) -> tuple[Pipeline, Forecasts]:
    """Give the pipeline after the new data, and its forecasts of them as they stood at their origins.

    With `refit` it learns online: the networks learn, and it grows when that is due. The combiners and the calibrators
    learn in any case. The pipeline given is unchanged.
    """
    known = pipeline.store.last
    store = pipeline.store.receive(new, first_weather(pipeline))
    if store is pipeline.store:
        return pipeline, Forecasts.none(len(pipeline.spec.levels.rising))
    after = replace(pipeline.copy(), store=store, log=_log_before(pipeline, store, session))

    learning = Learning(session, online=refit is not None)
    parts = []
    while refit and (due := after.spec.grows_at) and due <= store.last + 1:  # each pass raises `grows_at`, or ends it
        parts.append(walk(after, after.series(), due, learning))
        after = grown(after, refit, session)
    parts.append(walk(after, after.series(), store.last + 1, learning))
    forget(after)
    return within_its_limit(after), Forecasts.joined([part.where(part.targets > known) for part in parts])


def _log_before(pipeline: Pipeline, store: Store, session: Session) -> ForecastLog:
    """Log the pending forecasts that could not be recomputed from the new `store`.

    The forecast of an origin is the one that the model would give from all that it holds just before the next reading
    arrives. The last origin is therefore open to every revision until then, and may use every weather run in hand.
    """
    old = pipeline.store
    closes_the_origin = store.last > old.last
    if not (store.revises(old) or (closes_the_origin and old.holds_later_runs)):
        return pipeline.log
    live, series = caught_up(replace(pipeline, store=old.live()), old.last, session)
    log_pending(live, series, last_origin=old.last if closes_the_origin else old.last - 1)
    return live.log


def update(pipeline: Pipeline, new: Feed, session: Session, refit: Refit) -> tuple[Pipeline, Forecasts]:
    """Give the pipeline after the new data, which is the one given if they changed nothing, and its forecasts."""
    source = pipeline.source
    known = pipeline.store.last
    last = new.rows.last_with(source.target)
    if last is not None and last > known:
        _check_the_weather(pipeline, new, last)
        _check_for_a_gap(pipeline, new)
    _name_old_weather(pipeline, new)
    store = pipeline.store.with_late_readings(new.rows)
    current = pipeline if store is pipeline.store else replace(pipeline, store=store)
    after, forecasts = advance(current, new, session, refit)

    # Rows past the last reading are there for the weather, if there is any. Otherwise the feed left them empty.
    unanswered = 0 if source.known_ahead else max(new.rows.stop - 1 - after.store.last, 0)
    if after.store.last > known:
        after.monitor = replace(after.monitor, unanswered=unanswered, previous_last=known)
    elif unanswered > after.monitor.unanswered:
        after = replace(after, monitor=replace(after.monitor, unanswered=unanswered))
    return after, forecasts


def _check_for_a_gap(pipeline: Pipeline, new: Feed) -> None:
    observations = pipeline.store.observations
    if new.rows.first > observations.rows.stop and not observations.quality.unlogged:
        clock = pipeline.source.clock
        message = "The model stands at %s and the data begin at %s. The rows between count as a gap."
        log.warning(message, clock.time(observations.last), clock.time(new.rows.first))


def _name_old_weather(pipeline: Pipeline, new: Feed) -> None:
    """A daily file often repeats the whole archive, so this is no warning."""
    first = first_weather(pipeline)
    if count := np.count_nonzero(new.weather.rows < first):
        message = (
            "Left out %d rows of weather from before %s, whose readings are learnt. A new training would use them."
        )
        log.info(message, count, pipeline.source.clock.time(first))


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

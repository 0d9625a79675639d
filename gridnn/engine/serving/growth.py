"""A model is fitted again each time that its data have doubled."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridnn.engine.pipeline import Learning, Pipeline
from gridnn.engine.serving.retention import first_weather
from gridnn.engine.serving.walk_forward import log_pending, walk
from gridnn.engine.store.source import Source
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)

GROWTH = 2  # times the rows of a fit, at which the next is due
# A stored model may keep so much for its next fit.
MOST_ROWS = 2**15
MOST_NUMBERS = 2**18

Refit = Callable[[Source, Feed], Pipeline]


def next_fit(store: Store) -> int | None:
    """Give the rows at which the next fit is due, or None if it would take more data than a model may keep."""
    rows = store.last + 1
    feed = Feed(store.observations.rows.between(0, rows), store.weather.between(0, rows))
    affordable = GROWTH * rows <= MOST_ROWS and GROWTH * feed.numbers <= MOST_NUMBERS
    return GROWTH * rows if affordable else None


def within_its_limit(pipeline: Pipeline) -> Pipeline:
    """End the growth if a feed that has become richer since the last fit has filled the space for it."""
    history = pipeline.store.history
    if history.feed is None or history.feed.numbers <= MOST_NUMBERS:
        return pipeline
    message = "The model of %r grows no more, since its data have passed %d numbers. Train it again to refit it."
    log.warning(message, pipeline.source.target, MOST_NUMBERS)
    return replace(_due_at(pipeline, None), store=replace(pipeline.store, history=replace(history, feed=None)))


def grown(pipeline: Pipeline, refit: Refit, session: Session) -> Pipeline:
    """Give a pipeline that is fitted anew to all the rows learnt, and stands where this one does.

    The fit ends a horizon earlier, and the rest is learnt online, so that the buckets have the state of every origin.
    The forecasts that are pending stay the old model's.
    """
    feed = pipeline.store.feed
    target = pipeline.source.target
    time = pipeline.source.clock.time(pipeline.learnt - 1)
    rows = pipeline.learnt - pipeline.spec.horizon.leads[-1] + 1
    next_due = GROWTH * rows if pipeline.learnt < GROWTH * rows <= MOST_ROWS else None
    known = feed.until(rows)
    if (known.rows.last_with(target) or 0) < pipeline.spec.trained:  # all the rows since the last fit are a gap
        return _due_at(pipeline, next_due)
    try:
        new = refit(pipeline.source, known)
    except InputError as error:
        log.warning("The model of %r could not be refitted at %s, and goes on as it is. %s", target, time, error)
        return _due_at(pipeline, None)
    message = "The model of %r has grown: it was refitted to its %d rows up to %s (option: grow)."
    log.warning(message, target, pipeline.learnt, time)

    log_pending(pipeline, pipeline.series(), last_origin=pipeline.learnt - 2)
    observations = new.store.observations.add(feed.rows)
    new.store = replace(new.store, observations=observations, weather=feed.weather.between(first_weather(new), np.inf))
    walk(new, new.series(), pipeline.learnt, Learning(session, reports=False))
    if new.short_memory and pipeline.short_memory:  # its losses are those of forecasts that were really made
        selector = replace(pipeline.short_memory.selector, odds=new.short_memory.selector.odds)
        new.short_memory.selector = selector
    same_scale = new.store.observations.quality.shows_alike(pipeline.store.observations.quality)
    issued = pipeline.log if same_scale else pipeline.log.only("predicted", "persistence", "quantiles")
    return replace(_due_at(new, new.spec.grows_at and next_due), monitor=pipeline.monitor, log=issued)


def _due_at(pipeline: Pipeline, rows: int | None) -> Pipeline:
    return replace(pipeline, spec=replace(pipeline.spec, grows_at=rows))

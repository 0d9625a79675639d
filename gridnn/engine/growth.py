"""A model is fitted again each time that its data have doubled."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridnn.engine.pipeline import Learning, Pipeline
from gridnn.engine.retention import first_weather
from gridnn.engine.store.source import Source
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.walk_forward import walk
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
    weather = store.weather.between(0, rows)
    numbers = rows * len(store.observations.rows.columns) + len(weather) * (len(weather.names) + 3)
    affordable = GROWTH * rows <= MOST_ROWS and GROWTH * numbers <= MOST_NUMBERS
    return GROWTH * rows if affordable else None


def grown(pipeline: Pipeline, refit: Refit, session: Session) -> Pipeline:
    """Give a pipeline that is fitted anew to all the rows learnt, and stands where this one does.

    The fit ends a horizon earlier, and the rest is learnt online, so that every pending forecast has its origin's
    state.
    """
    feed = pipeline.store.feed
    target = pipeline.source.target
    time = pipeline.source.clock.time(pipeline.learnt - 1)
    try:
        new = refit(pipeline.source, feed.until(pipeline.learnt - pipeline.spec.horizon.leads[-1] + 1))
    except InputError as error:
        log.warning("The model of %r could not be refitted at %s, and goes on as it is. %s", target, time, error)
        return replace(pipeline, spec=replace(pipeline.spec, grows_at=None))
    message = "The model of %r has grown: it was refitted to its %d rows up to %s (option: grow)."
    log.warning(message, target, pipeline.learnt, time)

    observations = new.store.observations.add(feed.rows)
    new.store = replace(new.store, observations=observations, weather=feed.weather.between(first_weather(new), np.inf))
    walk(new, new.series(), pipeline.learnt, Learning(session, reports=False))
    final_columns = {
        name: pipeline.log.columns[name] for name in ("predicted", "persistence", "quantiles") if pipeline.log
    }
    return replace(new, monitor=pipeline.monitor, log=replace(pipeline.log, columns=final_columns))

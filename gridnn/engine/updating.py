"""The daily update: the walk-forward loop over a new file's rows, with a warning of what is amiss in it."""

import logging
from dataclasses import replace

import numpy as np

from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.source import Rows
from gridnn.engine.walk_forward import advance
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)


def update(pipeline: Pipeline, new: Rows, session: Session) -> tuple[Pipeline, Forecasts]:
    """The pipeline after the new rows, which is the one given if they changed nothing, and its forecasts of them."""
    source, known, last = pipeline.source, pipeline.observations.last, new.last_with(pipeline.source.target)
    if last is not None and last > known:
        _require_known_ahead(pipeline, new, last)
        if new.first > pipeline.observations.rows.stop and not pipeline.observations.quality.unlogged:
            stands, begins = source.clock.time(known), source.clock.time(new.first)
            log.warning(
                "The model stands at %s and the data begin at %s. The rows between count as a gap.", stands, begins
            )
    after, forecasts = advance(pipeline, new, True, session)

    # Rows past the last reading are there for the weather, if there is any. Otherwise the feed left them empty.
    unanswered = 0 if source.known_ahead else max(new.stop - 1 - after.observations.last, 0)
    if after.observations.last == known:
        unanswered = max(unanswered, after.monitor.unanswered)
    if unanswered != after.monitor.unanswered:
        after = replace(after, monitor=replace(after.monitor, unanswered=unanswered))
    return after, forecasts


def _require_known_ahead(pipeline: Pipeline, new: Rows, last: int) -> None:
    """At some of the new readings at least, or nothing could be learnt from them."""
    source, span = pipeline.source, (pipeline.observations.last + 1, last + 1)
    given, kept = new.between(*span).columns, pipeline.observations.rows.between(*span).columns
    readings = span[0] + np.flatnonzero(~np.isnan(given[source.target]))
    for name in source.known_ahead:
        few = max(pipeline.observations.fill, source.intervals.get(name, 1))
        if len(readings) > few and np.isnan(given[name]).all() and np.isnan(kept[name]).all():
            raise InputError(
                f"The known-ahead column {name!r} is missing at {len(readings)} of the times needed, from "
                f"{source.clock.time(readings[0])} to {source.clock.time(last)}. Supply it; rows after the last "
                "reading leave the target empty."
            )

"""The one walk-forward loop. A backtest and `update` both run it, so a test shows what production does."""

from dataclasses import replace

import numpy as np

from gridnn.engine.due import due_from
from gridnn.engine.forecasts import GRID, Forecasts
from gridnn.engine.log import ForecastLog
from gridnn.engine.pipeline import Learning, Pipeline
from gridnn.engine.serving.retention import forget
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.series import Series
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.timeline import Timeline
from gridnn.training.session import Session

BATCH_ROWS = 2048  # rows learnt at once; the weights after each are held meanwhile
BATCH_FORECASTS = 2**17
MOST_LOGGED = 2**18  # numbers at once; the forecasts of earlier origins are recomputed from the timelines


def walk(pipeline: Pipeline, series: Series, stop: int, learning: Learning) -> Forecasts:
    """Take the pipeline on to the row before `stop`, and return its forecasts of the rows on the way."""
    size = min(max(BATCH_FORECASTS // len(pipeline.spec.horizon.leads), 1), BATCH_ROWS)
    batches = [Forecasts.none(len(pipeline.spec.levels.rising))]
    for start in range(pipeline.learnt, stop, size):
        batches.append(pipeline.learn(series, range(start, min(start + size, stop)), learning))
    return Forecasts.joined(batches)


def caught_up(pipeline: Pipeline, known: int, session: Session) -> tuple[Pipeline, Series]:
    """Give a pipeline that stands at its last reading, and its series. It learns no reading after the row `known`."""
    series = pipeline.series()
    if pipeline.learnt > pipeline.store.last:
        return pipeline, series
    pipeline = pipeline.copy()
    walk(pipeline, series, known + 1, Learning(session, reports=False))
    walk(pipeline, series, pipeline.store.last + 1, Learning(session, online=False, reports=False))
    return pipeline, series


def rewound(pipeline: Pipeline, past: Feed, stop: int) -> Pipeline:
    """Give a pipeline that knows all that it has learnt, but stands before the row `stop` of an earlier stretch."""
    now = pipeline.store.observations
    observations = Observations.of(now.source, now.quality, past.rows.between(past.rows.first, stop), now.fill)
    earlier = replace(
        pipeline.copy(),
        spec=replace(pipeline.spec, trained=past.rows.first + 1, grows_at=None),
        store=Store(observations, past.weather),
        learnt=observations.last + 1,
        log=ForecastLog(),
    )
    for timeline in earlier.walk(Timeline):
        timeline.restart(earlier.learnt)
    for network in earlier.candidates.networks:
        network.memories = np.full_like(network.memories, np.nan)
    series = earlier.series()
    rows = range(past.rows.first, earlier.learnt)
    earlier.candidates.observe(series, rows)
    if earlier.short_memory:
        earlier.short_memory.observe(series, rows)
    forget(earlier)
    return earlier


def log_pending(pipeline: Pipeline, series: Series, last_origin: int) -> None:
    """Log the forecasts that wait for their readings, from each origin that had the weather for them all.

    The buckets may learn from leads beyond the weather. Those that the user asked for were given all the same.
    """
    last = pipeline.learnt - 1
    leads = pipeline.spec.horizon.leads
    candidates = len(pipeline.candidates.others) + 1
    width = len(leads) * (len(pipeline.spec.levels.rising) + len(pipeline.buckets.names) + len(GRID) * candidates)
    first = max(last + 1 - min(leads[-1], MOST_LOGGED // width + 1), pipeline.spec.trained - 1)
    due = due_from(series, range(first, last_origin + 1), pipeline.learnt, pipeline.buckets.teaching_leads)
    if not len(due.origins):
        return
    view = series.at(due.origins - series.history.first, due.leads)
    lacking = np.zeros(len(view), bool)
    for name in pipeline.source.known_ahead:
        lacking |= view.lacks(name, pipeline.candidates.needs.longest_hole)
    was_given = due.asked & ~np.isin(due.origins, due.origins[lacking & due.asked])
    complete = was_given | ~np.isin(due.origins, due.origins[lacking])
    if complete.any():
        pipeline.log_forecasts(series, due.origins[complete], due.leads[complete])

"""The one walk-forward loop. A backtest, `update` and `predict` all run it, so a test shows what production does."""

import logging
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from gridnn.engine.buckets import representative
from gridnn.engine.forecast_log import MOST_NUMBERS, ForecastLog
from gridnn.engine.forecasts import GRID, Forecasts
from gridnn.engine.long_history import LongHistory
from gridnn.engine.observations import Observations
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.series import Series
from gridnn.engine.source import Source
from gridnn.engine.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)

BATCH_ROWS = 2048  # rows learnt at once; the weights after each are held meanwhile
BATCH_FORECASTS = 2**17


Refit = Callable[[Source, Feed], Pipeline]


def advance(pipeline: Pipeline, new: Feed, session: Session, refit: Refit | None) -> tuple[Pipeline, Forecasts]:
    """The pipeline after the new data, and its forecasts of them as they stood at their origins.

    With `refit` it learns online: the networks learn, and it grows when that is due. The combiners and the calibrators
    learn in any case. The pipeline given is unchanged.
    """
    received, known = pipeline.receive(new), pipeline.observations.last
    if received is pipeline:
        return pipeline, _none(pipeline)
    after, stop, parts = deepcopy(received), received.observations.last + 1, []
    revised = received.weather is not pipeline.weather or received.observations.revises(pipeline.observations)
    if revised or (refit and _grows_by(after, stop)):
        after.log, after.base_log = _logged(pipeline, session)
    while refit and _grows_by(after, stop):
        parts.append(_Loop(after.series(), session, True, after.horizon.leads).run(after, after.grows_at or 0))
        after = _grown(after, refit, session)
    loop = _Loop(after.series(), session, refit is not None, after.horizon.leads)
    # The latest readings are learnt on a copy, and again when the weather after them has come.
    parts.append(loop.run(after, stop - after.look_ahead))
    if after.learnt < stop and known < after.observations.last:
        parts.append(loop.run(deepcopy(after), stop))
    after.forget()
    return after, Forecasts.joined([part.where(part.targets > known) for part in parts])


def _grows_by(pipeline: Pipeline, stop: int) -> bool:
    return pipeline.grows_at is not None and pipeline.grows_at <= stop - pipeline.look_ahead


def _grown(pipeline: Pipeline, refit: Refit, session: Session) -> Pipeline:
    """A pipeline that is fitted anew to all the rows learnt, and stands where this one does.

    The fit ends a horizon earlier, and the rest is learnt online, so that every pending forecast has its origin's
    state.
    """
    feed = pipeline.history.before(Feed(pipeline.observations.rows, pipeline.weather))
    target, time = pipeline.source.target, pipeline.source.clock.time(pipeline.learnt - 1)
    try:
        grown = refit(pipeline.source, feed.until(pipeline.learnt - pipeline.horizon.leads[-1] + 1))
    except InputError as error:
        log.warning("The model of %r could not be refitted at %s, and goes on as it is. %s", target, time, error)
        return replace(pipeline, grows_at=None)
    log.warning(
        "The model of %r has grown: it was refitted to its %d rows up to %s (option: grow).",
        target,
        pipeline.learnt,
        time,
    )
    grown = replace(
        grown, observations=grown.observations.add(feed.rows), weather=feed.weather.between(grown.first_weather, np.inf)
    )
    _Loop(grown.series(), session, True, []).run(grown, pipeline.learnt)
    return replace(grown, monitor=pipeline.monitor, log=pipeline.log)


def caught_up(pipeline: Pipeline, known: int, session: Session) -> tuple[Pipeline, Series]:
    """A pipeline that stands at its last reading, and its series. It has learnt no reading after the row `known`."""
    after = pipeline
    if after.learnt <= after.observations.last or after.networks[0].recurrent:  # otherwise nothing will alter it
        after = deepcopy(after)
    series = after.series()
    _Loop(series, session, online=True, reported=[]).run(after, known + 1)
    _Loop(series, session, online=False, reported=[]).run(after, after.observations.last + 1)
    return after, series


def rewound(pipeline: Pipeline, past: Feed, stop: int) -> Pipeline:
    """A pipeline that knows all that it has learnt, but stands before the row `stop` of an earlier stretch."""
    after, now = deepcopy(pipeline), pipeline.observations
    rows = past.rows.between(past.rows.first, stop)
    after.observations = Observations.of(now.source, now.quality, rows, now.fill)
    after.weather, after.history, after.grows_at = past.weather, LongHistory(), None
    after.log = after.base_log = ForecastLog()
    after.learnt, after.trained = after.observations.last + 1, past.rows.first + 1
    for timeline in after.timelines:
        timeline.restart(after.learnt)
    for network in after.networks:
        network.memories[:] = np.nan
    series = after.series()
    for candidate in after.candidates.values():
        candidate.observe(series, range(len(series.checks)))
    after.forget()
    return after


def _logged(pipeline: Pipeline, session: Session) -> tuple[ForecastLog, ForecastLog]:
    """The logs with the forecasts that wait for their readings, from the origins that had weather for all of them."""
    last, leads = pipeline.observations.last, np.array(pipeline.horizon.leads)
    live, series = caught_up(replace(pipeline, weather=pipeline.weather.in_hand(last)), last, session)
    width = len(leads) * (len(live.levels.rising) + len(live.names) + len(GRID) * len(live.candidates))
    starts = np.arange(max(last + 1 - min(leads[-1], MOST_NUMBERS // width + 1), live.trained - 1), last + 1)
    origins, leads = starts.repeat(len(leads)) - series.history.first, np.tile(leads, len(starts))
    due = np.logical_or(*_due(live, series, origins, leads)) & (origins + leads >= len(series.checks))
    order = np.flatnonzero(due)[np.lexsort((leads[due], (origins + leads)[due]))]  # as a recurrent state needs them
    origins, leads = origins[order], leads[order]
    lacking = live.lacking_weather(series.at(origins, leads)).values() if len(order) else ()
    complete = ~np.isin(origins, [origin for each in lacking for origin in np.unique(origins[each])])
    if not complete.any():
        return pipeline.log, pipeline.base_log
    origins, leads = origins[complete], leads[complete]
    base = live.base_forecasts(series.at(origins, leads))
    base, leads = base.take(np.flatnonzero(base.made)), leads[base.made]
    final = live.forecast(series, leads, base)
    return pipeline.log.add(base.origins, leads, final.as_issued), pipeline.base_log.add(
        base.origins, leads, base.as_issued
    )


def _due(pipeline: Pipeline, series: Series, origins: np.ndarray, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of these forecasts the user asked for, and which teach a lead bucket."""
    horizon, history = pipeline.horizon, series.history
    asked = horizon.issues(history, origins) & horizon.spans(history, origins, origins + leads)
    return asked, np.isin(leads, [representative(bucket.leads) for bucket in pipeline.buckets])


@dataclass
class _Loop:
    series: Series
    session: Session
    online: bool  # whether the networks learn
    reported: list[int]  # the leads whose forecasts are returned and monitored

    def run(self, pipeline: Pipeline, stop: int) -> Forecasts:
        """Take the pipeline on to the row before `stop`."""
        first = self.series.history.first
        rows, size = range(pipeline.learnt - first, stop - first), BATCH_FORECASTS // len(pipeline.horizon.leads)
        size = min(max(size, 1), BATCH_ROWS)
        batches = [self._batch(pipeline, rows[start : start + size]) for start in range(0, len(rows), size)]
        return Forecasts.joined([_none(pipeline), *batches])

    def _batch(self, pipeline: Pipeline, rows: range) -> Forecasts:
        """Each learner takes all the rows first. Its timeline then gives every forecast the state of its origin."""
        self._teach_candidates(pipeline, rows)
        origins, leads, wanted = self._forecasts_due(pipeline, rows)
        base = pipeline.base_forecasts(self.series.at(origins, leads))
        for mean in base.means.values():
            mean[base.origins < pipeline.trained - 1] = np.nan
        pipeline.base_log.restore(base.origins, leads, base.as_issued)
        for bucket in pipeline.buckets:
            bucket.learn(base.take(np.flatnonzero(leads == representative(bucket.leads))), pipeline.learnt)

        made = np.flatnonzero(wanted & base.made)
        forecasts = pipeline.forecast(self.series, leads[made], base.take(made))
        pipeline.log.restore(forecasts.origins, forecasts.leads, forecasts.as_issued)
        pipeline.monitor.learn(forecasts, self.series.history, rows, pipeline.levels)
        pipeline.learnt += len(rows)
        for timeline in pipeline.timelines:
            timeline.trim(pipeline.learnt)
        return forecasts

    def _teach_candidates(self, pipeline: Pipeline, rows: range) -> None:
        try:
            for candidate in pipeline.candidates.values():
                if self.online:
                    candidate.learn(self.series, rows, self.session)
                else:
                    candidate.observe(self.series, rows)
        except FloatingPointError as error:
            time = self.series.history.times[rows.start]
            raise InputError(f"Learning diverged after {time}: {error}. Check those readings.") from error

    def _forecasts_due(self, pipeline: Pipeline, rows: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The origins and leads of the forecasts that are reported or that teach a bucket, and which are reported."""
        leads = np.array(pipeline.horizon.leads)
        origins = np.array(rows)[:, None] - leads
        asked, teaching = _due(pipeline, self.series, origins, leads)
        wanted = asked & np.isin(leads, self.reported)
        row, column = np.nonzero(wanted | teaching)
        return origins[row, column], leads[column], wanted[row, column]


def _none(pipeline: Pipeline) -> Forecasts:
    return Forecasts.none(len(pipeline.levels.rising))

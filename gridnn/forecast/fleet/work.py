"""The work for one series: read, learn, record and forecast. It runs in any process."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np
import pandas as pd

from gridnn import storage
from gridnn.data.clock import step_of
from gridnn.engine.serving.held import held_readings, recent_readings
from gridnn.engine.serving.issuing import FALLBACK
from gridnn.engine.serving.question import Question
from gridnn.errors import InputError
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.collected import Collected
from gridnn.forecast.fleet.job import Job, Outcome, Span, Task
from gridnn.forecast.fleet.stand_in import StandIn
from gridnn.forecast.fleet.template import with_weather_site
from gridnn.forecast.forecaster import Forecaster
from gridnn.logs import warnings_to
from gridnn.storage.record import DETAIL, month_of

log = logging.getLogger(__name__)

LONGEST_SUMMED = 5000  # steps, for which a total and a peak are given


def serve_one(job: Job, task: Task) -> Outcome:
    work = _Work(job, task)
    with nullcontext() if job.alone else warnings_to(work.outcome.warnings):
        with work.noting_errors(), task.member.locked() if job.learn else nullcontext():
            work.read()
            if job.join and not task.member.trained:
                work.join()
            if work.forecaster and job.learn:
                work.update(work.forecaster)
        if task.question and (job.delivers or not work.outcome.failure):
            with work.noting_errors():
                work.forecast(task.question._replace(now=job.now))
    return work.outcome


class _Work:
    def __init__(self, job: Job, task: Task) -> None:
        self.job = job
        self.task = task
        self.member = task.member
        self.outcome = Outcome(task.member.series, task.member)
        self.forecaster: Forecaster | None = None
        self.readings: pd.DataFrame | None = None
        self.weather: pd.DataFrame | None = None
        self.has_joined = False
        self.has_learnt = False

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        """An error goes into the outcome, whatever it is, so that the other series are still served."""
        try:
            yield
        except Exception as error:
            is_a_mistake = isinstance(error, InputError)
            if self.job.alone and not is_a_mistake:
                raise
            cause = str(error) if is_a_mistake else f"{type(error).__name__}: {error}"
            if cause not in self.outcome.failure:
                self.outcome.failure = f"{self.outcome.failure} {cause}".strip()

    def read(self) -> None:
        job = self.job
        with self._dispensable():
            self.readings = self.task.read() if self.task.read else None
        if self.member.trained:
            self.forecaster = self.member.open()
            if unit := job.remembered.get("unit"):
                self.forecaster.unit = unit
        elif not job.join:
            log.warning("It has no model. An update with join=true collects its rows until it can be fitted.")
        reading = self.forecaster.reading if self.forecaster else job.template.reading
        with self._dispensable():
            self.weather = job.weather(self.member.series, with_weather_site(reading, self.task.site))
        if self.forecaster and not job.learn:
            self._require_readings(self.forecaster)

    def join(self) -> None:
        """Collect the rows of a series that has no model, and fit it if that can be done."""
        rows = self.member.rows().with_new_rows(self.readings, self.weather)
        known = rows.without_strays()
        if self.job.now and self.job.delivers and known.readings is not None:
            known = known.until(self.job.now.in_zone(known.readings.index.tz))
        try:
            known.require_enough()
            self.forecaster = self.job.template.fit(self.member.series, self.task.site, known)
        except InputError as error:
            self.member.collect(rows)
            log.warning("It has no model yet. %s", error)
            if (record := self.member.record) and len(readings := self._stand_in(known).readings):
                record.readings.add(readings, month_of(readings.index[0]))
            return
        self.member.keep(self.forecaster)
        self.has_joined = True
        log.warning("It has joined the fleet, with a model of its %d rows.", self.forecaster.pipeline.learnt)

    def update(self, forecaster: Forecaster) -> None:
        """Let it learn. Its status is renewed even if that fails."""
        job, outcome = self.job, self.outcome
        outcome.learnt_before = forecaster.last_learnt
        with self.noting_errors():
            if self.readings is not None or self.weather is not None:
                self._learn(forecaster)
            if forecaster.last_learnt == outcome.learnt_before:
                self._require_readings(forecaster)
                outcome.nothing_new = not self.has_joined and (job.has_readings or job.alone)

        outcome.span = _span_of(forecaster)
        outcome.readings = recent_readings(forecaster.pipeline) if self.task.shown else None
        outcome.status = forecaster.status
        problems = self._note_the_age(forecaster.last_learnt, forecaster.pipeline.source.clock.step)
        if problems:
            outcome.status |= {"healthy": False, "problems": outcome.status["problems"] | problems}
        if self.member.own_folder and (problems or not outcome.changed):
            storage.save_status(self.member.own_folder, outcome.status)

    def forecast(self, question: Question) -> None:
        if self.forecaster:
            forecast = self._by_the_model(self.forecaster, question)
            if self.weather is not None:
                _warn_of_short_weather(forecast, self.weather)
        elif self.job.delivers and not self.job.alone:
            stand_in = self._stand_in(self.member.rows().with_new_rows(self.readings, None))
            forecast = stand_in.forecast(question, self.member.folder)
        else:
            return
        self.outcome.deliver(forecast)
        if not self.job.learn:
            self._note_the_age(forecast.origin, forecast.step)

    def _learn(self, forecaster: Forecaster) -> None:
        """The record is written before the model, so that a kill between the two loses nothing."""
        before = forecaster.pipeline
        month = month_of(forecaster.last_learnt)
        verified, readings = forecaster.learn(self.readings, self.weather, self.job.now)
        self.has_learnt = True
        pipeline = forecaster.pipeline
        columns = verified.columns(pipeline.source.clock, pipeline.spec.levels)
        if self.job.returns_scored:
            self.outcome.scored = pd.DataFrame(columns)

        if record := self.member.record:
            first_month = min(record.first_month or month, month)
            is_the_first = before.monitor.previous_last is None  # its training may have read what no update has seen
            record.readings.add(readings, first_month, older=held_readings(before.store) if is_the_first else None)
            details = {f"{kind}{DETAIL}{name}": column for (kind, name), column in verified.details.items()}
            record.verified.append(columns | details)
            self.job.trim(record, _span_of(forecaster))

        zone = self.job.remembered.get("timezone")
        if zone and forecaster.last_learnt.tz and not forecaster.reading.get("timezone"):
            forecaster.reading["timezone"] = zone
        self.outcome.changed = pipeline is not before
        if self.outcome.changed:
            self.member.keep(forecaster)

    def _by_the_model(self, forecaster: Forecaster, question: Question) -> LiveForecast:
        if forecaster.pipeline.spec.horizon.leads[-1] <= LONGEST_SUMMED:
            question = question._replace(scenarios=question.scenarios or self.job.least_scenarios)
        if not self.has_learnt:
            # If it must deliver, it does without the readings or the weather that the model refuses.
            for readings, weather in ((self.readings, self.weather), (None, self.weather), (self.readings, None)):
                with self._dispensable():
                    if readings is not None or weather is not None:
                        return forecaster.issue(readings, weather, question)
        return forecaster.issue(None, None, question)

    def _require_readings(self, forecaster: Forecaster) -> None:
        """With a time of issue, a series without readings is only late."""
        if not self.job.has_readings or self.job.alone or self.job.delivers:
            return
        if self.readings is None:
            raise InputError("It is missing from the file. With now=TIME it is forecast all the same.")
        if np.all(pd.isna(np.asarray(self.readings.get(forecaster.pipeline.source.target, self.readings)))):
            raise InputError("It has no readings in the file. With now=TIME it is forecast all the same.")

    def _note_the_age(self, last_reading: pd.Timestamp, step: pd.Timedelta) -> dict[str, str]:
        problems = self.job.problems_of_age(last_reading, step)
        self.outcome.stale = problems.get("stale", "")
        if "late" in problems:
            log.warning("%s", problems["late"])
        return problems

    def _stand_in(self, rows: Collected) -> StandIn:
        return StandIn.of(self.job.template, self.member.series, self.task.site, rows)

    def _dispensable(self) -> AbstractContextManager:
        """Guard a step without which a forecast can still be delivered, if it must be."""
        return self.noting_errors() if self.job.delivers else nullcontext()


def _span_of(forecaster: Forecaster) -> Span | None:
    previous = forecaster.pipeline.monitor.previous_last
    return None if previous is None else Span(forecaster.pipeline.source.clock.time(previous), forecaster.last_learnt)


def _warn_of_short_weather(forecast: LiveForecast, weather: pd.DataFrame) -> None:
    """Where today's weather ends too soon, the model may still hold an earlier file's."""
    given = weather.dropna(how="all").index.unique().sort_values()
    if len(given) < 2 or not isinstance(given, pd.DatetimeIndex):
        return
    times = forecast.columns["time"]
    given = given if times.tz else given.tz_localize(None)
    lacking = (times >= given[-1] + step_of(given)) & (forecast.quality != FALLBACK)
    if forecast.columns["predicted"][lacking].any():
        message = "The weather file lacks the times from %s to %s. An older forecast is used."
        log.warning(message, times[lacking][0], times[lacking][-1])

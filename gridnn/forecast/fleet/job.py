"""One series' part in a fleet's job. It runs in any process, and reports back what happened."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn import storage
from gridnn.data.clock import describe, duration, step_of
from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.serving.issuing import Question
from gridnn.errors import InputError
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.joining import Blueprint, require_a_start, with_new_rows
from gridnn.forecast.fleet.members import FleetMember
from gridnn.forecast.forecaster import Forecaster
from gridnn.storage.record import DETAIL, ForecastRecord

log = logging.getLogger(__name__)

Reader = Callable[[], pd.DataFrame]
WeatherOf = Callable[[str, dict[str, Any]], pd.DataFrame | None]  # from a series' name and its options for reading


class Span(NamedTuple):
    """The times that the latest update with new readings has verified."""

    after: pd.Timestamp
    until: pd.Timestamp


class Task(NamedTuple):
    member: FleetMember
    read: Reader | None  # gives its new rows
    question: Question | None  # if its next forecast is wanted
    with_readings: bool = False  # whether its latest readings are wanted too, for a total or a picture


@dataclass
class SeriesOutcome:
    series: str
    member: FleetMember | None = None  # as it is after the job
    forecast: LiveForecast | None = None
    levels: Levels | None = None
    readings: pd.Series | None = None
    scored: pd.DataFrame | None = None  # what `Forecaster.update` returns
    span: Span | None = None
    status: dict[str, Any] = field(default_factory=dict)
    changed: bool = False
    nothing_new: bool = False
    stale: str = ""
    failure: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass
class Job:
    """What is to be done for every series."""

    learn: bool
    has_readings: bool  # whether it has a file of them
    weather: WeatherOf
    blueprint: Blueprint | None = None  # if new series may join
    alone: bool = False  # whether there is only one series, whose errors are raised and whose log is printed at once
    returns_scored: bool = False
    max_age: str | None = None  # of the last reading
    keep_record: str | None = None  # for how long
    remembered: dict[str, Any] = field(default_factory=dict)  # a zone and a unit that were given for the files

    def __call__(self, task: Task) -> SeriesOutcome:
        member = task.member
        outcome = SeriesOutcome(member.series, member)
        with nullcontext() if self.alone else _reporting_to(outcome), member.locked() if self.learn else nullcontext():
            if member.trained:
                self._serve(task, member.open(), outcome)
            else:
                self._join(task, outcome)
        return outcome

    def _serve(self, task: Task, forecaster: Forecaster, outcome: SeriesOutcome) -> None:
        if self.has_readings and task.read is None:
            self._note_the_age(task.member, forecaster, outcome)
            raise InputError("It is missing from the file.")
        if unit := self.remembered.get("unit"):
            forecaster.unit = unit
        readings = task.read() if task.read else None
        weather = self.weather(outcome.series, forecaster.reading)
        verified = self._learn(task.member, forecaster, readings, weather, outcome) if self.learn else None
        target = forecaster.pipeline.source.target
        if not (self.alone or readings is None) and np.all(pd.isna(np.asarray(readings.get(target, readings)))):
            raise InputError("It has no readings in the file.")
        self._forecast(task, forecaster, None if self.learn else readings, weather, outcome)
        if task.with_readings:
            outcome.readings = _latest_readings(forecaster, None if self.learn else readings, verified)

    def _join(self, task: Task, outcome: SeriesOutcome) -> None:
        """Collect the rows of a series that has no model, and fit it if that can be done."""
        assert self.blueprint
        series = outcome.series
        weather = self.weather(series, self.blueprint.reading_of(series))
        rows = with_new_rows(task.member.rows(), task.read() if task.read else None, weather)
        try:
            require_a_start(rows)
            forecaster = self.blueprint.fit(series, rows)
        except InputError as error:
            task.member.collect(rows)
            log.warning("It has no model yet. %s", error)
            return
        task.member.keep(forecaster)
        log.warning("It has joined the fleet, with a model of its %d rows.", forecaster.pipeline.learnt)
        self._forecast(task, forecaster, None, weather, outcome)
        if task.with_readings:
            outcome.readings = _latest_readings(forecaster, None, None)

    def _learn(
        self, member: FleetMember, forecaster: Forecaster, readings: Any, weather: Any, outcome: SeriesOutcome
    ) -> Forecasts:
        """The record is written before the model, so that a kill between the two loses nothing."""
        before = forecaster.pipeline
        verified = forecaster.learn(readings, weather)
        pipeline = forecaster.pipeline
        clock = pipeline.source.clock
        outcome.changed = pipeline is not before
        outcome.nothing_new = (self.has_readings or self.alone) and pipeline.store.last == before.store.last
        if pipeline.monitor.previous_last is not None:
            outcome.span = Span(clock.time(pipeline.monitor.previous_last), forecaster.last_learnt)
        columns = verified.columns(clock, pipeline.spec.levels)
        if self.returns_scored:
            outcome.scored = pd.DataFrame(columns)
        if member.own_folder:
            details = {f"{kind}{DETAIL}{name}": column for (kind, name), column in verified.details.items()}
            self.record(ForecastRecord(member.own_folder, clock.start.tz), columns | details, outcome.span)
        if (zone := self.remembered.get("timezone")) and clock.start.tz and not forecaster.reading.get("timezone"):
            forecaster.reading["timezone"] = zone
        if outcome.changed:
            member.keep(forecaster)
        self._note_the_age(member, forecaster, outcome)
        return verified

    def record(self, record: ForecastRecord, columns: dict[str, Any], span: Span | None) -> None:
        """The rows of the latest update stay in any case, since a repeat of it writes them again."""
        record.append(columns)
        if self.keep_record and span:
            record.drop_until(min(span.until - duration(self.keep_record, "keep_record"), span.after))

    def _forecast(
        self, task: Task, forecaster: Forecaster, readings: Any, weather: Any, outcome: SeriesOutcome
    ) -> None:
        outcome.levels = forecaster.pipeline.spec.levels
        if task.question is None:
            return
        in_hand = self.learn  # the update has taken in the weather
        outcome.forecast = forecaster.issue(readings, None if in_hand else weather, task.question)
        if weather is not None:
            _warn_of_short_weather(outcome.forecast, weather)
        if not self.learn:
            outcome.stale = self._staleness(outcome.forecast.columns["origin"][0])

    def _note_the_age(self, member: FleetMember, forecaster: Forecaster, outcome: SeriesOutcome) -> None:
        outcome.stale = self._staleness(forecaster.last_learnt)
        outcome.status = forecaster.status
        if outcome.stale:
            outcome.status |= {"healthy": False, "problems": outcome.status["problems"] | {"stale": outcome.stale}}
        if self.learn and member.own_folder and (outcome.stale or not outcome.changed):
            storage.save_status(member.own_folder, outcome.status)

    def _staleness(self, last_reading: pd.Timestamp) -> str:
        """Give the problem if that reading is older than `max_age`. A time without a zone counts as this computer's."""
        if self.max_age is None:
            return ""
        age = pd.Timestamp.now(last_reading.tz) - last_reading
        if age <= duration(self.max_age, "max_age"):
            return ""
        return (
            f"The feed is stale: its last reading, at {last_reading}, is {describe(age.ceil('h'))} old, "
            f"which is more than max_age={self.max_age}. Check the export."
        )


def _latest_readings(forecaster: Forecaster, frame: pd.DataFrame | None, verified: Forecasts | None) -> pd.Series:
    """Give the readings that the model holds, those that it has just verified, and any later ones in the frame."""
    source = forecaster.pipeline.source
    rows = forecaster.pipeline.store.observations.rows
    first = int(verified.targets.min(initial=rows.first)) if verified else rows.first
    values = rows.between(first, forecaster.pipeline.store.last + 1).columns[source.target]
    if verified:
        values[verified.targets - first] = verified.actual
    held = pd.Series(values, source.clock.times(first, first + len(values)), name=source.target)
    if frame is None or source.target not in frame or not isinstance(frame.index, pd.DatetimeIndex):
        return held
    given = frame[source.target]
    return given.combine_first(held) if bool(given.index.tz) == bool(held.index.tz) else given


def _warn_of_short_weather(forecast: LiveForecast, weather: pd.DataFrame) -> None:
    """Where today's weather ends too soon, the model may still hold an earlier file's."""
    given = weather.dropna(how="all").index.unique().sort_values()
    if len(given) < 2 or not isinstance(given, pd.DatetimeIndex):
        return
    times = forecast.columns["time"]
    given = given if times.tz else given.tz_localize(None)
    lacking = times >= given[-1] + step_of(given)
    if forecast.columns["predicted"][lacking].any():
        message = "The weather file lacks the times from %s to %s. An older forecast is used."
        log.warning(message, times[lacking][0], times[lacking][-1])


@contextmanager
def _reporting_to(outcome: SeriesOutcome) -> Iterator[None]:
    """Meanwhile gridnn's warnings go into the outcome, and so does an error. Nothing is printed."""
    logger = logging.getLogger("gridnn")
    handler = BufferingHandler(capacity=10**6)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    propagated = logger.propagate
    logger.propagate = False
    try:
        yield
    except Exception as error:  # whatever it is, the other series are still served
        outcome.failure = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    finally:
        logger.propagate = propagated
        logger.removeHandler(handler)
        outcome.warnings += [record.getMessage() for record in handler.buffer]

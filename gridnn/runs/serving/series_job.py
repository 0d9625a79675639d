"""One series' part in a fleet's day. It runs in any process, and reports back what happened."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

from gridnn import storage
from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.forecast.forecaster import Forecaster
from gridnn.reports.tables import as_csv
from gridnn.runs.datasets import Reader
from gridnn.runs.serving.daily import JobConfig, forecast
from gridnn.runs.weather import Weather

PENDING = ".fared.csv"  # a model's part of `output`, kept beside it until that is written, so that a kill loses none


class Task(NamedTuple):
    series: str
    folder: Path  # its model's
    read: Reader | None  # gives its rows of today's file


@dataclass
class SeriesOutcome:
    series: str
    forecast: str = ""  # as CSV
    failure: str = ""
    warnings: list[str] = field(default_factory=list)
    nothing_new: bool = False
    stale: bool = False


@dataclass
class SeriesJob:
    day: JobConfig
    learn: bool
    weather: Weather
    has_readings: bool  # whether the job has a file of them

    def __call__(self, task: Task) -> SeriesOutcome:
        outcome = SeriesOutcome(task.series)
        with _collecting(outcome.warnings):
            try:
                with storage.locked(task.folder) if self.learn else nullcontext():
                    self._serve(task, self.day.open(task.folder), outcome)
            except Exception as error:  # whatever it is, the other series are still served
                outcome.failure = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return outcome

    def _serve(self, task: Task, forecaster: Forecaster, outcome: SeriesOutcome) -> None:
        if self.has_readings and task.read is None:
            self._check_the_age(task, forecaster, outcome)
            raise InputError("It is missing from the file.")
        settings = self.day.settings
        before = forecaster.pipeline
        readings = task.read() if task.read else None
        weather = self.weather.frame(self.weather.site_of(task.series, forecaster.reading))
        if self.learn:
            table = forecaster.update(readings, weather=weather)
            if settings["output"] and (len(table) or not (task.folder / PENDING).exists()):
                write_atomically(task.folder / PENDING, as_csv(table, task.series))
            self.day.keep(forecaster, task.folder, changed=forecaster.pipeline is not before)
            outcome.nothing_new = self.has_readings and forecaster.pipeline.store.last == before.store.last
            self._note(self.day.staleness(forecaster.last_learnt), outcome)
        if readings is not None and readings.get(before.source.target, readings).isna().all(axis=None):
            raise InputError("It has no readings in the file.")
        if not self.learn or settings["forecast_output"]:
            table = forecast(forecaster, None if self.learn else readings, weather, settings["scenarios"])
            outcome.forecast = as_csv(table, task.series)
            if not self.learn:
                self._note(self.day.staleness(table["origin"].iloc[0]), outcome)

    def _check_the_age(self, task: Task, forecaster: Forecaster, outcome: SeriesOutcome) -> None:
        """Of a series that the file no longer has."""
        if self.learn:
            self.day.keep(forecaster, task.folder, changed=False)
        self._note(self.day.staleness(forecaster.last_learnt), outcome)

    def _note(self, staleness: str, outcome: SeriesOutcome) -> None:
        outcome.stale = bool(staleness)
        outcome.warnings += filter(None, [staleness])


@contextmanager
def _collecting(warnings: list[str]) -> Iterator[None]:
    """Meanwhile gridnn's warnings go into that list, and nothing is printed."""
    logger = logging.getLogger("gridnn")
    handler = BufferingHandler(capacity=10**6)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    propagated = logger.propagate
    logger.propagate = False
    try:
        yield
    finally:
        logger.propagate = propagated
        logger.removeHandler(handler)
        warnings[:0] = [record.getMessage() for record in handler.buffer]

"""What a job is to do for the series of a fleet, and what it reports of each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from gridnn.data.clock import describe, duration
from gridnn.engine.serving.issuing import QUALITIES
from gridnn.engine.serving.question import Question, TimeOfIssue
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.members import Member
from gridnn.forecast.fleet.template import Template
from gridnn.storage.record import Record

Reader = Callable[[], pd.DataFrame]
WeatherOf = Callable[[str, dict[str, Any]], pd.DataFrame | None]  # from a series' name and its options for reading


class Span(NamedTuple):
    """The times that the latest update with new readings has verified."""

    after: pd.Timestamp
    until: pd.Timestamp


@dataclass
class Job:
    """What is to be done for every series."""

    template: Template
    learn: bool
    has_readings: bool  # whether it has a file of them
    weather: WeatherOf
    now: TimeOfIssue | None = None
    join: bool = False  # whether a series without a model may be fitted
    alone: bool = False  # whether there is only one series, whose log is then printed at once
    returns_scored: bool = False
    least_scenarios: int = 0  # for the total and the peak of a horizon
    max_age: str | None = None  # of the last reading
    keep_record: str | None = None  # for how long
    remembered: dict[str, Any] = field(default_factory=dict)  # a zone and a unit that were given for the files

    @property
    def delivers(self) -> bool:
        """Whether every series must get its forecast, whatever has failed."""
        return self.now is not None and self.now.given

    def trim(self, record: Record, span: Span | None) -> None:
        """Apply `keep_record`. The rows of the latest update stay, since a repeat of it writes them again."""
        if self.keep_record and span:
            record.drop_until(min(span.until - duration(self.keep_record, "keep_record"), span.after))

    def problems_of_age(self, last_reading: pd.Timestamp, step: pd.Timedelta) -> dict[str, str]:
        """Give the problems that only a job can see. `max_age` counts from `now`, or else from the computer's clock."""
        problems = {}
        if self.now and self.now.is_late(last_reading, step):
            now = self.now.in_zone(last_reading.tz)
            problems["late"] = f"Its last reading, at {last_reading}, is late for a forecast at {now}."
        if self.max_age:
            zone = last_reading.tz
            age = (self.now.in_zone(zone) if self.now and self.now.given else pd.Timestamp.now(zone)) - last_reading
            if age > duration(self.max_age, "max_age"):
                problems["stale"] = (
                    f"The feed is stale: its last reading, at {last_reading}, is {describe(age.ceil('h'))} old, "
                    f"which is more than max_age={self.max_age}. Check the export."
                )
        return problems


class Task(NamedTuple):
    """One series' part in a job."""

    member: Member
    site: dict[str, Any]  # its row in the table of sites
    read: Reader | None  # gives its new rows
    question: Question | None  # if its next forecast is wanted
    shown: bool = False  # whether the outputs are about it alone


@dataclass
class Outcome:
    """What a job has done for one series or total."""

    series: str
    member: Member | None = None  # as it is after the job
    forecast: LiveForecast | None = None
    readings: pd.Series | None = None  # the latest, for a picture
    scored: pd.DataFrame | None = None  # what `Forecaster.update` returns
    span: Span | None = None
    learnt_before: pd.Timestamp | None = None  # its last reading before the job
    status: dict[str, Any] = field(default_factory=dict)
    quality: str = ""  # the worst of its forecast's steps
    changed: bool = False
    nothing_new: bool = False
    stale: str = ""
    failure: str = ""  # with a time of issue, it may have a forecast all the same
    warnings: list[str] = field(default_factory=list)

    def deliver(self, forecast: LiveForecast) -> None:
        self.forecast = forecast
        self.readings = forecast.readings
        self.quality = QUALITIES[forecast.quality.max()]

"""The readings and the weather of a job, read as its models were trained to read them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Self

from gridnn.data.columns import find_column
from gridnn.data.formats.database import BEGINNING
from gridnn.errors import InputError, listed
from gridnn.forecast.fleet.job import Reader, WeatherOf
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.units import with_column_as
from gridnn.runs import datasets
from gridnn.runs.serving.config import JobConfig
from gridnn.runs.weather import Weather

log = logging.getLogger(__name__)

OVERLAP = timedelta(days=1)  # of a query with what has been learnt; it covers any zone, and brings late corrections
HISTORY = timedelta(weeks=8)  # that is queried for a series that is new


def _no_weather(series: str, reading: dict[str, Any]) -> None:
    return None


@dataclass
class Feeds:
    has_readings: bool = False  # whether any were given and could be read
    readers: dict[str, Reader] = field(default_factory=dict)
    weather: WeatherOf = _no_weather
    failures: list[str] = field(default_factory=list)  # of whole feeds, without which the job goes on

    @classmethod
    def of(cls, day: JobConfig, fleet: FleetState, learn: bool) -> Self:
        dataset = day.dataset | ({} if fleet.alone else {"sites": None})  # a fleet has its own table
        if dataset["database"]:
            dataset["since"] = _since(fleet)
        has_weather = dataset["weather"] is not None or dataset["weather_query"] is not None
        if learn and not (has_weather or datasets.is_given(dataset)):
            raise InputError("Give the new readings as dataset.path=FILE, or the weather as dataset.weather=FILE.")
        self = cls()
        with dispensable(day, self.failures):
            self.weather = Weather(dataset, fleet.manifest.reading).of_series
        if datasets.is_given(dataset):
            with dispensable(day, self.failures):
                self.readers = _readers(dataset, fleet)
                self.has_readings = True
        if learn and day["join"] and not fleet.alone and ":since" in str(dataset["query"]):
            self._add_the_history(dataset, fleet)
        return self

    def _add_the_history(self, dataset: dict[str, Any], fleet: FleetState) -> None:
        """Ask for the earlier rows of the series of which the fleet has nothing yet."""
        known = {*fleet.manifest.members, *fleet.totals}
        waiting = [fleet.member(series) for series in fleet.manifest.active]
        known -= {member.series for member in waiting if not member.trained and member.rows().readings is None}
        new = [series for series in self.readers if series not in known]
        if not new or dataset["since"] == BEGINNING:
            return
        try:
            readers = _readers(dataset | {"since": dataset["since"] - HISTORY}, fleet)
        except InputError as error:
            log.warning("The new series %s get only their rows after :since. %s", listed(new), error)
            return
        self.readers |= {series: readers[series] for series in new if series in readers}


@contextmanager
def dispensable(day: JobConfig, failures: list[str]) -> Iterator[None]:
    """With a time of issue, the forecasts are delivered without an input that is refused. Its cause is noted."""
    try:
        yield
    except InputError as error:
        if day.now is None:
            raise
        failures.append(str(error))


def _readers(dataset: dict[str, Any], fleet: FleetState) -> dict[str, Reader]:
    template = fleet.template
    remembered = {name: value for name, value in template.reading.items() if name in datasets.READING}
    options = remembered | datasets.reading_options(dataset)
    if not fleet.alone:
        options |= {"series": None} if template.by == "series" else {}
        return datasets.load_each(dataset, options, template.by, list(map(str, template.shared_columns)))
    readings = datasets.load(dataset, options)
    if dataset["target"] is not None:  # the column has been renamed since training
        column = find_column(readings, dataset["target"], "target")
        readings = with_column_as(readings, column, str(template.forecaster.target))
    return dict.fromkeys(fleet.manifest.members, readings.copy)


def _since(fleet: FleetState) -> datetime:
    """Give the time from which a query must go on for the series that is furthest behind."""
    times = fleet.last_readings.values()
    if not times or len(times) < len(fleet.trained):
        return BEGINNING
    return min(time.tz_localize(None) for time in times).to_pydatetime() - OVERLAP

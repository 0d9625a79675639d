"""The daily job's two commands, and the forecast on which other commands act."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from omegaconf import DictConfig

from gridnn.errors import InputError
from gridnn.forecast.answers import LiveForecast
from gridnn.runs.serving import console, delivery
from gridnn.runs.serving.config import JobConfig
from gridnn.runs.serving.running import run

log = logging.getLogger(__name__)


def predict(config: DictConfig) -> None:
    day = JobConfig.of(config)
    to = day.destination("output")
    results = run(day, day.open(in_place=False), learn=False, forecasts=True, to=to)
    if results.shown and results.shown.forecast:
        console.tell_the_forecast(results.shown.forecast)
        console.tell_the_total_and_peak(results.shown.forecast, day["limit"])
    elif not to:
        log.info("Give output=FILE to have the forecasts written.")
    if to:
        delivery.write_the_forecasts(results, to, day["scenarios"], as_issued=day.now is not None)
    console.conclude(results)


def update(config: DictConfig) -> None:
    day = JobConfig.of(config)
    to = day.destination("forecast_output")
    for_the_forecast = {"scenarios": day["scenarios"], "limit": day["limit"], "forecast.horizon": day.horizon}
    if to is None and (given := [option for option, value in for_the_forecast.items() if value is not None]):
        raise InputError(f"The option {given[0]} is for the next forecast. Give forecast_output=FILE too.")

    fleet = day.open(in_place=True)
    with fleet.locked():
        results = run(day, fleet, learn=True, forecasts=to is not None, to=to)
        if fleet.alone:
            console.tell_what_was_learnt(results.outcomes[0])
        else:
            delivery.write_the_page(results)
        if to:
            if results.shown and results.shown.forecast:
                console.tell_the_total_and_peak(results.shown.forecast, day["limit"])
            delivery.write_the_forecasts(results, to, day["scenarios"], as_issued=True)
        if output := day.destination("output"):
            delivery.write_the_verified(results, output)
            if fleet.alone and not to:
                log.info("For the next forecast, add forecast_output=FILE.")
    console.conclude(results)


@contextmanager
def forecast_of_one(day: JobConfig) -> Iterator[LiveForecast]:
    """Give the forecast of the one series that a command is about. A stale feed fails the command afterwards."""
    fleet = day.open(in_place=False)
    if not fleet.alone and day.series is None:
        raise InputError(f"Choose one series or total of the fleet, as in series={[*fleet.folders][-1]}.")
    results = run(day, fleet, learn=False, forecasts=True)
    if not (results.shown and results.shown.forecast):
        console.conclude(results)  # which names the failure
        raise InputError(f"{day.series!r} has no model yet. With now=TIME a fallback stands in.")
    yield results.shown.forecast
    console.conclude(results)

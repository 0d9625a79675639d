"""The daily job's two commands."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from omegaconf import DictConfig

from gridnn.engine.serving.issuing import Question
from gridnn.errors import InputError, nearest
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.job import SeriesOutcome
from gridnn.reports.fleet_page import PAGE, Standing, write_fleet_page
from gridnn.reports.outputs import PICTURES, write_output, write_tables
from gridnn.reports.totals import total_and_peak, total_and_peak_columns
from gridnn.runs.progress import progress_bar
from gridnn.runs.serving import console
from gridnn.runs.serving.config import JobConfig
from gridnn.runs.serving.workers import in_workers
from gridnn.storage.model import read_status
from gridnn.storage.record import DETAIL, ForecastRecord

log = logging.getLogger(__name__)

SCENARIOS = 1000  # behind the total and the peak, unless the user chose a number
FLEET_SCENARIOS = 200  # the same for each series of a fleet, if its output has them
LONGEST_SUMMED = 5000  # steps
VERIFIED = "the earlier forecasts of the new rows, beside their readings,"


def predict(config: DictConfig) -> None:
    day = JobConfig.of(config)
    served = Served(day, day.output("output"), learn=False)
    if served.shown and served.shown.forecast:
        console.tell_the_forecast(served.shown)
    elif not served.path:
        log.info("Give output=FILE to have the forecasts written.")
    served.write_the_forecasts("the forecast" if served.alone else "the next forecasts")
    console.conclude(served.outcomes, served.alone)


def update(config: DictConfig) -> None:
    day = JobConfig.of(config)
    path = day.output("forecast_output")
    for option, value in (("scenarios", day["scenarios"]), ("limit", day["limit"]), ("forecast.horizon", day.horizon)):
        if value is not None and path is None:
            raise InputError(f"The option {option} is for the next forecast. Give forecast_output=FILE too.")
    served = Served(day, path, learn=True)
    if served.alone:
        console.tell_what_was_learnt(served.outcomes[0])
    if output := day.output("output"):
        served.write_the_verified(output)
    served.write_the_forecasts("the next forecast" if served.alone else "the next forecasts")
    if served.alone and output and not path:
        log.info("For the next forecast, add forecast_output=FILE.")
    if not served.alone:
        served.write_the_page()
    console.conclude(served.outcomes, served.alone)


@contextmanager
def forecast_of_one(day: JobConfig) -> Iterator[LiveForecast]:
    """Give the forecast of the one series that a command is about. A stale feed fails the command afterwards."""
    served = Served(day, None, learn=False, needs_one=True)
    if served.shown and served.shown.forecast:
        yield served.shown.forecast
    console.conclude(served.outcomes, served.alone)


class Served:
    """It runs a job over a fleet, and keeps only as much of each outcome as the outputs need."""

    def __init__(self, day: JobConfig, path: Path | None, learn: bool, needs_one: bool = False) -> None:
        self.day = day
        self.path = path  # for the forecasts
        self.fleet, self.alone = day.open(in_place=learn)
        self.outcomes: list[SeriesOutcome] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self.shown: SeriesOutcome | None = None

        job, readers = day.job(self.fleet, self.alone, learn)
        self.chosen = self._chosen_series()
        if needs_one and self.chosen is None:
            example = [*self.fleet, *self.fleet.totals][-1]
            raise InputError(f"Choose one series or total of the fleet, as in series={example}.")
        question = self._question() if path or not learn else None
        mapper = partial(in_workers, asked=day["workers"], cluster=day["cluster"])
        with progress_bar("series") as progress:
            progress(0, len(self.fleet))
            for outcome in self.fleet.serve(job, readers, question, self.chosen, mapper):
                self._keep(outcome)
                progress(1, 0)

    def write_the_forecasts(self, content: str) -> None:
        if self.shown and self.shown.forecast and (self.path or "forecast_output" not in self.day.settings):
            for line in total_and_peak(self.shown.forecast, self.day["limit"]):
                log.info("%s", line)
        if self.path:
            self._write(self.path, iter(self.tables.items()), content)

    def write_the_verified(self, path: Path) -> None:
        """They come from the record, so that a repeat of the update writes the same rows."""
        folders = self.fleet.folders

        def tables() -> Iterator[tuple[str, pd.DataFrame]]:
            for outcome in self.outcomes:
                if self.chosen not in (None, outcome.series):
                    continue
                span = outcome.span
                table = ForecastRecord(folders[outcome.series], span.until.tz).read(*span) if span else pd.DataFrame()
                if len(table):
                    yield outcome.series, table[[name for name in table if DETAIL not in name]]
                elif self.alone and outcome.scored is not None:
                    yield outcome.series, outcome.scored

        self._write(path, tables(), VERIFIED)

    def write_the_page(self) -> None:
        folders = self.fleet.folders
        standings = []
        for outcome in self.outcomes:
            status = outcome.status or (read_status(folders[outcome.series]) if outcome.series in folders else {})
            cause = outcome.failure or ("" if status else " ".join(outcome.warnings))
            standings.append(Standing(outcome.series, status, cause))
        write_fleet_page(self.day.folder / PAGE, standings)
        log.info("See %s", self.day.folder / PAGE)

    def _chosen_series(self) -> str | None:
        """Give the one series that the outputs are about, if there is one."""
        names = [*self.fleet, *self.fleet.totals]
        chosen = names[0] if self.alone else self.day.series
        if chosen is not None and chosen not in names:
            raise InputError(f"The fleet has no series {chosen!r}. The nearest are {nearest(chosen, names)}.")
        for path in filter(None, map(self.day.output, ("output", "forecast_output"))):
            if chosen is None and path.suffix.lower() in PICTURES:
                raise InputError(f"A picture shows one series. For {path.name}, choose one as in series={names[-1]}.")
        return chosen

    def _question(self) -> Question:
        """Scenarios are also drawn for the total and the peak, where those are told."""
        count = 0
        if self.chosen is not None and self.fleet.blueprint.longest_lead <= LONGEST_SUMMED:
            count = SCENARIOS if self.alone else FLEET_SCENARIOS
        elif self._as_json:
            count = FLEET_SCENARIOS
        return Question(self.day.horizon, self.day["limit"], self.day["scenarios"] or count)

    @property
    def _as_json(self) -> bool:
        return self.path is not None and self.path.suffix.lower() == ".json"

    def _keep(self, outcome: SeriesOutcome) -> None:
        if not self.alone:
            for message in filter(None, (*outcome.warnings, outcome.stale, outcome.failure)):
                log.warning("%s: %s", outcome.series, message)
        if outcome.forecast and self.path and self.chosen in (None, outcome.series):
            table = outcome.forecast.table(self.day["scenarios"])
            self.tables[outcome.series] = (
                table.assign(**total_and_peak_columns(outcome.forecast)) if self._as_json else table
            )
        if outcome.series == self.chosen:
            self.shown = outcome
        self.outcomes.append(outcome if self.alone else replace(outcome, forecast=None, readings=None, scored=None))

    def _write(self, path: Path, tables: Iterator[tuple[str, pd.DataFrame]], content: str) -> None:
        if path.suffix.lower() in PICTURES:
            table = dict(tables).get(self.chosen or "")
            if table is None or table.empty or self.shown is None:
                log.warning("There are no forecasts to draw, so %s is left as it was.", path)
                return
            write_output(path, table, self.shown.readings)
        elif self.alone:
            write_output(path, next(tables)[1])
        else:
            write_tables(path, tables)
        log.info("Wrote %s to %s", content, path)

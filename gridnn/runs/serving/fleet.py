"""The daily job for a fleet: each file is read once, and no series costs another.

A day's arithmetic is many short calls, which Python runs one at a time, and slower still if threads interleave them.
So the models take turns at it, while other threads read, check and write their neighbours. A model with many rows to
learn spreads its networks over all cores.
"""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from gridnn import storage
from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.forecast.forecaster import Forecaster
from gridnn.reports.tables import as_csv
from gridnn.runs import datasets
from gridnn.runs.fleet_folder import PAGE, Fleet
from gridnn.runs.progress import progress_bar
from gridnn.runs.serving.daily import Day, forecast
from gridnn.runs.weather import Weather
from gridnn.training.session import Session

log = logging.getLogger(__name__)

FARED = ".fared.csv"  # a model's part of `output`, kept beside it until that is written, so that a kill loses none
MOST_NAMED = 20
AT_ONCE = 3  # models: one being read, one at its turn, one being written

_serving = threading.local()
_turn = threading.Lock()


def serve(day: Day, learn: bool) -> None:
    fleet = Fleet.of(day.folder)
    job, session = _Job.reading(day, fleet, learn), Session()
    with session.running(), _naming_the_series(), progress_bar("series") as progress:
        progress(0, len(fleet.models))

        def serve_one(series: str) -> None:
            if not session.interrupted:
                job.serve(series)
                progress(1, 0)

        with ThreadPoolExecutor(AT_ONCE) as pool:  # the session's own would keep each model to one thread
            list(pool.map(serve_one, fleet.models))
    if session.interrupted:
        raise KeyboardInterrupt
    job.write_outputs()
    if learn:
        fleet.write_page(job.failures)
        log.info("See %s", fleet.folder / PAGE)
    log.info("Served %d of %d series.", len(fleet.models) - len(job.failures), len(fleet.models))
    if job.failures:
        failed = [series for series in fleet.models if series in job.failures]
        raise InputError(f"{len(failed)} of the series failed, each for the cause given above: {_listed(failed)}.")


@dataclass
class _Job:
    day: Day
    fleet: Fleet
    learn: bool
    readers: dict[str, datasets.Reader] | None
    weather: Weather
    forecasts: dict[str, str] = field(default_factory=dict)  # as CSV
    failures: dict[str, str] = field(default_factory=dict)

    @classmethod
    def reading(cls, day: Day, fleet: Fleet, learn: bool) -> "_Job":
        """The files are read as the first model that opens was trained to read them."""
        first, dataset, readers = _first_to_open(day, fleet), day.dataset, None
        if datasets.is_given(dataset) or (learn and dataset["weather"] is None):
            options = day.reading_options(first) | ({"series": None} if fleet.by == "series" else {})
            readers = datasets.load_each(dataset, options, fleet.by, first.pipeline.source.columns[1:])
        if new := [series for series in readers or () if series not in fleet.models and series not in fleet.untrained]:
            log.warning("New in the file, and without a model: %s. Train the fleet again to add them.", _listed(new))
        for series, cause in fleet.untrained.items():
            log.warning("%s: It has no model. %s", series, cause)
        return cls(day, fleet, learn, readers, Weather(dataset, first.reading))

    def serve(self, series: str) -> None:
        folder, _serving.series = self.fleet.models[series], series
        try:
            with storage.locked(folder) if self.learn else nullcontext():
                self._serve(series, self.day.open(folder), folder)
        except Exception as error:  # whatever it is, the other series are still served
            self.failures[series] = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            log.error("%s", self.failures[series])
        finally:
            _serving.series = None

    def _serve(self, series: str, forecaster: Forecaster, folder: Path) -> None:
        if self.readers is not None and series not in self.readers:
            raise InputError("It is missing from the file.")
        before = forecaster.pipeline
        with _turn:
            readings = self.readers[series]() if self.readers else None
            weather = self.weather.frame(self.weather.site_of(series, forecaster.reading))
            table = forecaster.update(readings, weather=weather) if self.learn else None
        if table is not None:
            if self.day.output("output") and (len(table) or not (folder / FARED).exists()):
                write_atomically(folder / FARED, as_csv(table, series))
            self.day.keep(forecaster, folder, changed=forecaster.pipeline is not before)
        if readings is not None and readings.get(before.source.target, readings).isna().all(axis=None):
            raise InputError("It has no readings in the file.")
        if not self.learn or self.day.output("forecast_output"):
            with _turn:
                table = forecast(forecaster, None if self.learn else readings, weather)
                self.forecasts[series] = as_csv(table, series)

    def write_outputs(self) -> None:
        forecasts = [self.forecasts[series] for series in self.fleet.models if series in self.forecasts]
        if path := self.day.output("forecast_output" if self.learn else "output"):
            _write_joined(path, forecasts)
        elif not self.learn:
            log.info("Give output=FILE to have the forecasts written.")
        if self.learn:
            fared = [path for folder in self.fleet.models.values() if (path := folder / FARED).exists()]
            if output := self.day.output("output"):
                _write_joined(output, [path.read_bytes().decode() for path in fared])
            for path in fared:
                path.unlink()


def _first_to_open(day: Day, fleet: Fleet) -> Forecaster:
    cause = f"There is no trained model in {fleet.folder}."
    for folder in fleet.models.values():
        try:
            return day.open(folder)
        except InputError as error:
            cause = str(error)
    raise InputError(cause)


def _write_joined(path: Path, tables: list[str]) -> None:
    """If no series has forecasts, the file is emptied, so that yesterday's cannot pass for today's."""
    headers, bodies = zip(*(table.split("\n", 1) for table in tables or ["series\n"]), strict=True)
    if len(set(headers)) > 1:
        raise InputError(
            f"{path} cannot be written, since the fleet's models have different quantiles. Train them alike."
        )
    write_atomically(path, f"{headers[0]}\n{''.join(bodies)}")
    log.info("Wrote %s", path)


def _listed(series: list[str]) -> str:
    return ", ".join(map(repr, series[:MOST_NAMED])) + f" and {len(series) - MOST_NAMED} more" * (
        len(series) > MOST_NAMED
    )


@contextmanager
def _naming_the_series() -> Iterator[None]:
    """Whatever is logged about a series begins with its name, and only warnings are."""

    def name(record: logging.LogRecord) -> bool:
        series = getattr(_serving, "series", None)
        if series is not None and not hasattr(record, "series"):
            record.msg, record.args, record.series = f"{series}: {record.getMessage()}", (), series
        return series is None or record.levelno >= logging.WARNING

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(name)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(name)

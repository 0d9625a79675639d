"""The daily job for a fleet. Each file is read once, and a series that fails does not stop the others."""

import io
import logging
from pathlib import Path

import pandas as pd

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.forecast.forecaster import Forecaster
from gridnn.reports.outputs import PICTURES, TABLES, write_output
from gridnn.runs import datasets
from gridnn.runs.fleet_folder import PAGE, Fleet
from gridnn.runs.progress import progress_bar
from gridnn.runs.serving.daily import VERIFIED, JobConfig
from gridnn.runs.serving.series_job import PENDING, SeriesJob, SeriesOutcome, Task
from gridnn.runs.serving.workers import Workers
from gridnn.runs.weather import Weather

log = logging.getLogger(__name__)

MOST_NAMED = 20


def serve(day: JobConfig, learn: bool) -> None:
    for path in filter(None, map(day.output, ("output", "forecast_output"))):
        if path.suffix.lower() in PICTURES:
            raise InputError(f"A picture shows one series. For {path.name}, give that series' folder as run=FOLDER.")
    fleet = Fleet.of(day.folder)
    first = _first_to_open(day, fleet)  # the files are read as it was trained to read them
    readers = _readers(day, fleet, first, learn)
    job = SeriesJob(day, learn, Weather(day.dataset, first.reading), has_readings=readers is not None)
    tasks = [Task(series, folder, readers.get(series) if readers else None) for series, folder in fleet.models.items()]
    served: dict[str, SeriesOutcome] = {}
    with progress_bar("series") as progress:
        progress(0, len(tasks))
        for outcome in Workers.of(len(tasks), day.settings["workers"], day.settings["cluster"]).serve(job, tasks):
            served[outcome.series] = outcome
            for message in filter(None, (*outcome.warnings, outcome.failure)):
                log.warning("%s: %s", outcome.series, message)
            progress(1, 0)
    outcomes = [served[series] for series in fleet.models]
    _write_outputs(day, fleet, outcomes, learn)
    if learn:
        fleet.write_page({outcome.series: outcome.failure for outcome in outcomes})
        log.info("See %s", fleet.folder / PAGE)
    _conclude(outcomes)


def _first_to_open(day: JobConfig, fleet: Fleet) -> Forecaster:
    cause = f"There is no trained model in {fleet.folder}."
    for folder in fleet.models.values():
        try:
            return day.open(folder)
        except InputError as error:
            cause = str(error)
    raise InputError(cause)


def _readers(day: JobConfig, fleet: Fleet, first: Forecaster, learn: bool) -> dict[str, datasets.Reader] | None:
    """None if the job has no file of readings."""
    for series, cause in fleet.untrained.items():
        log.warning("%s: It has no model. %s", series, cause)
    if not datasets.is_given(day.dataset) and not (learn and day.dataset["weather"] is None):
        return None
    options = day.reading_options(first) | ({"series": None} if fleet.by == "series" else {})
    readers = datasets.load_each(day.dataset, options, fleet.by, first.pipeline.source.columns[1:])
    if new := [series for series in readers if series not in fleet.models and series not in fleet.untrained]:
        log.warning("New in the file, and without a model: %s. Train the fleet again to add them.", _listed(new))
    return readers


def _write_outputs(day: JobConfig, fleet: Fleet, outcomes: list[SeriesOutcome], learn: bool) -> None:
    if path := day.output("forecast_output" if learn else "output"):
        _write_joined(
            path, {outcome.series: outcome.forecast for outcome in outcomes if outcome.forecast}, "the next forecasts"
        )
    elif not learn:
        log.info("Give output=FILE to have the forecasts written.")
    if learn:
        parts = {series: part for series, folder in fleet.models.items() if (part := folder / PENDING).exists()}
        if path := day.output("output"):
            _write_joined(path, {series: part.read_bytes().decode() for series, part in parts.items()}, VERIFIED)
        for part in parts.values():
            part.unlink()


def _write_joined(path: Path, tables: dict[str, str], content: str) -> None:
    """Each series' table is CSV. If none has one, the file is emptied, so that yesterday's cannot pass for today's."""
    headers, bodies = zip(*(table.split("\n", 1) for table in tables.values() or ["series\n"]), strict=True)
    if len(set(headers)) > 1:
        raise InputError(
            f"{path} cannot be written, since the fleet's models have different quantiles. Train them alike."
        )
    text = f"{headers[0]}\n{''.join(bodies)}"
    if path.suffix.lower() in TABLES:
        write_output(path, _as_table(text, list(tables), bodies))
    else:
        write_atomically(path, text)
    log.info("Wrote %s to %s", content, path)


def _as_table(text: str, names: list[str], bodies: tuple[str, ...]) -> pd.DataFrame:
    """The names lose the quote that keeps a spreadsheet from running them, and times with a zone become UTC."""
    table = pd.read_csv(io.StringIO(text))
    counts = [body.count("\n") // (name.count("\n") + 1) for name, body in zip(names, bodies, strict=False)]
    table["series"] = pd.Index(names, dtype=str).repeat(counts)
    for name in ("origin", "time"):
        texts = table.get(name, pd.Series(dtype=str)).astype(str)
        table[name] = pd.to_datetime(texts, utc=bool(texts.str.contains(r"[+-]\d\d:\d\d$").any()), format="ISO8601")
    return table


def _conclude(outcomes: list[SeriesOutcome]) -> None:
    failed, stale = (
        [outcome.series for outcome in outcomes if getattr(outcome, name)] for name in ("failure", "stale")
    )
    log.info("Served %d of %d series.", len(outcomes) - len(failed), len(outcomes))
    if idle := [outcome.series for outcome in outcomes if outcome.nothing_new]:
        log.info("Nothing new: the file has no later readings for %d of the series: %s.", len(idle), _listed(idle))
    errors = [f"{len(failed)} of the series failed, each for the cause given above: {_listed(failed)}."] * bool(failed)
    errors += [f"{len(stale)} of the feeds are stale: {_listed(stale)}."] * bool(stale)
    if errors:
        raise InputError(" ".join(errors))


def _listed(series: list[str]) -> str:
    more = f" and {len(series) - MOST_NAMED} more" if len(series) > MOST_NAMED else ""
    return ", ".join(map(repr, series[:MOST_NAMED])) + more

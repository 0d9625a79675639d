"""The daily job's two commands, for one model. A fleet's go on to `fleet`."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from gridnn import storage
from gridnn.data.columns import as_list, find_column
from gridnn.errors import InputError
from gridnn.evaluation.metrics import measure_with_quantiles
from gridnn.forecast.forecaster import Forecaster
from gridnn.reports.outputs import PICTURES, write_output
from gridnn.reports.tables import as_text, figure, percent, with_iso_times
from gridnn.reports.terms import explained
from gridnn.reports.totals import SCENARIO, total_and_peak
from gridnn.runs import datasets
from gridnn.runs.fleet_folder import Fleet
from gridnn.runs.serving import fleet
from gridnn.runs.serving.daily import VERIFIED, JobConfig, forecast
from gridnn.runs.weather import Weather

log = logging.getLogger(__name__)

MOST_COLUMNS = 12  # printed
SCENARIOS = 1000  # behind the total and the peak, unless the user chose a number
LONGEST_SUMMED = 5000  # steps


def predict(config: DictConfig) -> None:
    day = _day(config)
    if Fleet.is_at(day.folder):
        return fleet.serve(day, learn=False)
    forecaster = _open_alone(day, storage.locate(day.folder))
    weather = _weather(day, forecaster)
    frame = _frame(day, forecaster, optional=True)
    table, totals = _next_forecast(day, forecaster, frame, weather)
    shown = table.drop(columns=table.filter(regex=SCENARIO).columns)
    shown = with_iso_times(shown if shown.shape[1] <= MOST_COLUMNS else shown.loc[:, :"upper"])
    log.info("%s\n", as_text(shown.map(figure).to_dict("records")))
    log.info("%s", f"lower and upper bound a {forecaster.coverage:.0%} interval.\n{totals}".strip())
    _write(day.output("output"), table, "the forecast", _history(forecaster, frame))
    return _require_fresh(day, table["origin"].iloc[0])


def update(config: DictConfig) -> None:
    day = _day(config)
    if Fleet.is_at(day.folder):
        return fleet.serve(day, learn=True)
    folder = storage.locate(day.folder)
    with storage.locked(folder):
        forecaster = _open_alone(day, folder)
        before = forecaster.last_learnt
        pipeline = forecaster.pipeline
        weather = _weather(day, forecaster)
        table = forecaster.update(_frame(day, forecaster, optional=weather is not None), weather=weather)
        _write(day.output("output"), table, VERIFIED)  # first, so that a failure here leaves the update to be repeated
        day.keep(forecaster, folder, changed=forecaster.pipeline is not pipeline)
    _tell_what_was_learnt(forecaster, before, table, changed=forecaster.pipeline is not pipeline)
    if path := day.output("forecast_output"):
        table, totals = _next_forecast(day, forecaster, None, weather)
        _write(path, table, "the next forecast", _history(forecaster, None))
        if totals:
            log.info("%s", totals)
    elif day.output("output"):
        log.info("For the next forecast, add forecast_output=FILE.")
    return _require_fresh(day, forecaster.last_learnt)


def _day(config: DictConfig) -> JobConfig:
    settings: Any = OmegaConf.to_container(config, resolve=True)
    return JobConfig(settings)


def _open_alone(day: JobConfig, folder: Path) -> Forecaster:
    if day.settings["workers"] or day.settings["cluster"]:
        raise InputError(f"workers and cluster share out a fleet, but {day.folder} holds one model. Leave them out.")
    forecaster = day.open(folder)
    forecaster.reading |= {"unit": day.dataset["unit"]} if day.dataset["unit"] else {}
    return forecaster


def _next_forecast(
    day: JobConfig, forecaster: Forecaster, frame: pd.DataFrame | None, weather: pd.DataFrame | None
) -> tuple[pd.DataFrame, str]:
    """The table with the scenarios that were asked for, and its total and peak in words."""
    pipeline = forecaster.pipeline
    asked = day.settings["scenarios"]
    summable = not pipeline.store.observations.quality.register and len(pipeline.spec.horizon.leads) <= LONGEST_SUMMED
    count = asked or (SCENARIOS if summable and len(pipeline.buckets.copula.paths) else None)
    table = forecast(forecaster, frame, weather, count)
    totals = total_and_peak(table, pipeline.source.clock.step) if count and summable else ""
    return table if asked else table.drop(columns=table.filter(regex=SCENARIO).columns), totals


def _history(forecaster: Forecaster, frame: pd.DataFrame | None) -> pd.Series:
    """The readings that the model holds, and any later ones in the frame."""
    source = forecaster.pipeline.source
    rows = forecaster.pipeline.store.observations.rows
    held = pd.Series(rows.columns[source.target], source.clock.times(rows.first, rows.stop), name=source.target)
    if frame is None or source.target not in frame:
        return held
    given = frame[source.target]
    return given.combine_first(held) if bool(given.index.tz) == bool(held.index.tz) else given


def _require_fresh(day: JobConfig, last_reading: pd.Timestamp) -> None:
    if stale := day.staleness(last_reading):
        raise InputError(stale)


def _weather(day: JobConfig, forecaster: Forecaster) -> pd.DataFrame | None:
    weather = Weather(day.dataset, forecaster.reading)
    series = as_list(forecaster.reading.get("series"))
    return weather.frame(
        weather.site_of("/".join(map(str, series)) or forecaster.pipeline.source.target, forecaster.reading)
    )


def _frame(day: JobConfig, forecaster: Forecaster, optional: bool) -> pd.DataFrame | None:
    """`dataset.target` names a column that has been renamed since training."""
    dataset = day.dataset
    readings = None
    if datasets.is_given(dataset) or not optional:
        readings = datasets.load(dataset, day.reading_options(forecaster))
        if dataset["target"] is not None:
            readings[forecaster.pipeline.source.target] = readings[find_column(readings, dataset["target"], "target")]
    return readings


def _tell_what_was_learnt(forecaster: Forecaster, before: pd.Timestamp, table: pd.DataFrame, changed: bool) -> None:
    if forecaster.last_learnt.tz_localize(None) == before.tz_localize(None) and table.empty:
        others = " Its weather and its corrections are taken in." * changed
        log.info(
            "Nothing new: the file has no readings after %s, which the model has already learnt.%s", before, others
        )
        return
    log.info("Learnt from the rows after %s, up to %s.", before, forecaster.last_learnt)
    if scores := measure_with_quantiles(table, 1.0, forecaster.pipeline.spec.levels.quantiles):
        row = {"forecasts": str(scores["rows"]), "RMSE": figure(scores["rmse"])}
        row |= {"persistence": figure(scores["persistence_rmse"])}
        row |= {"pinball loss": figure(scores["pinball"])} if "pinball" in scores else {}
        row |= {"coverage": percent(scores["coverage"])}
        row |= {"last week's skill against the best baseline": percent(forecaster.status["skill"])}
        log.info("How its forecasts of those rows did:\n%s\n%s", as_text([row]), explained(" ".join(row)))


def _write(path: Path | None, table: pd.DataFrame, content: str, history: pd.Series | None = None) -> None:
    if path and table.empty and path.suffix.lower() in PICTURES:
        log.warning("There are no forecasts to draw, so %s is left as it was.", path)
    elif path:
        write_output(path, table, history)
        log.info("Wrote %s to %s", content, path)

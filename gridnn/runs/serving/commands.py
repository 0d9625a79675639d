"""The daily job's two commands, for one model. A fleet's go on to `fleet`."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from gridnn import storage
from gridnn.data.columns import as_list, find_column
from gridnn.evaluation.metrics import measure_with_quantiles
from gridnn.forecast.forecaster import Forecaster
from gridnn.reports.tables import as_text, figure, percent, with_iso_times, write_forecasts
from gridnn.runs import datasets
from gridnn.runs.fleet_folder import Fleet
from gridnn.runs.serving import fleet
from gridnn.runs.serving.daily import Day, forecast
from gridnn.runs.weather import Weather

log = logging.getLogger(__name__)

MOST_COLUMNS = 12  # printed


def predict(config: DictConfig) -> None:
    day = _day(config)
    if Fleet.is_at(day.folder):
        return fleet.serve(day, learn=False)
    forecaster = day.open(storage.locate(day.folder))
    weather = _weather(day, forecaster)
    table = forecast(forecaster, _frame(day, forecaster, optional=True), weather)
    shown = with_iso_times(table if table.shape[1] <= MOST_COLUMNS else table.loc[:, :"upper"])
    log.info("%s", as_text(shown.map(figure).to_dict("records")))
    return _write(day.output("output"), table)


def update(config: DictConfig) -> None:
    day = _day(config)
    if Fleet.is_at(day.folder):
        return fleet.serve(day, learn=True)
    folder = storage.locate(day.folder)
    with storage.locked(folder):
        forecaster = day.open(folder)
        before, pipeline = forecaster.last_learnt, forecaster.pipeline
        weather = _weather(day, forecaster)
        table = forecaster.update(_frame(day, forecaster, optional=weather is not None), weather=weather)
        _write(day.output("output"), table)  # first, so that a failure here leaves the update to be repeated
        day.keep(forecaster, folder, changed=forecaster.pipeline is not pipeline)
    _tell_what_was_learnt(forecaster, before, table, changed=forecaster.pipeline is not pipeline)
    return _write(path, forecast(forecaster, None, weather)) if (path := day.output("forecast_output")) else None


def _day(config: DictConfig) -> Day:
    settings: Any = OmegaConf.to_container(config, resolve=True)
    return Day(settings)


def _weather(day: Day, forecaster: Forecaster) -> pd.DataFrame | None:
    weather, series = Weather(day.dataset, forecaster.reading), as_list(forecaster.reading.get("series"))
    return weather.frame(
        weather.site_of("/".join(map(str, series)) or forecaster.pipeline.source.target, forecaster.reading)
    )


def _frame(day: Day, forecaster: Forecaster, optional: bool) -> pd.DataFrame | None:
    """`dataset.target` names a column that has been renamed since training."""
    dataset, readings = day.dataset, None
    if datasets.is_given(dataset) or not optional:
        readings = datasets.load(dataset, day.reading_options(forecaster))
        if dataset["target"] is not None:
            readings[forecaster.pipeline.source.target] = readings[find_column(readings, dataset["target"], "target")]
    return readings


def _tell_what_was_learnt(forecaster: Forecaster, before: pd.Timestamp, table: pd.DataFrame, changed: bool) -> None:
    if forecaster.last_learnt.tz_localize(None) == before.tz_localize(None) and table.empty:
        news = "No later readings, but the file's other values are taken in" if changed else "Nothing new"
        log.info("%s: the model has already learnt up to %s.", news, before)
        return
    log.info("Learnt from the rows after %s, up to %s.", before, forecaster.last_learnt)
    if scores := measure_with_quantiles(table, 1.0, forecaster.pipeline.levels.quantiles):
        row = {"forecasts": str(scores["rows"]), "RMSE": figure(scores["rmse"])}
        row |= {"persistence": figure(scores["persistence_rmse"]), "skill": percent(scores["skill"])}
        row |= {"pinball": figure(scores["pinball"])} if "pinball" in scores else {}
        log.info("%s", as_text([row | {"coverage": percent(scores["coverage"])}]))


def _write(path: Path | None, table: pd.DataFrame) -> None:
    if path:
        write_forecasts(path, table)
        log.info("Wrote %s", path)

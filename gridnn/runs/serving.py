"""The daily routine: forecasting from a stored model, and letting it learn."""

import logging
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from gridnn.data.columns import find_column
from gridnn.errors import InputError, imported
from gridnn.forecast import storage, vault
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.metrics import measure_with_intervals
from gridnn.runs import datasets
from gridnn.runs.tables import as_text, figure, percent, with_iso_times, write_forecasts

log = logging.getLogger(__name__)


def predict(config: DictConfig) -> None:
    settings: Any = OmegaConf.to_container(config, resolve=True)
    forecaster, dataset = _open(_folder(settings), settings), settings["dataset"]
    table = forecaster.predict(_readings(dataset, forecaster) if dataset["path"] or dataset["name"] else None)
    log.info("%s", as_text(with_iso_times(table).map(figure).to_dict("records")))
    _write(settings, table)


def update(config: DictConfig) -> None:
    settings: Any = OmegaConf.to_container(config, resolve=True)
    folder = _folder(settings)
    with vault.locked(folder):
        forecaster = _open(folder, settings)
        before, tail = forecaster.last_learnt, forecaster._fitted.tail
        table = forecaster.update(_readings(settings["dataset"], forecaster))
        _write(settings, table)  # first, so that a failure here leaves the update to be repeated
        if not tail.equals(forecaster._fitted.tail):
            forecaster.save(folder)
    if forecaster.last_learnt == before:
        log.info("Nothing new: the model has already learnt up to %s.", before)
        return
    log.info("Learnt from the rows after %s, up to %s.", before, forecaster.last_learnt)
    if scores := measure_with_intervals(table, 1.0):
        row = {
            "forecasts": str(scores["rows"]),
            "RMSE": figure(scores["rmse"]),
            "persistence": figure(scores["persistence_rmse"]),
        }
        log.info("%s", as_text([row | {"skill": percent(scores["skill"]), "coverage": percent(scores["coverage"])}]))


def _folder(settings: dict[str, Any]) -> Path:
    if settings["run"] is None:
        raise InputError("Say which model to use: run=FOLDER.")
    return storage.locate(datasets.absolute(settings["run"]))


def _open(folder: Path, settings: dict[str, Any]) -> Forecaster:
    path = settings["model_class"]
    return Forecaster.load(folder, model_class=path and imported(path, "model_class"))


def _readings(dataset: dict[str, Any], forecaster: Forecaster) -> pd.DataFrame:
    """Read as in training, unless an option says otherwise. `dataset.target` names a column that has been renamed."""
    frame, target = (
        datasets.load(dataset, forecaster._reading | datasets.reading_options(dataset)),
        forecaster._fitted.source.target,
    )
    return (
        frame
        if dataset["target"] is None
        else frame.assign(**{target: frame[find_column(frame, dataset["target"], "target")]})
    )


def _write(settings: dict[str, Any], table: pd.DataFrame) -> None:
    if settings["output"] is not None:
        path = datasets.absolute(settings["output"])
        if settings["dataset"]["path"] and path.resolve() == datasets.absolute(settings["dataset"]["path"]).resolve():
            raise InputError(f"output={settings['output']} would overwrite the readings. Name another file.")
        write_forecasts(path, table)
        log.info("Wrote %s", path)

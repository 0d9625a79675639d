"""`gridnn predict` on a stored regression or simulation."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from omegaconf import DictConfig

from gridnn.data import untimed
from gridnn.errors import InputError, imported
from gridnn.files import CONF, write_atomically
from gridnn.reports.outputs import PICTURES, TABLES
from gridnn.reports.tables import as_csv_with_text, as_text, figure
from gridnn.runs import datasets
from gridnn.runs.serving.config import JobConfig
from gridnn.runs.tasks import tables
from gridnn.runs.tasks.options import dataset_defaults, refuse_others
from gridnn.storage.network import read_network
from gridnn.tasks.predictor import Predictor
from gridnn.training.presets import Named

log = logging.getLogger(__name__)

MOST_PRINTED = 20  # rows
_OF_THE_ROWS = ("path", "database", "query", *untimed.OPTIONS)
_ALLOWED = ["run", "output", "model_class", *(f"dataset.{name}" for name in _OF_THE_ROWS)]


def predict(config: DictConfig) -> None:
    job = JobConfig.of(config)
    description, tensors = read_network(job.folder)
    defaults = yaml.safe_load((CONF / "predict.yaml").read_bytes()) | {"dataset": dataset_defaults()}
    refuse_others(job.settings, defaults, _ALLOWED, description["task"])
    try:
        predictor = Predictor.from_state(description, tensors, _model_class(description["model"], job["model_class"]))
    except RuntimeError as error:
        raise InputError(f"The model in {job.folder} does not fit its class as that is now: {error}") from error

    location = datasets.location(job.dataset, "path", "query")
    if location is None:
        raise InputError("Give the rows to predict: dataset.path=FILE.")
    frame = untimed.read_untimed(location, **description["reading"] | tables.reading_options(job.dataset))
    predictions = predictor.predict(tables.rows_of(frame, predictor.columns, needs_targets=False))
    if predictor.has_diverged(predictions):
        raise InputError("The predictions diverge on these rows. Check their units, or train on rows like them.")

    table = pd.DataFrame(predictions, columns=predictor.columns.targets)
    if predictor.columns.sequence in frame:
        table.insert(0, predictor.columns.sequence, frame[predictor.columns.sequence])
    _write(table, job.output("output"))


def _model_class(path: str, given: str | None) -> Callable[..., Any]:
    if given:
        return imported(given, "model_class")
    if not Named(path).built_in:
        raise InputError(
            f"The model is your own class {path}, and loading imports nothing by itself. "
            f"Name it again: model_class={path}."
        )
    return Named(path).resolved()


def _write(table: pd.DataFrame, path: Path | None) -> None:
    if path is None:
        log.info("%s", as_text(table[:MOST_PRINTED].map(figure).to_dict("records")))
        log.info("Give output=FILE to have all %d rows written.", len(table))
    elif path.suffix.lower() in PICTURES:
        raise InputError("These predictions are a table. Name a file that ends in csv, parquet or json.")
    else:
        write_atomically(path, TABLES.get(path.suffix.lower(), as_csv_with_text)(table))
        log.info("Wrote the predictions of %d rows to %s", len(table), path)

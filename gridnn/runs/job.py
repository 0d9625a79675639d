"""One run: its config becomes a backtest, and the backtest a folder."""

import logging
import math
import shutil
import traceback
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from gridnn.errors import InputError, build, imported, require_count, require_number
from gridnn.files import write_atomically, write_json
from gridnn.forecast.evaluation import Protocol, evaluate
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.settings import GROUPS
from gridnn.runs import datasets
from gridnn.runs.board import write_events
from gridnn.runs.progress import progress_bar
from gridnn.runs.record import Record
from gridnn.runs.report import write_report
from gridnn.runs.summary import Summary
from gridnn.runs.tables import write_forecasts
from gridnn.training.session import Session

log = logging.getLogger(__name__)

COLUMNS = ["origin", "time", "lead", "actual", "predicted", "lower", "upper"]


def train(config: DictConfig) -> float:
    """Returns the validation RMSE, or failing that the training RMSE. In a sweep, a failure gives infinity."""
    hydra = HydraConfig.get()
    folder, sweeping = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    settings: Any = OmegaConf.to_container(config, resolve=True)
    record, earlier = Record.of(settings), Record.read(folder)
    if sweeping and earlier and earlier.score is not None and earlier.fingerprint == record.fingerprint:
        log.info("Skipped: this job has already finished.")
        return earlier.score
    record.write(folder)
    try:
        record.score = _run(settings, record, folder)
    except Exception as error:
        mistake = isinstance(error, InputError)
        record.error = str(error) if mistake else f"{type(error).__name__}: {error}"
        write_atomically(folder / "error.txt", f"{error}\n" if mistake else traceback.format_exc())
        record.write(folder)
        if not sweeping:
            raise
        log.error("Failed: %s", record.error)
        return math.inf
    record.write(folder)
    return record.score


def _run(settings: dict[str, Any], record: Record, folder: Path) -> float:
    (folder / "error.txt").unlink(missing_ok=True)
    dataset, split = settings["dataset"], dict(settings["split"])
    validation, rows = split.pop("validation"), split.pop("rows")
    protocol = build("split", Protocol, **split, online=settings["forecast"]["online"], repeats=settings["repeats"])
    require_number("split.validation", validation, 0, 1 - protocol.test)
    require_number("checkpoint_seconds", settings["checkpoint_seconds"], 0)
    forecaster = _forecaster(settings, validation / (1 - protocol.test))
    reading = datasets.reading_options(dataset)
    frame = datasets.load(dataset, reading)
    if rows is not None:
        require_count("split.rows", rows)
        frame = frame.iloc[:rows]

    with progress_bar() as progress:
        session = Session(settings["threads"], folder / "checkpoints", settings["checkpoint_seconds"], progress)
        result, fit = evaluate(forecaster, frame, protocol, session)
    if session.interrupted:
        result.metrics["stop_reason"] = "interrupted"

    result.forecaster._reading = {"dayfirst": frame.attrs.get("dayfirst")} | {
        name: value for name, value in reading.items() if name != "end"
    }
    result.forecaster.save(folder / "model")
    write_forecasts(folder / "predictions.csv", result.predictions[COLUMNS])
    write_json(folder / "metrics.json", result.metrics)
    record.curve = [
        {name: point[name] for name in ("step", "training", "validation") if name in point}
        for point in fit.outcomes[0].curve
    ]
    summary = Summary(result, record, settings)
    write_events(folder, summary, fit.outcomes[0].curve)
    write_report(folder / "report.html", summary)
    log.info("%s\nSee %s", summary.as_text(), folder / "report.html")
    if session.interrupted:
        log.warning(
            "The best weights so far are saved. To resume, repeat the command with the same folder:\n  %s",
            record.resuming(folder),
        )
        raise KeyboardInterrupt
    shutil.rmtree(folder / "checkpoints", ignore_errors=True)
    return (result.metrics["validation"] or result.metrics["train"])["rmse"]


def _forecaster(settings: dict[str, Any], validation: float) -> Forecaster:
    dataset, options = (
        settings["dataset"],
        {name: value for name, value in settings["forecast"].items() if name != "online"},
    )
    if options["horizon"] is None and options["leads"] is None:
        options["leads"] = [dataset["lead"]]
    options |= {name: dataset[name] for name in ("target", "inputs", "known_ahead", "latitude", "longitude", "country")}
    options |= {name: settings[name] for name in ("backend", "device", "seed", "threads")}
    for group in GROUPS:
        own = dict(settings[group])
        options |= {group: imported(own.pop("_target_", None), group), f"{group}_options": own}
    return build("forecast", Forecaster, validation=validation, **options)

"""One run: its config goes to its task, and the results go into its folder."""

import hashlib
import json
import logging
import math
import secrets
import traceback
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from gridnn.errors import InputError, require_flag, require_number
from gridnn.files import write_atomically, write_json
from gridnn.reports.tables import write_forecasts, write_with_text
from gridnn.runs.progress import progress_bar
from gridnn.runs.record import CURVES, ERROR, LOSSES, METRICS, PREDICTIONS, RunRecord
from gridnn.runs.results import Results
from gridnn.runs.training import asked, forecasting, provenance
from gridnn.runs.training.context import SweepContext
from gridnn.runs.training.folder import CHECKPOINTS, REPORT, claim_files, remove_checkpoints, write_figures
from gridnn.runs.training.hparams import hparams_of
from gridnn.storage.model import read_status
from gridnn.training.session import Point, Session

if TYPE_CHECKING:
    from gridnn.reports.board import Board

log = logging.getLogger(__name__)

MOST_POINTS = 500  # of a stored curve


def train(config: DictConfig) -> float:
    """Give the validation RMSE, or failing that the training RMSE. In a sweep, a failure gives infinity."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    sweeping = hydra.mode == RunMode.MULTIRUN
    settings: Any = OmegaConf.to_container(config, resolve=True)
    settings["dataset"] |= asked.files_of_the_repeated_run(settings["dataset"])
    swept = SweepContext.here() if sweeping else SweepContext()
    record = _new_record(settings, swept)
    earlier = RunRecord.read(folder)
    if sweeping and earlier and earlier.score is not None and _is_up_to_date(earlier, record):
        log.warning("Skipped, since it has already finished.")
        replace(earlier, columns=record.columns, number=record.number).write(folder)
        return earlier.score
    if earlier and earlier.score is not None and _keeps_its_model(settings, swept, record, earlier, folder):
        return earlier.score
    claim_files(folder, settings, _is_reported(settings, swept))
    record.write(folder)
    try:
        record.score = _run(settings, swept, record, folder)
    except Exception as error:
        mistake = isinstance(error, InputError)
        record.error = str(error) if mistake else f"{type(error).__name__}: {error}"
        write_atomically(folder / ERROR, f"{error}\n" if mistake else traceback.format_exc())
        record.write(folder)
        if not sweeping:
            raise
        log.error("Failed: %s", record.error)
        return math.inf
    record.code = provenance.own_code(settings)
    record.write(folder)
    return record.score


def _is_up_to_date(earlier: RunRecord, record: RunRecord) -> bool:
    return earlier.fingerprint == record.fingerprint and provenance.is_unchanged(earlier.code)


def _keeps_its_model(
    settings: dict[str, Any], swept: SweepContext, record: RunRecord, earlier: RunRecord, folder: Path
) -> bool:
    """A fleet's model that has learnt later readings than the file has stays, unless its settings have changed."""
    learnt = read_status(folder / "model").get("last_reading")
    if not (swept.fleet and learnt):
        return False
    try:
        latest = forecasting.inputs_of(settings, swept, record).frame.last_valid_index()
    except InputError:  # the run itself will say so
        return False
    if latest is None or pd.Timestamp(learnt).tz_localize(None) <= latest.tz_localize(None):
        return False
    if sorted(earlier.overrides) == sorted(record.overrides):
        log.warning("Kept: this model has learnt up to %s, and the file ends at %s.", learnt, latest)
        return True
    log.warning("The settings have changed, so the model that had learnt up to %s goes to model/replaced.", learnt)
    return False


def _new_record(settings: dict[str, Any], swept: SweepContext) -> RunRecord:
    """Make the record of the job that Hydra is running."""
    hydra = HydraConfig.get()
    data = provenance.data_checksums(settings["dataset"])
    decisive = [settings | {"threads": None, "columns": None}, data, provenance.versions()]
    digest = hashlib.sha256(json.dumps(decisive).encode())
    has_own_function = not str(settings["dataset"].get("_target_", "gridnn.")).startswith("gridnn.")
    if settings["dataset"]["database"] or has_own_function:  # whose rows may have changed at any time
        digest.update(secrets.token_bytes())
    own = [source.path for source in hydra.runtime.config_sources if source.provider == "command-line"]
    fleet = next((name for name in ("series", "target") if f"dataset.{name}" in swept.keys), None)
    overrides: Any = OmegaConf.to_container(hydra.overrides.task)  # unresolved, so that no secret is written down
    return RunRecord(
        overrides,
        asked.choices(settings),
        own,
        int(hydra.job.num) if hydra.mode == RunMode.MULTIRUN else 0,
        digest.hexdigest(),
        settings["columns"],
        fleet=fleet,
        series=fleet and str(settings["dataset"][fleet]),
        config=asked.config_flags(),
        dataset=asked.dataset_name(settings["dataset"]),
        seed=settings["seed"],
        data=data,
        versions=provenance.versions(),
    )


def _is_reported(settings: dict[str, Any], swept: SweepContext) -> bool:
    reported = not swept.fleet if settings["report"] is None else settings["report"]
    require_flag("report", reported)
    return reported


def _board(settings: dict[str, Any], swept: SweepContext, folder: Path) -> AbstractContextManager["Board | None"]:
    if not _is_reported(settings, swept):
        return nullcontext()
    from gridnn.reports.board import Board  # here, since a run without a report does without TensorBoard

    return Board(folder, settings["seed"])


def _run(settings: dict[str, Any], swept: SweepContext, record: RunRecord, folder: Path) -> float:
    (folder / ERROR).unlink(missing_ok=True)
    require_number("checkpoint_seconds", settings["checkpoint_seconds"], 0)

    with _board(settings, swept, folder) as board:
        log.info("Training...")
        with progress_bar(shown=HydraConfig.get().mode != RunMode.MULTIRUN) as progress:
            session = Session(settings["threads"], folder / CHECKPOINTS, settings["checkpoint_seconds"], progress)
            session.watch = board.watch if board else None
            if settings["task"]["name"] == "forecast":
                results = forecasting.run(settings, swept, record, folder, session)
            else:
                from gridnn.runs.tasks import training as tasks  # here, since a forecast needs none of it

                results = tasks.run(settings, record, folder, session)
        _store(results, folder)
        if board:
            board.finish(results.metrics, results.picture, hparams_of(settings, record))
            write_figures(folder, results.write_report(folder / REPORT))
            log.info("%s\nSee %s", results.text(), folder / REPORT)
        else:
            log.info("%s", results.brief)

    if session.interrupted:
        advice = "The best weights so far are saved. To resume, repeat the command with the same folder:\n  %s"
        log.warning(advice, record.resuming(folder))
        raise KeyboardInterrupt
    remove_checkpoints(folder)
    return (results.metrics["validation"] or results.metrics["train"])["rmse"]


def _store(results: Results, folder: Path) -> None:
    results.save_model(folder / "model")
    write_atomically(folder / PREDICTIONS, results.predictions)
    if results.losses is not None:
        write_forecasts(folder / LOSSES, results.losses.reset_index())
    write_json(folder / METRICS, results.metrics)
    curves = [pd.DataFrame(_thinned(curve)).assign(repeat=number) for number, curve in enumerate(results.curves, 1)]
    write_with_text(folder / CURVES, pd.concat(curves))


def _thinned(curve: list[Point]) -> list[Point]:
    """The early points are kept more densely, as a logarithmic axis shows them. The best one is kept too."""
    spread = np.geomspace(1, len(curve), MOST_POINTS).round().astype(int) - 1
    best = np.argmin([point.get("validation", point["training"]) for point in curve])
    places = range(len(curve)) if len(curve) <= MOST_POINTS else sorted({*spread, best})
    kept = ("step", "seconds", "passes", "training", "validation")
    return [{name: curve[place][name] for name in kept if name in curve[place]} for place in places]

"""One run: its config goes to its task, and the results go into its folder."""

import logging
import math
import traceback
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from gridnn.errors import InputError, require_flag, require_number
from gridnn.files import write_atomically
from gridnn.runs.progress import progress_bar
from gridnn.runs.record import ERROR, RunRecord
from gridnn.runs.training import asked, forecasting, provenance
from gridnn.runs.training.context import SweepContext
from gridnn.runs.training.folder import (
    CHECKPOINTS,
    REPORT,
    claim_files,
    remove_checkpoints,
    store_results,
    write_figures,
)
from gridnn.runs.training.hparams import hparams_of
from gridnn.runs.training.repeating import new_record, standing_score
from gridnn.training.session import Session

if TYPE_CHECKING:
    from gridnn.reports.board import Board

log = logging.getLogger(__name__)


def train(config: DictConfig) -> float:
    """Give the validation RMSE, or failing that the training RMSE. In a sweep, a failure gives infinity."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    sweeping = hydra.mode == RunMode.MULTIRUN
    settings: Any = OmegaConf.to_container(config, resolve=True)
    settings["dataset"] |= asked.files_of_the_repeated_run(settings["dataset"])
    swept = SweepContext.here() if sweeping else SweepContext()
    record = new_record(settings, swept)
    if (score := standing_score(settings, swept, record, folder)) is not None:
        return score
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
        store_results(results, folder)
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

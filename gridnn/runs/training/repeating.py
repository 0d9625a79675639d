"""What identifies a run, and whether a command that is repeated leaves the earlier run as it is."""

import hashlib
import json
import logging
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

from gridnn.errors import InputError
from gridnn.runs.record import RunRecord
from gridnn.runs.training import asked, forecasting, provenance
from gridnn.runs.training.context import SweepContext
from gridnn.storage.model import read_status

log = logging.getLogger(__name__)


def new_record(settings: dict[str, Any], swept: SweepContext) -> RunRecord:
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


def standing_score(settings: dict[str, Any], swept: SweepContext, record: RunRecord, folder: Path) -> float | None:
    """Give the score of the folder's earlier run, if that need not or must not be trained again."""
    earlier = RunRecord.read(folder)
    if earlier is None or earlier.score is None:
        return None
    if HydraConfig.get().mode == RunMode.MULTIRUN and _is_up_to_date(earlier, record):
        log.warning("Skipped, since it has already finished.")
        replace(earlier, columns=record.columns, number=record.number).write(folder)
        return earlier.score
    return earlier.score if _keeps_its_model(settings, swept, record, earlier, folder) else None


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

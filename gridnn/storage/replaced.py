"""Whatever is replaced other than by an ordinary update is kept once, in the subfolder `replaced`."""

import logging
import shutil
from pathlib import Path

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.storage.folder import DESCRIPTION, STATUS, TENSORS, describe
from gridnn.storage.record import RECORD

log = logging.getLogger(__name__)

REPLACED = "replaced"
UPDATED = "updated"  # the key of model.json that says whether the model has been updated since it was trained


def keep_replaced(folder: Path, with_record: bool) -> None:
    """Copy the model in a locked folder to `replaced`, and perhaps move its record there.

    The copy takes the place of an earlier one. But a model that was only trained can be trained again, so it does not
    displace one that updates have taught. Each step can be repeated after a kill.
    """
    kept = folder / REPLACED
    moves_record = with_record and (folder / RECORD).exists()
    is_kept = (kept / DESCRIPTION).exists() and (kept / DESCRIPTION).read_bytes() == (folder / DESCRIPTION).read_bytes()
    is_worth_less = _was_updated(kept) and not _was_updated(folder) and not (moves_record and (kept / RECORD).exists())
    if not (is_kept or is_worth_less):
        for path in _files_of_the_model(kept):
            path.unlink()
        shutil.rmtree(kept / RECORD, ignore_errors=True)
        for path in _files_of_the_model(folder):
            write_atomically(kept / path.name, path.read_bytes())
        log.info("The model that was in %s is kept in its folder %s.", folder, REPLACED)
    if moves_record:
        (folder / RECORD).rename(kept / RECORD)
        log.info("The record is that of another series, and is now in %s.", kept / RECORD)


def _files_of_the_model(folder: Path) -> list[Path]:
    """The description comes last, since it makes a copy complete."""
    tensors = [path for path in folder.glob("*") if TENSORS.fullmatch(path.name)]
    return [path for path in (*tensors, folder / STATUS, folder / DESCRIPTION) if path.exists()]


def _was_updated(folder: Path) -> bool:
    """A model that does not say may have been. One that is missing or damaged has nothing to lose."""
    try:
        return describe(folder).get(UPDATED, True)
    except InputError:
        return False

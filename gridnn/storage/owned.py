"""Which files belong to a stored model, a run or a fleet, so that no output takes their place."""

from pathlib import Path

from gridnn.storage.folder import DESCRIPTION, LOCK, STATUS, TENSORS
from gridnn.storage.record import RECORD
from gridnn.storage.replaced import REPLACED

_MARKS = (DESCRIPTION, STATUS, LOCK, "fleet.json", "run.json")  # any of them makes a folder one of gridnn's
_PARTS = {*_MARKS, RECORD, REPLACED, "waiting"}
_RESULTS = {"metrics.json", "predictions.csv", "losses.csv", "training_curves.csv"}  # of a run


def owner_of(path: Path) -> Path | None:
    """Find the folder of the model, run or fleet that this path is a part of. Other files in it are the user's."""
    for part in (path, *path.parents):
        folder = part.parent
        is_a_part = part.name in _PARTS or TENSORS.fullmatch(part.name)
        if is_a_part and any((folder / mark).exists() for mark in _MARKS):
            return folder
    return path.parent if path.name in _RESULTS and (path.parent / "run.json").exists() else None

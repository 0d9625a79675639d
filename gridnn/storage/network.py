"""The stored network of a regression or a simulation. Its folder has the same two files as a forecaster's."""

from pathlib import Path
from typing import Any

from gridnn.errors import InputError
from gridnn.storage import folder as folders
from gridnn.storage.replaced import UPDATED, keep_replaced
from gridnn.storage.tree import Tensors

TASK = "task"  # the key that only such a description has


def holds_a_network(folder: Path) -> bool:
    """Whether this is the folder of such a network, or of its run."""
    try:
        return TASK in folders.describe(folders.locate(folder))
    except InputError:  # whoever opens the folder will say so
        return False


def save_network(folder: Path, description: dict[str, Any], tensors: Tensors) -> None:
    """Another model in the folder is kept in the subfolder `replaced`."""
    contents = folders.Contents.of(
        description | {UPDATED: False}, {name: array.copy() for name, array in tensors.items()}
    )
    with folders.locked(folder):
        stored = folder / folders.DESCRIPTION
        if stored.exists() and stored.read_bytes() != contents.description.encode():
            keep_replaced(folder, with_record=True)
            (folder / folders.STATUS).unlink(missing_ok=True)
        contents.write(folder)


def read_network(folder: Path) -> tuple[dict[str, Any], Tensors]:
    return folders.read(folders.locate(folder))

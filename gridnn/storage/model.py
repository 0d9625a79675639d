"""A forecaster's options and its pipeline's state in a folder. An older format is migrated here, as it is read."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.errors import InputError
from gridnn.files import write_json
from gridnn.storage import folder as folders
from gridnn.storage import format1, format2, format3, format4
from gridnn.storage.arrays import joined, separated
from gridnn.storage.folder import STATUS
from gridnn.storage.network import TASK
from gridnn.storage.replaced import UPDATED, keep_replaced
from gridnn.storage.tree import NewModule, Tensors, packed, unpacked

Plain = dict[str, Any]


@dataclass
class StoredModel:
    settings: Plain
    reading: Plain  # the options with which its files are read
    checksum: str
    tree: Plain  # the pipeline's state, in the present format
    tensors: Tensors
    readings_to_refit: pd.DataFrame | None = None  # of a register in format 1, whose networks are of no use

    @classmethod
    def read(cls, folder: Path) -> Self:
        description, tensors = folders.read(folder)
        if TASK in description:
            raise InputError(
                f"The model in {folder} is of task={description[TASK]}, and is no forecaster. "
                "Of the commands, only gridnn predict takes it."
            )
        version = description["format_version"]
        readings = None
        if version < 2:
            readings = format1.register_readings(description, tensors)
            description = format1.to_format_2(description, tensors)
        if version < 3:
            description = format2.to_format_3(description, tensors)
        if version < 4:
            description = format3.to_format_4(description, tensors)
        else:
            tensors = separated(tensors)
        if version < 5:
            description = format4.to_format_5(description)
        options = description["settings"], description["reading"]
        return cls(*options, description["checksum"], description["pipeline"], tensors, readings)

    def state(self, new_module: NewModule, fit: Callable[[pd.DataFrame, Plain], Plain]) -> Plain:
        """Give the pipeline's state. `fit` gives that of a new fit to some readings, with some settings changed."""
        if self.readings_to_refit is not None:
            return fit(self.readings_to_refit, {"validation": None, "refit": None})
        return unpacked(self.tree, self.tensors, new_module)

    def branch(self, key: str) -> Plain:
        """Give the state of one component that holds no network."""
        return unpacked(self.tree[key], self.tensors, new_module=lambda *_: None)


def save(
    folder: Path,
    settings: Plain,
    reading: Plain,
    state: Plain,
    status: Plain,
    loaded: str | None,
    is_of_the_same_series: Callable[[], bool],
) -> str:
    """Store a model and return its checksum. Unless this is an ordinary update, what it replaces is kept.

    Args:
        loaded: The folder's checksum when this model was last read from it or written to it. If that has changed,
            someone else's update would be lost.
        is_of_the_same_series: Tells whether the model in the folder is of this one's series, so that its record stays.
    """
    tensors: Tensors = {}
    description = as_json({"last_learnt": status["last_reading"], "settings": settings, "reading": reading})
    description |= {UPDATED: loaded is not None, "pipeline": packed(state, tensors)}
    contents = folders.Contents.of(description, joined(tensors))
    with folders.locked(folder):
        if (folder / folders.DESCRIPTION).exists():
            if loaded:
                _keep_an_older_format(folder, loaded)
            elif (folder / folders.DESCRIPTION).read_bytes() != contents.description.encode():
                keep_replaced(folder, with_record=not is_of_the_same_series())
        contents.write(folder)
        save_status(folder, status)
    return contents.checksum


def _keep_an_older_format(folder: Path, loaded: str) -> None:
    if folders.holds(folder, loaded):
        return
    held = folders.describe(folder)
    if held.get("checksum") != loaded:
        raise InputError(
            f"The model in {folder} has changed since it was loaded. Load it again, and repeat the update."
        )
    if held["format_version"] != folders.FORMAT_VERSION:
        keep_replaced(folder, with_record=False)


def save_status(folder: Path, status: dict[str, Any]) -> None:
    """For a monitor to read. Loading does not, so it is no part of the model."""
    write_json(folder / STATUS, status, durable=False)


def read_status(folder: Path) -> dict[str, Any]:
    """Read a folder's status.json, or give an empty one if it has none."""
    try:
        return dict(json.loads((folder / STATUS).read_bytes()))
    except (OSError, RecursionError, TypeError, ValueError):
        return {}


def as_json(options: dict[str, Any]) -> dict[str, Any]:
    """Give the options as they will be read back."""
    try:
        return json.loads(json.dumps(options, default=_plain))
    except TypeError as error:
        raise InputError(f"The model's options cannot be stored as JSON: {error}.") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if type(value).__module__ == "gridnn.optim.losses":  # as {"huber": delta}; torch is not imported here
        return {type(value).__name__.lower(): next(iter(vars(value).values()))}
    raise TypeError(f"{value!r} is not a number, a text or a list")

"""A forecaster's options and its predictor in a folder, whichever format they were stored in."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridnn.engine.predictor import Predictor
from gridnn.errors import InputError
from gridnn.features import Auto
from gridnn.files import write_json
from gridnn.storage import folder as folders
from gridnn.storage import format1
from gridnn.storage.codec import Decoder, Encoder
from gridnn.storage.format1 import Makers

__all__ = ["STATUS", "Makers", "StoredModel", "save", "save_status"]

STATUS = "status.json"


@dataclass
class StoredModel:
    description: dict[str, Any]
    tensors: dict[str, np.ndarray]

    @classmethod
    def read(cls, folder: Path) -> Self:
        return cls(*folders.read(folder))

    @property
    def settings(self) -> dict[str, Any]:
        return self.description["settings"]

    @property
    def reading(self) -> dict[str, Any]:
        """The options with which its files are read."""
        return format1.reading_of(self.description) if self._in_format_1 else self.description["reading"]

    @property
    def checksum(self) -> str:
        return self.description["checksum"]

    @property
    def delays(self) -> int:
        """How many of a model's inputs are its own delayed output."""
        layout = self.description.get("layout") or self.description["predictor"]["strategy"]["layout"]
        return layout.get("delays", Auto.delays)

    @property
    def _in_format_1(self) -> bool:
        return self.description["format_version"] == 1

    def predictor(self, makers: Makers) -> Predictor:
        if self._in_format_1:
            return format1.migrated(self.description, self.tensors, makers)
        return Decoder(self.tensors, makers.module).decode(self.description["predictor"])


def save(
    folder: Path, settings: dict[str, Any], reading: dict[str, Any], predictor: Predictor, replacing: str | None
) -> str:
    """Returns the new checksum. If the folder's is no longer `replacing`, someone else's update would be lost."""
    encoder, last_learnt = Encoder(), predictor.source.clock.time(predictor.tail.last).isoformat()
    description = _as_json({"last_learnt": last_learnt, "settings": settings, "reading": reading})
    with folders.locked(folder):
        checksum = folders.write(
            folder, description | {"predictor": encoder.encode(predictor)}, encoder.tensors, replacing
        )
        save_status(folder, predictor.status)
    return checksum


def save_status(folder: Path, status: dict[str, Any]) -> None:
    """For a monitor to read. Loading does not, so it is no part of the model."""
    write_json(folder / STATUS, status, durable=False)


def _as_json(options: dict[str, Any]) -> dict[str, Any]:
    """As they will be read back."""
    try:
        return json.loads(json.dumps(options, default=_plain))
    except TypeError as error:
        raise InputError(f"The model's options cannot be stored as JSON: {error}.") from error


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{value!r} is not a number, a text or a list")

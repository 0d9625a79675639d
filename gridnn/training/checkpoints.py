"""One network's checkpoint, named after all that decides its run, so that only the same run can resume from it."""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.optim.flat import flatten
from gridnn.training.objective import Objective
from gridnn.training.settings import Settings


@dataclass
class Checkpoint:
    path: Path | None

    @classmethod
    def of(
        cls, folder: Path | None, training: Objective, validation: Objective | None, settings: Settings, *others: int
    ) -> Self:
        if folder is None:
            return cls(None)
        model = {name: value for name, value in vars(training.model).items() if isinstance(value, int | float | str)}
        digest = hashlib.sha256(repr((training.model, model, training.backend, settings, others)).encode())
        weights = flatten(training.parameters).cpu().numpy()
        digest.update(weights.data)
        for objective in filter(None, (training, validation)):
            digest.update(np.ascontiguousarray(objective.samples.x).data)
            digest.update(np.ascontiguousarray(objective.samples.y).data)
        return cls(folder / f"{digest.hexdigest()[:20]}.pt")

    def write(self, state: dict[str, Any]) -> None:
        if self.path:
            torch.save(state, buffer := io.BytesIO())
            write_atomically(self.path, buffer.getvalue())

    def read(self) -> dict[str, Any] | None:
        if not self.path or not self.path.exists():
            return None
        try:
            return torch.load(self.path, weights_only=True)
        except Exception as error:  # torch raises many kinds
            message = f"The checkpoint {self.path} is damaged. Delete it, and that network starts afresh."
            raise InputError(message) from error

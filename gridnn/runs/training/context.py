"""What a job knows of the sweep that it belongs to."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from omegaconf import OmegaConf


@dataclass
class SweepContext:
    keys: list[str] = field(default_factory=list)  # the options that the sweep varies
    fleet: str | None = None  # "target" or "series" if it trains a fleet
    place: str = ""  # the sweep's folder

    @classmethod
    def here(cls) -> Self:
        """Give the context of the running job, wherever its launcher has put it."""
        return cls(**json.loads(OmegaConf.create({"swept": "${swept:}"}).swept))

    @property
    def folder(self) -> Path:
        return Path(self.place)

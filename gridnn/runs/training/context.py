"""What a job knows of the sweep that it belongs to."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from omegaconf import OmegaConf

# A default that depends on what is swept would differ between the arms, so it is pinned for all.
_PINS: dict[tuple[str, Any], set[str]] = {
    ("members", 1): {"model", "optimizer", "features", "arm", "experiment"},
    ("weigh", False): {"features", "arm", "forecast.members", "forecast.strategy"},
    ("refit", True): {"forecast.members"},
}


@dataclass
class SweepContext:
    # What the sweep varies, and for each whether all its values are numbers.
    keys: dict[str, bool] = field(default_factory=dict)
    fleet: str | None = None  # "target" or "series" if it trains a fleet
    place: str = ""  # the sweep's folder

    @classmethod
    def here(cls) -> Self:
        """In a job, wherever its launcher has put it."""
        return cls(**json.loads(OmegaConf.create({"swept": "${swept:}"}).swept))

    @property
    def folder(self) -> Path:
        return Path(self.place)

    @property
    def pinned(self) -> dict[str, Any]:
        """Options under `forecast` for those that are left open."""
        return {name: value for (name, value), keys in _PINS.items() if keys & self.keys.keys()}

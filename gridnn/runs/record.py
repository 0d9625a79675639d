"""run.json: what a run was asked, and how it ended. Sweeps skip by it, and comparisons are made from it."""

import json
import shlex
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from gridnn.files import write_json

NAME = "run.json"
# The other files of a run that are read again.
ERROR = "error.txt"
METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
CURVES = "training_curves.csv"
LOSSES = "losses.csv"  # of a run with several repeats: each origin's mean over them


@dataclass
class RunRecord:
    """A run has finished if it has a `score`, and failed if it has an `error`.

    In a sweep over series, `series` is the run's own, and `fleet` is "target" or "series" for the option that names it.
    """

    overrides: list[str]
    choices: dict[str, str | None]
    config_dirs: list[str]
    number: int  # within its sweep
    fingerprint: str
    columns: dict[str, str]
    score: float | None = None
    error: str | None = None
    curve: list[dict[str, float]] = field(default_factory=list)
    fleet: str | None = None
    series: str | None = None

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls(**json.loads((folder / NAME).read_bytes()))
        except (OSError, TypeError, ValueError):
            return None

    def write(self, folder: Path) -> None:
        write_json(folder / NAME, asdict(self))

    @property
    def command(self) -> str:
        folders = [word for folder in self.config_dirs for word in ("--config-dir", folder)]
        overrides = [override for override in self.overrides if not override.startswith("search=")]
        return shlex.join(["python", "-m", "gridnn.train", *folders, *overrides])

    def resuming(self, folder: Path) -> str:
        return f"{self.command} {shlex.quote(f'hydra.run.dir={folder}')}"

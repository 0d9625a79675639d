"""run.json: what a run was asked, and how it ended. Sweeps skip by it, and comparisons are made from it."""

import json
import shlex
from dataclasses import asdict, dataclass, field, fields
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
    """The content of a run's run.json. A run has finished if it has a `score`, and failed if it has an `error`.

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
    fleet: str | None = None
    series: str | None = None
    config: list[str] = field(default_factory=list)  # the flags that chose another primary config
    dataset: str = ""
    seed: int | None = None
    data: dict[str, str] = field(default_factory=dict)  # the checksum of each file that was read
    code: dict[str, str] = field(default_factory=dict)  # the same for the user's own modules
    versions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            stored = json.loads((folder / NAME).read_bytes())
            return cls(**{own.name: stored[own.name] for own in fields(cls) if own.name in stored})
        except (OSError, TypeError, ValueError):
            return None

    def write(self, folder: Path) -> None:
        write_json(folder / NAME, asdict(self))

    @property
    def command(self) -> str:
        folders = [word for folder in self.config_dirs for word in ("--config-dir", folder)]
        overrides = [override for override in self.overrides if not override.startswith("search=")]
        return shlex.join(["python", "-m", "gridnn.train", *folders, *self.config, *overrides])

    def reproduction(self, folder: Path) -> dict[str, str]:
        """Under a heading each: the command as it was given, one that needs only the folder, and what must match."""
        stored = ["--config-path", str(folder / ".hydra"), "--config-name", "config"]
        checksums = [f"{checksum}  {file}" for file, checksum in self.data.items()]
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        return {
            "To reproduce it": self.command,
            "The same, from this folder alone": shlex.join(["gridnn", "train", *stored]),
            "The versions, and the SHA-256 of the data": "\n".join([versions, *checksums]),
        }

    def resuming(self, folder: Path) -> str:
        return f"{self.command} {shlex.quote(f'hydra.run.dir={folder}')}"

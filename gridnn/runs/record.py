"""run.json: what a run was asked, and how it ended. Sweeps skip by it, and comparisons are made from it."""

import hashlib
import json
import shlex
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode

from gridnn.data.formats import find_files
from gridnn.errors import InputError
from gridnn.files import write_json
from gridnn.runs.datasets import absolute
from gridnn.runs.sweeps import Swept

NAME = "run.json"


@dataclass
class Record:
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
    def of(cls, settings: dict[str, Any], swept: Swept) -> Self:
        """For the job that Hydra is running."""
        hydra, digest = HydraConfig.get(), hashlib.sha256(json.dumps(settings | {"threads": None}).encode())
        try:
            for path in filter(None, (settings["dataset"]["path"], settings["dataset"]["weather"])):
                for file in find_files(absolute(path)):
                    digest.update(str((file.stat().st_size, file.stat().st_mtime_ns)).encode())
        except InputError:
            digest.update(b"no file")  # the run itself will say so
        choices = {
            group: hydra.runtime.choices.get(group)
            for group in ("dataset", "model", "optimizer", "features", "experiment")
        }
        own = [source.path for source in hydra.runtime.config_sources if source.provider == "command-line"]
        fleet = next((name for name in ("series", "target") if f"dataset.{name}" in swept.keys), None)
        pins = [f"forecast.{name}={str(settings['forecast'][name]).lower()}" for name in swept.pinned]
        overrides = list(hydra.overrides.task)
        given = {override.partition("=")[0] for override in overrides}
        return cls(
            overrides + [pin for pin in pins if pin.partition("=")[0] not in given],
            choices,
            own,
            int(hydra.job.num) if hydra.mode == RunMode.MULTIRUN else 0,
            digest.hexdigest(),
            settings["columns"],
            fleet=fleet,
            series=fleet and str(settings["dataset"][fleet]),
        )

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

"""One series of a fleet: its model, or the rows that are collected until it can have one."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridnn import storage
from gridnn.files import write_atomically
from gridnn.forecast.forecaster import Forecaster
from gridnn.storage.fleet import MODEL
from gridnn.storage.record import RECORD, read_parquet

WAITING = "waiting"


class Collected(NamedTuple):
    readings: pd.DataFrame | None = None
    weather: pd.DataFrame | None = None


@dataclass
class FleetMember:
    """It is in memory, or in its `folder`, from which it is read each time that it is needed."""

    series: str
    folder: Path | None = None  # its model's
    in_place: bool = False  # whether every change goes to the folder at once
    classes: dict[str, Callable[..., Any]] = field(default_factory=dict)  # for `Forecaster.load`
    trained: bool = False
    forecaster: Forecaster | None = None
    collected: Collected | None = None

    @property
    def own_folder(self) -> Path | None:
        """The folder to which it writes."""
        return self.folder if self.in_place else None

    def locked(self) -> AbstractContextManager:
        return storage.locked(self.own_folder) if self.own_folder else nullcontext()

    def open(self) -> Forecaster:
        if self.forecaster:
            return self.forecaster
        assert self.folder
        return Forecaster.load(self.folder, **self.classes)

    def keep(self, forecaster: Forecaster) -> None:
        if self.own_folder:
            forecaster.save(self.own_folder)
            if not self.trained:
                shutil.rmtree(self.own_folder / WAITING, ignore_errors=True)
        else:
            self.forecaster = forecaster
        self.trained = True
        self.collected = None

    def rows(self) -> Collected:
        """Give what has been collected for a series that has no model yet."""
        if self.collected or not self.folder:
            return self.collected or Collected()
        files = [self.folder / WAITING / f"{name}.parquet" for name in Collected._fields]
        return Collected(*(read_parquet(file) if file.exists() else None for file in files))

    def collect(self, rows: Collected) -> None:
        if self.own_folder:
            _write(self.own_folder, rows)
        else:
            self.collected = rows

    def save(self, place: Path) -> None:
        """Store it in the folder of a run. Its record goes with it."""
        folder = place / MODEL
        elsewhere = self.folder is not None and self.folder.resolve() != folder.resolve()
        if self.folder and elsewhere and (self.folder / RECORD).exists():
            shutil.copytree(self.folder / RECORD, folder / RECORD, dirs_exist_ok=True)
        if not self.trained:
            _write(folder, self.rows())
        elif self.forecaster or elsewhere:
            self.open().save(folder)
            shutil.rmtree(folder / WAITING, ignore_errors=True)


def _write(folder: Path, rows: Collected) -> None:
    for name, frame in rows._asdict().items():
        if frame is not None:
            write_atomically(folder / WAITING / f"{name}.parquet", frame.to_parquet())

"""One series of a fleet: its model, or the rows that are collected until it can have one."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridnn import storage
from gridnn.files import write_atomically
from gridnn.forecast.fleet.collected import Collected
from gridnn.forecast.forecaster import Forecaster
from gridnn.storage.parquet import read_parquet
from gridnn.storage.record import RECORD, Record

WAITING = "waiting"


@dataclass
class Member:
    """A series whose model is in memory, or else in its `folder`, from which it is read each time that it is needed."""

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

    @property
    def record(self) -> Record | None:
        """The record to which it adds."""
        return Record(self.own_folder) if self.own_folder else None

    def locked(self) -> AbstractContextManager:
        return storage.locked(self.own_folder) if self.own_folder else nullcontext()

    def open(self) -> Forecaster:
        if self.forecaster:
            return self.forecaster
        assert self.folder
        return Forecaster.load(self.folder, **self.classes)

    def keep(self, forecaster: Forecaster) -> None:
        if self.own_folder:
            _store(forecaster, self.own_folder)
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

    def save(self, folder: Path) -> None:
        """Store what has changed, or all of it if that is another folder than its own."""
        elsewhere = self.folder != folder
        if self.trained and (self.forecaster or elsewhere):
            _store(self.open(), folder)
        elif not self.trained:
            _write(folder, self.rows())
        if self.folder and elsewhere:
            copy_the_record(self.folder, folder)


def copy_the_record(source: Path, target: Path) -> None:
    """A record that is there already stays as it is."""
    if (source / RECORD).exists() and not (target / RECORD).exists():
        shutil.copytree(source / RECORD, target / RECORD)


def _store(forecaster: Forecaster, folder: Path) -> None:
    forecaster.save(folder)
    shutil.rmtree(folder / WAITING, ignore_errors=True)


def _write(folder: Path, rows: Collected) -> None:
    for name, frame in rows._asdict().items():
        if frame is not None:
            write_atomically(folder / WAITING / f"{name}.parquet", frame.to_parquet())

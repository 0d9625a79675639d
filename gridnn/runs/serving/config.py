"""The config of a command that serves stored models, and the files that it names."""

import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from gridnn import storage
from gridnn.data.clock import duration
from gridnn.data.columns import as_list, find_column
from gridnn.data.formats.database import BEGINNING
from gridnn.errors import InputError, imported, require_count, require_flag
from gridnn.files import is_standard_output
from gridnn.forecast.answers import check_question
from gridnn.forecast.fleet.fleet import Fleet
from gridnn.forecast.fleet.job import Job, Reader
from gridnn.forecast.units import with_column_as
from gridnn.runs import datasets
from gridnn.runs.serving.overwriting import refuse_overwriting
from gridnn.runs.weather import Weather
from gridnn.storage.fleet import FleetFolder
from gridnn.storage.model import read_status

_OF_A_FLEET = ("workers", "cluster", "series", "retire")


@dataclass
class JobConfig:
    settings: dict[str, Any]

    @classmethod
    def of(cls, config: DictConfig) -> Self:
        settings: Any = OmegaConf.to_container(config, resolve=True)
        if settings["run"] is None:
            raise InputError("Say which model to use: run=FOLDER.")
        self = cls(settings)
        self._check_the_outputs()
        check_question(self["scenarios"], self["limit"])
        if self["workers"] is not None:
            require_count("workers", self["workers"])
        if self["join"] is not None:
            require_flag("join", self["join"])
        for option in ("max_age", "keep_record"):
            if self[option] is not None:
                duration(self[option], option)
        return self

    def __getitem__(self, option: str) -> Any:
        """An option that this command does not have is None."""
        return self.settings.get(option)

    @property
    def dataset(self) -> dict[str, Any]:
        return self.settings["dataset"]

    @property
    def folder(self) -> Path:
        return datasets.absolute(self.settings["run"])

    @property
    def horizon(self) -> int | str | None:
        return self.settings["forecast"]["horizon"]

    @property
    def series(self) -> str | None:
        return None if self["series"] is None else str(self["series"])

    def output(self, option: str) -> Path | None:
        if self[option] == "-":
            return Path("/dev/stdout")
        return None if self[option] is None else datasets.absolute(self[option])

    def open(self, in_place: bool) -> tuple[Fleet, bool]:
        """Give the fleet, and say whether it is a single model."""
        named = [option for option in ("model_class", "optimizer_class") if self[option]]
        classes: dict[str, Callable[..., Any]] = {option: imported(self[option], option) for option in named}
        if FleetFolder.is_at(self.folder):
            return Fleet.load(self.folder, in_place=in_place, **classes), False
        if given := [option for option in _OF_A_FLEET if self[option]]:
            raise InputError(f"{given[0]} is for a fleet, but {self.folder} holds one model. Leave it out.")
        return Fleet.of_one(storage.locate(self.folder), classes), True

    def job(self, fleet: Fleet, alone: bool, learn: bool) -> tuple[Job, dict[str, Reader] | None]:
        """Read the files, as the fleet was trained to read them. There are no readers without a file of readings."""
        if self.dataset["database"]:
            self.dataset["since"] = _since(fleet)
        weather = Weather(self.dataset, fleet.blueprint.reading)
        if not alone:
            if weather.sites:
                fleet.use_sites(weather.sites)
            fleet.retire(*as_list(self["retire"]))
        needs_readings = learn and weather.file is None
        readers = self._readers(fleet, alone) if datasets.is_given(self.dataset) or needs_readings else None
        job = Job(
            learn=learn,
            has_readings=readers is not None,
            weather=weather.of_series,
            blueprint=fleet.blueprint if learn and self["join"] and not alone else None,
            alone=alone,
            returns_scored=alone,
            max_age=self["max_age"],
            keep_record=self["keep_record"],
            remembered={name: self.dataset[name] for name in ("timezone", "unit")},
        )
        return job, readers

    def _readers(self, fleet: Fleet, alone: bool) -> dict[str, Reader]:
        blueprint = fleet.blueprint
        settings = blueprint.settings
        remembered = {name: value for name, value in blueprint.reading.items() if name in datasets.READING}
        options = remembered | datasets.reading_options(self.dataset)
        if not alone:
            options |= {"series": None} if blueprint.by == "series" else {}
            shared = [*map(str, settings.inputs), *map(str, settings.known_ahead)]
            return datasets.load_each(self.dataset, options, blueprint.by, shared)
        readings: pd.DataFrame = datasets.load(self.dataset, options)
        if self.dataset["target"] is not None:  # the column has been renamed since training
            column = find_column(readings, self.dataset["target"], "target")
            readings = with_column_as(readings, column, str(settings.target))
        return dict.fromkeys(fleet, readings.copy)

    def _check_the_outputs(self) -> None:
        outputs = {option: path for option in ("output", "forecast_output") if (path := self.output(option))}
        dataset = self["dataset"] or {}
        inputs = {f"dataset.{name}": dataset.get(name) for name in ("path", "weather", "sites")}
        inputs["tariff"] = self["tariff"]
        refuse_overwriting(outputs, {option: datasets.absolute(path) for option, path in inputs.items() if path})
        if any(map(is_standard_output, outputs.values())):
            _log_to_standard_error()


def _since(fleet: Fleet) -> datetime:
    """Give a day before the earliest last reading. The overlap covers any time zone, and brings late corrections."""
    folders = fleet.folders
    times = [read_status(folders[series]).get("last_reading") for series in fleet]
    if not all(times):
        return BEGINNING
    return min(datetime.fromisoformat(str(time)).replace(tzinfo=None) for time in times) - timedelta(days=1)


def _log_to_standard_error() -> None:
    for handler in logging.getLogger().handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stdout:
            handler.setStream(sys.stderr)

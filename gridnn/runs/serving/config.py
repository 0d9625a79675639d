"""The config of a command that serves stored models, checked once."""

import logging
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from omegaconf import DictConfig, OmegaConf

from gridnn import storage
from gridnn.data.clock import duration
from gridnn.engine.serving.question import TimeOfIssue
from gridnn.errors import InputError, imported, require_count, require_flag
from gridnn.files import is_standard_output
from gridnn.forecast.answers import check_question
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.horizons import time_of_issue
from gridnn.reports.database import DatabaseTable
from gridnn.runs import datasets
from gridnn.runs.serving.overwriting import refuse_overwriting
from gridnn.storage.fleet import is_a_fleet

OUTPUTS = ("output", "forecast_output")
_OF_A_FLEET = ("workers", "cluster", "series", "retire")

Destination = Path | DatabaseTable


@dataclass
class JobConfig:
    settings: dict[str, Any]
    now: TimeOfIssue | None  # read once, so that every series has the same

    @classmethod
    def of(cls, config: DictConfig) -> Self:
        settings: Any = OmegaConf.to_container(config, resolve=True)
        if settings["run"] is None:
            raise InputError("Say which model to use: run=FOLDER.")
        self = cls(settings, time_of_issue(settings.get("now")))
        self._check_the_outputs()
        check_question(self["scenarios"], self["limit"])
        if self["workers"] is not None:
            require_count("workers", self["workers"])
        for option in ("join", "issued"):
            if self[option] is not None:
                require_flag(option, self[option])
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
        """Give the file that an option names, if it names one."""
        if self[option] == "-":
            return Path("/dev/stdout")
        return None if self[option] is None or self._is_an_address(option) else datasets.absolute(self[option])

    def destination(self, option: str) -> Destination | None:
        return DatabaseTable(self[option], str(self["table"])) if self._is_an_address(option) else self.output(option)

    def open(self, in_place: bool) -> FleetState:
        """Open the fleet, or the single model as a fleet of one."""
        named = [option for option in ("model_class", "optimizer_class") if self[option]]
        classes = {option: imported(self[option], option) for option in named}
        if is_a_fleet(self.folder):
            return FleetState.open(self.folder, in_place, classes)
        if given := [option for option in _OF_A_FLEET if self[option]]:
            raise InputError(f"{given[0]} is for a fleet, but {self.folder} holds one model. Leave it out.")
        return FleetState.of_one(storage.locate(self.folder), in_place, classes)

    def _is_an_address(self, option: str) -> bool:
        return "://" in str(self[option])

    def _check_the_outputs(self) -> None:
        self._check_the_table(list(filter(self._is_an_address, OUTPUTS)))
        outputs = {option: path for option in OUTPUTS if (path := self.output(option))}
        dataset = self["dataset"] or {}
        inputs = {f"dataset.{name}": dataset.get(name) for name in ("path", "weather", "sites")}
        inputs |= {name: self[name] for name in ("tariff", "sell")}
        files = {option: datasets.absolute(path) for option, path in inputs.items() if isinstance(path, str)}
        refuse_overwriting(outputs, files)
        if any(map(is_standard_output, outputs.values())):
            _log_to_standard_error()

    def _check_the_table(self, addresses: list[str]) -> None:
        if addresses and "table" not in self.settings:
            raise InputError(f"This command writes no database. Give {addresses[0]} a file.")
        if addresses and self["table"] in (None, ""):
            raise InputError(f"{addresses[0]} is a database, so name its table: table=NAME.")
        if not addresses and self["table"] is not None:
            raise InputError("table is for a database. Give the output an address, such as sqlite:///firm.db.")
        if len(addresses) > 1:
            raise InputError("output and forecast_output cannot share one table. Give one of them a file.")


def _log_to_standard_error() -> None:
    for handler in logging.getLogger().handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stdout:
            handler.setStream(sys.stderr)

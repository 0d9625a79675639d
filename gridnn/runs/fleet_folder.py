"""A fleet's folder: a sweep with one run for each series."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from gridnn.errors import InputError
from gridnn.reports.fleet_page import Standing, write_fleet_page
from gridnn.runs.record import NAME, Record
from gridnn.storage.folder import DESCRIPTION
from gridnn.storage.model import STATUS

PAGE = "fleet.html"


@dataclass
class Fleet:
    folder: Path  # the sweep's
    by: str  # "target" if its series are a file's columns, or "series" if they are its ids
    models: dict[str, Path]  # each series' model folder
    untrained: dict[str, str]  # for each series without a model, the cause

    @staticmethod
    def is_at(folder: Path) -> bool:
        records = (Record.read(path.parent) for path in folder.glob(f"*/{NAME}"))
        return any(record and record.series is not None for record in records)

    @classmethod
    def of(cls, folder: Path, serving: bool = True) -> Self:
        fleet = cls(folder, "target", {}, {})
        found = {path.parent: Record.read(path.parent) for path in folder.glob(f"*/{NAME}")}
        for place, record in sorted(found.items(), key=lambda run: run[1].number if run[1] else -1):
            if record is None or record.series is None:
                fleet.untrained[place.name] = f"{place / NAME} is not that of a fleet's series."
            elif record.series in fleet.models and serving:
                raise InputError(
                    f"{folder} has several models for the series {record.series!r}. Train a fleet without sweeping "
                    "anything else, or name one run."
                )
            elif (place / "model" / DESCRIPTION).exists() or record.score is not None:
                fleet.models[record.series] = place / "model"
                fleet.by = record.fleet or fleet.by
            else:
                fleet.untrained[record.series] = record.error or "Its training did not finish."
        return fleet

    def write_page(self, failures: dict[str, str]) -> None:
        standings = [
            Standing(series, _status(model), failures.get(series, "")) for series, model in self.models.items()
        ]
        standings += [Standing(series, {}, cause) for series, cause in self.untrained.items()]
        write_fleet_page(self.folder / PAGE, standings)


def _status(model: Path) -> dict[str, Any]:
    try:
        return json.loads((model / STATUS).read_bytes())
    except (OSError, ValueError):
        return {}

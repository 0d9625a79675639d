"""A fleet's folder: a run for each series, and fleet.json for what belongs to the whole."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from gridnn.errors import InputError
from gridnn.files import write_json
from gridnn.storage.folder import DESCRIPTION
from gridnn.storage.model import read_status

RUN = "run.json"
FLEET = "fleet.json"
MODEL = "model"
_JOINED = "series="  # begins the name of a run that no sweep trained


@dataclass
class FleetFolder:
    path: Path
    by: str = "target"  # "target" if its series are a file's columns, or "series" if they are its ids
    places: dict[str, Path] = field(default_factory=dict)  # the run's folder of each series
    untrained: dict[str, str] = field(default_factory=dict)  # for each series without a model, the cause
    damaged: dict[str, str] = field(default_factory=dict)  # the runs whose series cannot be told, by their folders
    sites: dict[str, dict[str, Any]] = field(default_factory=dict)
    retired: list[str] = field(default_factory=list)

    @staticmethod
    def is_at(path: Path) -> bool:
        runs = map(_run_in, path.glob(f"*/{RUN}"))
        return (path / FLEET).exists() or any(run.get("series") is not None for run in runs)

    @classmethod
    def read(cls, path: Path, strict: bool = True) -> Self:
        """If it is `strict`, a series may have only one model."""
        folder = cls(path, **_whole_of(path))
        places = {file.parent for pattern in (f"*/{RUN}", f"*/{MODEL}/") for file in path.glob(pattern)}
        runs = {place: _run_in(place / RUN) for place in places}
        for place in sorted(runs, key=lambda place: (_joined(place), runs[place].get("number", -1), place.name)):
            folder._add(place, runs[place], strict)
        return folder

    def write(self) -> None:
        write_json(self.path / FLEET, {"sites": self.sites, "retired": self.retired})

    def place_of(self, series: str) -> Path:
        """Give the folder of a series' run, or that which a new one will have."""
        return self.places.get(series) or self.path / f"{_JOINED}{_as_file_name(series)}"

    def place_of_total(self, name: str) -> Path:
        return self.path / "totals" / _as_file_name(name)

    def _add(self, place: Path, run: dict[str, Any], strict: bool) -> None:
        series = run.get("series")
        if series is None:
            self.damaged[place.name] = f"{place / RUN} is damaged, or not that of a fleet's series. Restore it."
            return
        if series in self.places and series not in self.untrained:
            if strict and not _joined(place):
                raise InputError(
                    f"{self.path} has several models for the series {series!r}. Train a fleet without sweeping "
                    "anything else, or name one run."
                )
            if _last_reading(place) <= _last_reading(self.places[series]):  # a later training has replaced it
                return
        self.places[series] = place
        self.by = run.get("fleet") or self.by
        self.untrained.pop(series, None)
        if not (place / MODEL / DESCRIPTION).exists() and run.get("score") is None:
            self.untrained[series] = run.get("error") or "Its training did not finish."


def write_run(place: Path, series: str, by: str, number: int) -> None:
    """Give a series that no sweep has trained the run.json by which its fleet finds it."""
    if not (place / RUN).exists():
        asked: dict[str, Any] = {"overrides": [], "choices": {}, "config_dirs": [], "fingerprint": "", "columns": {}}
        error = "It was not trained by a sweep."
        write_json(place / RUN, asked | {"number": number, "fleet": by, "series": series, "error": error})


def _as_file_name(name: str) -> str:
    """It is distinct for distinct names, even where file names ignore case."""
    safe = re.sub(r"[^A-Za-z0-9.+-]+", "_", name)[:60]
    return f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def _joined(place: Path) -> bool:
    return place.name.startswith(_JOINED)


def _last_reading(place: Path) -> str:
    return read_status(place / MODEL).get("last_reading", "")


def _run_in(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


def _whole_of(path: Path) -> dict[str, Any]:
    """A fleet from before format 4 has no fleet.json."""
    if not (path / FLEET).exists():
        return {}
    try:
        whole = json.loads((path / FLEET).read_bytes())
        return {"sites": dict(whole["sites"]), "retired": list(whole["retired"])}
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(
            f"{path / FLEET} is damaged. Restore it; or remove it, and give dataset.sites again."
        ) from error

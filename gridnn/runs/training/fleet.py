"""`dataset.target=*` or `dataset.series=*` becomes an ordinary sweep, over series that have been read once."""

import hashlib
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from gridnn.data.columns import as_list
from gridnn.data.sites import totals_of
from gridnn.errors import InputError
from gridnn.files import write_json
from gridnn.reports.fleet_page import PAGE, Standing, write_fleet_page
from gridnn.runs import datasets
from gridnn.runs.shell import as_literal
from gridnn.runs.training.inputs import Inputs
from gridnn.runs.weather import Weather
from gridnn.storage.fleet import MODEL, FleetFolder
from gridnn.storage.model import read_status

_SET_ASIDE = ".series"


def expand(config: DictConfig, folder: Path) -> str | None:
    """Put the fleet's series in the place of the star. Returns the option that had it, or None if there is none."""
    starred = [name for name in ("target", "series") if config.dataset[name] == datasets.EVERY]
    if not starred:
        return None
    if len(starred) > 1:
        raise InputError(
            "A fleet has a model for each column, or for each id. Give only one of target and series as *."
        )
    by = starred[0]
    dataset: Any = OmegaConf.to_container(config.dataset, resolve=True)
    dataset[by] = None
    weather = Weather(dataset, {})
    shared = as_list(dataset["inputs"]) + as_list(dataset["known_ahead"])
    readers = datasets.load_each(dataset, datasets.reading_options(dataset), by, shared)
    if not readers:
        raise InputError("The file has no column for a fleet, beside the inputs and those known ahead.")
    for total in totals_of(weather.sites).keys() & readers.keys():
        raise InputError(f"The total {total!r} has the name of a series. Give it another in the table of sites.")
    if weather.sites:
        replace(FleetFolder.read(folder, strict=False), sites=weather.sites).write()
    shutil.rmtree(folder / _SET_ASIDE, ignore_errors=True)
    for series, read in readers.items():
        try:
            Inputs.of(dataset | {by: series}, read(), weather).set_aside(place_of(folder, series))
        except InputError as error:
            write_json(place_of(folder, series).with_suffix(".json"), {"error": str(error)}, durable=False)
    task: Any = OmegaConf.to_container(config.hydra.overrides.task)
    others = [override for override in task if override.partition("=")[0] != f"dataset.{by}"]
    config.hydra.overrides.task = [*others, f"dataset.{by}={','.join(map(as_literal, readers))}"]
    return by


def place_of(folder: Path, series: str) -> Path:
    """Where a series' rows wait for its job."""
    return folder / _SET_ASIDE / hashlib.sha256(series.encode(errors="replace")).hexdigest()[:24]


def conclude(folder: Path) -> str:
    shutil.rmtree(folder / _SET_ASIDE, ignore_errors=True)
    fleet = FleetFolder.read(folder, strict=False)
    failures = fleet.untrained | fleet.damaged
    standings = [
        Standing(series, read_status(place / MODEL), failures.get(series, "")) for series, place in fleet.places.items()
    ]
    write_fleet_page(folder / PAGE, standings)
    causes = "".join(f"\nFailed: {series}: {cause}" for series, cause in failures.items())
    return f"The fleet has {len(fleet.places) - len(fleet.untrained):,} models.{causes}\nSee {folder / PAGE}"

"""The `dataset` of a config becomes a frame."""

import inspect
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.utils import to_absolute_path

from gridnn.data import load_dataset, read_series
from gridnn.data.clock import duration, resampled, within
from gridnn.data.parsing.zones import localize, zone_named
from gridnn.errors import InputError

READING = [name for name in inspect.signature(read_series).parameters if name != "path"]
_ABOUT = ("name", "path", "target", "unit", "lead", "inputs", "known_ahead", "latitude", "longitude", "country")


def absolute(path: Any) -> Path:
    """From where the command was given, which a worker's own folder may not be."""
    return Path(to_absolute_path(str(Path(str(path)).expanduser())))


def reading_options(dataset: dict[str, Any]) -> dict[str, Any]:
    return {name: dataset[name] for name in READING if dataset[name] is not None}


def load(dataset: dict[str, Any], options: dict[str, Any]) -> pd.DataFrame:
    if unknown := set(dataset) - {*READING, *_ABOUT}:
        raise InputError(f"There is no option dataset.{unknown.pop()}. Add --help to list the options.")
    if dataset["name"] is None:
        if dataset["path"] is None:
            raise InputError("dataset=file needs a file: give dataset.path=FILE.")
        return read_series(absolute(dataset["path"]), **options)
    if for_files := set(reading_options(dataset)) - {"timezone", "resample", "start", "end"} | (
        {"path"} if dataset["path"] else set()
    ):
        raise InputError(
            f"dataset.{min(for_files)} is for a file, but dataset={dataset['name']} is built in. Add dataset=file."
        )
    frame = load_dataset(dataset["name"])
    if zone := options.get("timezone"):
        frame.index = (
            frame.index.tz_convert(zone_named(zone))
            if frame.index.tz
            else localize(frame.index, zone, frame.notna().any(axis=1).to_numpy())
        )
    frame = frame[within(frame.index, options.get("start"), options.get("end"))]
    return resampled(frame, duration(options["resample"], "resample")) if options.get("resample") else frame


def label(dataset: dict[str, Any], column: str) -> str:
    """The target's name and unit, for an axis."""
    return f"{column} ({dataset['unit']})" if dataset["unit"] else column


def title(dataset: dict[str, Any]) -> str:
    return " ".join(map(str, filter(None, (dataset["name"] or Path(str(dataset["path"])).name, dataset["series"]))))

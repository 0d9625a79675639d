"""The `dataset` of a config becomes a frame, or a frame for each series of a fleet."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.utils import to_absolute_path

from gridnn.data import load_dataset, read_series
from gridnn.data.aggregating import resampled
from gridnn.data.clock import duration, within
from gridnn.data.formats import Location
from gridnn.data.formats.database import BEGINNING, Query
from gridnn.data.parsing.zones import localize, zone_named
from gridnn.data.reading import read_each_column, read_each_series
from gridnn.errors import InputError
from gridnn.runs import databases
from gridnn.runs.options import no_such_option

READING = [name for name in inspect.signature(read_series).parameters if name != "path"]
EVERY = "*"
_ABOUT = ("name", "path", "target", "unit", "lead", "inputs", "known_ahead", "latitude", "longitude", "country")
_OF_THE_WEATHER = ("weather", "weather_options", "sites")
_OF_THE_DATABASE = ("database", "query", "weather_query", "since")
_FOR_BUILT_IN = {"timezone", "resample", "aggregate", "start", "end"}

Reader = Callable[[], pd.DataFrame]


def absolute(path: Any) -> Path:
    """Resolve a path from where the command was given, which a worker's own folder may not be."""
    return Path(to_absolute_path(str(Path(str(path)).expanduser())))


def reading_options(dataset: dict[str, Any]) -> dict[str, Any]:
    return {name: dataset[name] for name in READING if dataset[name] is not None}


def is_given(dataset: dict[str, Any]) -> bool:
    return any(dataset[name] is not None for name in ("path", "name", "query"))


def load(dataset: dict[str, Any], options: dict[str, Any]) -> pd.DataFrame:
    if (path := _path(dataset)) is not None:
        return read_series(path, **options)
    frame = load_dataset(dataset["name"])
    if (zone := options.get("timezone")) and frame.index.tz:
        frame = frame.tz_convert(zone_named(zone))
    elif zone:
        frame.index = localize(frame.index, zone, frame.notna().any(axis=1).to_numpy())
    frame = frame[within(frame.index, options.get("start"), options.get("end"))]
    if options.get("resample"):
        return resampled(frame, duration(options["resample"], "resample"), options.get("aggregate"))
    return frame


def load_each(dataset: dict[str, Any], options: dict[str, Any], by: str, shared: list[str]) -> dict[str, Reader]:
    """The file is parsed once. `by` is "series" for each id, or "target" for each column beside the `shared` ones."""
    if (path := _path(dataset)) is not None:
        return read_each_series(path, **options) if by == "series" else read_each_column(path, shared, **options)
    frame = load(dataset, options)
    return {name: frame.copy for name in frame if name not in shared}


def rows_checksum(*frames: pd.DataFrame | None) -> str:
    """The SHA-256 of rows that come from no file."""
    hashes = [pd.util.hash_pandas_object(frame).to_numpy().tobytes() for frame in frames if frame is not None]
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def label(dataset: dict[str, Any], column: str) -> str:
    """The target's name and unit, for an axis."""
    return f"{column} ({dataset['unit']})" if dataset["unit"] else column


def title(dataset: dict[str, Any]) -> str:
    return " ".join(
        map(str, filter(None, (dataset["name"] or Path(str(dataset["path"] or "the query")).name, dataset["series"])))
    )


def location(dataset: dict[str, Any], file: str, query: str) -> Location | None:
    """Give the file or the query that one of these two options names. The daily job adds the option `since`."""
    databases.check(dataset)
    if dataset[query] is not None:
        return Query(str(dataset["database"]), str(dataset[query]), dataset.get("since", BEGINNING))
    return None if dataset[file] is None else absolute(dataset[file])


def _path(dataset: dict[str, Any]) -> Location | None:
    """Give the file or the query, or None for a built-in series."""
    if unknown := set(dataset) - {*READING, *_ABOUT, *_OF_THE_WEATHER, *_OF_THE_DATABASE}:
        raise InputError(no_such_option(f"dataset.{unknown.pop()}", "train"))
    given = location(dataset, "path", "query")
    if dataset["name"] is None:
        if given is None:
            raise InputError("dataset=file needs a file: give dataset.path=FILE.")
        return given
    if of_files := [name for name in ("path", *READING) if dataset[name] is not None and name not in _FOR_BUILT_IN]:
        raise InputError(
            f"dataset.{of_files[0]} is for a file, but dataset={dataset['name']} is built in. Add dataset=file."
        )
    return None

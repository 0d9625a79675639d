"""The files of a run's folder, which may also hold files of the user's own."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.formats import find_files
from gridnn.errors import InputError
from gridnn.files import write_atomically, write_json
from gridnn.reports.picture import Picture
from gridnn.reports.tables import write_forecasts, write_with_text
from gridnn.runs import datasets
from gridnn.runs.ownership import OwnFiles, as_file_name
from gridnn.runs.record import CURVES, ERROR, LOSSES, METRICS, NAME, PREDICTIONS, RunRecord
from gridnn.runs.results import Results
from gridnn.training.session import Point

REPORT = "report.html"
FIGURES = "report_figures"
CHECKPOINTS = "checkpoints"
RUN_FILES = (NAME, ERROR, METRICS, PREDICTIONS, CURVES)  # that any run may write
FILE_OPTIONS = ("path", "weather", "sites", "test")  # of a dataset
MOST_POINTS = 500  # of a stored curve
_LISTING = ".run-files"
_CHECKPOINT = "[0-9a-f]" * 20 + ".pt"


def input_files(dataset: dict[str, Any]) -> list[Path]:
    """The user's files that a run reads. One that is missing is left out, since the reader will report it."""
    files = []
    for path in filter(None, map(dataset.get, FILE_OPTIONS)):
        with suppress(InputError):
            files += find_files(datasets.absolute(path))
    return files


def claim_files(folder: Path, settings: dict[str, Any], reported: bool) -> None:
    """Refuse a run that would overwrite its input or a file of the user's. Remove what it will not write again."""
    names = [*RUN_FILES, REPORT] if reported else [*RUN_FILES]
    if settings["repeats"] != 1:
        names.append(LOSSES)
    own = OwnFiles(folder, _LISTING, _of_an_earlier_release(folder))
    replaced = {(folder / name).resolve() for name in (*names, *own.names)}
    for file in input_files(settings["dataset"]):
        if file.resolve() in replaced:
            raise InputError(f"The run would overwrite its input {file}. Give hydra.run.dir another folder.")
    own.claim(names)
    own.keep_only(names)


def write_figures(folder: Path, pictures: dict[str, Picture]) -> None:
    """Write each of the report's pictures as a file, which is named after its title."""
    names = [f"{FIGURES}/{as_file_name(title.lower())}.{picture.kind}" for title, picture in pictures.items()]
    OwnFiles(folder, _LISTING).claim(names)
    for name, picture in zip(names, pictures.values(), strict=True):
        write_atomically(folder / name, picture.content, durable=False)


def remove_checkpoints(folder: Path) -> None:
    for path in (folder / CHECKPOINTS).glob(_CHECKPOINT):
        path.unlink()
    with suppress(OSError):  # there were none, or the user has files there
        (folder / CHECKPOINTS).rmdir()


def _of_an_earlier_release(folder: Path) -> list[str]:
    """Up to 0.4, a run did not list its files."""
    record = RunRecord.read(folder)
    if record is None:
        return []
    repeated = any(override.startswith(("repeats=", "experiment=")) for override in record.overrides)
    return [*RUN_FILES, REPORT, *([LOSSES] if repeated else [])]


def store_results(results: Results, folder: Path) -> None:
    results.save_model(folder / "model")
    write_atomically(folder / PREDICTIONS, results.predictions)
    if results.losses is not None:
        write_forecasts(folder / LOSSES, results.losses.reset_index())
    write_json(folder / METRICS, results.metrics)
    curves = [pd.DataFrame(_thinned(curve)).assign(repeat=number) for number, curve in enumerate(results.curves, 1)]
    write_with_text(folder / CURVES, pd.concat(curves))


def _thinned(curve: list[Point]) -> list[Point]:
    """The early points are kept more densely, as a logarithmic axis shows them. The best one is kept too."""
    spread = np.geomspace(1, len(curve), MOST_POINTS).round().astype(int) - 1
    best = np.argmin([point.get("validation", point["training"]) for point in curve])
    places = range(len(curve)) if len(curve) <= MOST_POINTS else sorted({*spread, best})
    kept = ("step", "seconds", "passes", "training", "validation")
    return [{name: curve[place][name] for name in kept if name in curve[place]} for place in places]

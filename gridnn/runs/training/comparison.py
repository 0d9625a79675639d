"""The runs in a folder as one table."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.errors import InputError
from gridnn.reports import plots
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.tables import as_text, figure, write_with_text
from gridnn.runs.record import NAME, Record

COLUMNS = {
    "validation RMSE": "validation.rmse",
    "RMSE": "test.rmse",
    "MAE": "test.mae",
    "persistence RMSE": "test.persistence_rmse",
    "skill": "test.skill",
    "coverage": "test.coverage",
}
SIZES = {"networks": "networks", "weights": "weights", "fit seconds": "fit_seconds"}
SCATTER = {"mean RMSE": "repeats.test.rmse.mean", "deviation": "repeats.test.rmse.deviation"}


def compare(folder: Path) -> str:
    """Write comparison.csv and comparison.html in `folder`, and return the table as text."""
    found = {path.parent: Record.read(path.parent) for path in sorted(folder.rglob(NAME))}
    if not found:
        raise InputError(f"There are no runs in {folder}. Name the folder that a sweep wrote.")
    if damaged := [place for place, record in found.items() if record is None]:
        raise InputError(f"{damaged[0] / NAME} cannot be read. Run that job again, or remove its folder.")
    readable = [(place, record) for place, record in found.items() if record]
    runs = dict(sorted(readable, key=lambda run: (run[0].parent, run[1].number)))
    varied = _varied(runs, folder)
    metrics = {place: _metrics(place) for place, record in runs.items() if record.score is not None}
    own = [record.columns for record in runs.values()]
    repeated = any(_lookup(each, SCATTER["deviation"]) is not None for each in metrics.values())
    columns = (own[0] if own[0] and own.count(own[0]) == len(own) else COLUMNS) | (SCATTER if repeated else {}) | SIZES

    causes = {place: record.error or "did not finish" for place, record in runs.items() if place not in metrics}
    rows = [
        varied[place] | {title: _lookup(metrics.get(place), path) for title, path in columns.items()} for place in runs
    ]
    table = pd.DataFrame(rows, dtype=object).assign(failure=[causes.get(place, "") for place in runs])
    write_with_text(folder / "comparison.csv", table)

    shown = [{title: figure(value) for title, value in row.items()} for row in rows]
    ties = _ties({_name(varied[place]): each for place, each in metrics.items()}) if repeated else ""
    failures = [{"job": _name(varied[place]), "cause": cause} for place, cause in causes.items()]
    panels = [Panel("Results", shown, f"Errors are on the test rows unless their column says otherwise. {ties}")]
    panels += [Panel("Failures", failures)] * bool(failures)
    panels += _curves({_name(varied[place]): pd.DataFrame(run.curve) for place, run in runs.items() if run.curve})
    experiments = {record.choices["experiment"] for record in runs.values()}
    title = (len(experiments) == 1 and experiments.pop()) or folder.resolve().name
    write_page(folder / "comparison.html", title, [f"{len(runs)} runs, of which {len(failures)} failed."], panels)
    notes = [ties, *(f"Failed: {failure['job']}: {failure['cause']}" for failure in failures)]
    return "\n".join(filter(None, [as_text(shown), *notes, f"See {folder / 'comparison.html'}"]))


def _ties(metrics: dict[str, Any]) -> str:
    """Which runs the scatter of their repeats does not tell from the best, among those tested on the same rows."""
    rivals: dict[Any, list[tuple[float, float, str]]] = {}
    for name, each in metrics.items():
        if (deviation := _lookup(each, SCATTER["deviation"])) is not None:
            test = figure(each["test"]["persistence_rmse"]), each["test"]["rows"]
            rivals.setdefault(test, []).append((_lookup(each, SCATTER["mean RMSE"]), deviation, name))
    sentences = ["Mean RMSE and its standard deviation are over the repeats."]
    for (best, scatter, leader), *others in map(sorted, rivals.values()):
        if tied := [name for mean, deviation, name in others if mean - best <= scatter + deviation]:
            sentences.append(f"Within that scatter of {leader}, and so not ranked below it: {'; '.join(tied)}.")
    return " ".join(sentences)


def _curves(curves: dict[str, pd.DataFrame]) -> Iterator[Panel]:
    for title, part, along, axis in (
        ("Training curves", "training", "step", "epoch or iteration"),
        ("Validation curves", "validation", "step", "epoch or iteration"),
        ("Training curves by time", "training", "seconds", "seconds"),
    ):
        if drawn := {
            name: curve.set_index(along)[part] for name, curve in curves.items() if {part, along} <= set(curve)
        }:
            yield Panel(title, plots.curves(drawn, (plots.WIDE[0], 4.5), axis), "Of one network of each run")


def _varied(runs: dict[Path, Record], folder: Path) -> dict[Path, dict[str, str]]:
    """For each run, the overrides in which the runs differ; with its folder if they do not tell it from the others."""
    given = {
        place: {key.lstrip("+"): value.strip("'") for key, _, value in (o.partition("=") for o in run.overrides)}
        for place, run in runs.items()
    }
    keys = dict.fromkeys(key for overrides in given.values() for key in overrides)
    values = {
        place: {key: given[place].get(key) or run.choices.get(key) or "" for key in keys} for place, run in runs.items()
    }
    differing = [key for key in keys if len({each[key] for each in values.values()}) > 1]
    varied = {place: {key: each[key] for key in differing} for place, each in values.items()}
    if differing and len({tuple(each.values()) for each in varied.values()}) == len(runs):
        return varied
    return {place: {"run": str(place.relative_to(folder))} | each for place, each in varied.items()}


def _name(varied: dict[str, str]) -> str:
    return ", ".join(varied.values())


def _metrics(place: Path) -> dict[str, Any] | None:
    try:
        return json.loads((place / "metrics.json").read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(
            f"{place / 'metrics.json'} cannot be read. Remove that folder, and run the job again."
        ) from error


def _lookup(metrics: Any, path: str) -> Any:
    for key in path.split("."):
        metrics = metrics.get(key) if metrics else None
    return metrics

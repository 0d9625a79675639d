"""The runs in a folder as one table."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.errors import InputError
from gridnn.runs import plots
from gridnn.runs.pages import Panel, write_page
from gridnn.runs.record import NAME, Record
from gridnn.runs.tables import as_text, figure, write_with_text

COLUMNS = {
    "validation RMSE": "validation.rmse",
    "RMSE": "test.rmse",
    "MAE": "test.mae",
    "persistence RMSE": "test.persistence_rmse",
    "skill": "test.skill",
    "coverage": "test.coverage",
    "weights": "weights",
}


def compare(folder: Path) -> str:
    """Write comparison.csv and comparison.html in `folder`, and return the table as text."""
    found = {path.parent: Record.read(path.parent) for path in sorted(folder.rglob(NAME))}
    if not found:
        raise InputError(f"There are no runs in {folder}. Name the folder that a sweep wrote.")
    if damaged := [place for place, record in found.items() if record is None]:
        raise InputError(f"{damaged[0] / NAME} cannot be read. Run that job again, or remove its folder.")
    runs = dict(
        sorted(
            ((place, record) for place, record in found.items() if record),
            key=lambda run: (run[0].parent, run[1].number),
        )
    )
    varied = _varied(runs, folder)
    own = [record.columns for record in runs.values()]
    columns = (own[0] if own[0] and own.count(own[0]) == len(own) else COLUMNS) | {"fit seconds": "fit_seconds"}

    rows, failures = [], []
    for place, record in runs.items():
        metrics = _metrics(place) if record.score is not None else None
        cause = "" if metrics else record.error or "did not finish"
        rows.append(
            varied[place] | {title: _lookup(metrics, path) for title, path in columns.items()} | {"failure": cause}
        )
        failures += [{"job": _name(varied[place]), "cause": cause}] * bool(cause)
    write_with_text(folder / "comparison.csv", pd.DataFrame(rows, dtype=object))

    shown = [{title: figure(value) for title, value in row.items() if title != "failure"} for row in rows]
    panels = [Panel("Results", shown, "Errors are on the test rows unless their column says otherwise.")] + [
        Panel("Failures", failures)
    ] * bool(failures)
    for part in ("training", "validation"):
        curves = {
            _name(varied[place]): pd.DataFrame(run.curve).set_index("step")[part]
            for place, run in runs.items()
            if run.curve and part in run.curve[0]
        }
        if curves:
            panels.append(
                Panel(
                    f"{part.capitalize()} curves",
                    plots.curves(curves, (plots.WIDE[0], 4.5)),
                    "Of each run's first network",
                )
            )
    experiments = {record.choices["experiment"] for record in runs.values()}
    title = (len(experiments) == 1 and experiments.pop()) or folder.resolve().name
    write_page(folder / "comparison.html", title, [f"{len(runs)} runs, of which {len(failures)} failed."], panels)
    causes = "".join(f"\nFailed: {failure['job']}: {failure['cause']}" for failure in failures)
    return f"{as_text(shown)}{causes}\nSee {folder / 'comparison.html'}"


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

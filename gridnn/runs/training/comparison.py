"""The runs in a folder as one table."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.reports.latex import as_latex
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.tables import as_text, figure, write_with_text
from gridnn.runs.record import NAME, RunRecord
from gridnn.runs.training.curves import curve_panels, curves_of
from gridnn.runs.training.ranking import write_rankings
from gridnn.runs.training.verdicts import Arm, fairness, identical, rankings

COLUMNS = {
    "validation RMSE": "validation.rmse",
    "RMSE": "test.rmse",
    "MAE": "test.mae",
    "persistence RMSE": "test.persistence_rmse",
    "skill": "test.skill",
    "skill vs best baseline": "best_baseline.skill",
    "best baseline": "best_baseline.name",
    "coverage": "test.coverage",
}
SIZES = {"networks": "networks", "weights": "weights", "fit seconds": "fit_seconds"}
SPENDING = {name: name for name in ("cpu_seconds", "passes", "stop_reason")}  # of one network
SCATTER = {"mean RMSE": "repeats.test.rmse.mean", "deviation": "repeats.test.rmse.deviation"}
P_VALUES = {"p_value": "squared", "pinball p_value": "pinball"}
NOTE = "Errors are on the test rows unless their column says otherwise."
REPEATED = " The p-values and the means are over all the repeats, and RMSE is that of the one that was kept."
TEST = (
    "p_value is the Diebold-Mariano test of the squared errors against those of the best run on the same test rows, "
    "adjusted by Holm's method for all pairs of runs. Below 0.05, the difference is more than chance."
)
_SHOWN = {"skill": "skill vs persistence"}  # the CSV file keeps its heading
_WITHOUT_EFFECT = ("report", "threads", "checkpoint_seconds", "hydra")  # on any forecast
# The options that say what is forecast. Runs that differ in these are on different datasets, and are not rivals.
_OF_THE_DATASET = (
    *("dataset", "dataset.path", "dataset.target", "dataset.series", "dataset.start", "dataset.end", "dataset.lead"),
    *("dataset.resample", "forecast.horizon", "forecast.leads"),
)


def compare(folder: Path) -> str:
    """Write the comparison's tables, figures and page in `folder`, and return the main table as text."""
    runs = _runs_in(folder)
    varied = _varied(runs, folder)
    names = {place: _name(options) for place, options in varied.items()}
    metrics = {place: _metrics(place) for place, record in runs.items() if record.score is not None}
    columns = _columns(list(runs.values()), list(metrics.values()))
    arms = [Arm(place, names[place], varied[place], scores) for place, scores in metrics.items() if scores["test"]]
    p_values, verdicts = _tests(arms)
    rows = [
        varied[place]
        | {title: _lookup(metrics.get(place), path) for title, path in columns.items()}
        | {title: column.get(place) for title, column in p_values.items()}
        | {title: _lookup(metrics.get(place), path) for title, path in (SIZES | SPENDING).items()}
        for place in runs
    ]
    causes = {place: record.error or "did not finish" for place, record in runs.items() if place not in metrics}
    table = pd.DataFrame(rows, dtype=object).assign(failure=[causes.get(place, "") for place in runs])
    write_with_text(folder / "comparison.csv", table)
    for_a_paper = [varied[place] | _for_a_paper(metrics.get(place)) for place in runs]
    write_atomically(folder / "comparison.tex", as_latex(for_a_paper, names=len(next(iter(varied.values())))))
    ranks, curves = _across_datasets(folder, runs, varied, metrics)

    shown = [{_SHOWN.get(title, title): figure(value) for title, value in row.items()} for row in rows]
    notes = [*verdicts, *fairness(arms), *identical(arms), *(f"{panel.title}: {panel.note}" for panel in ranks)]
    failures = [{"job": names[place], "cause": cause} for place, cause in causes.items()]
    panels = _tables(shown, options=list(next(iter(varied.values()))), repeated="deviation" in columns)
    if failures:
        panels.append(Panel("Failures", failures))
    experiments = {record.choices["experiment"] for record in runs.values()}
    title = (len(experiments) == 1 and experiments.pop()) or folder.resolve().name
    lines = [f"{len(runs)} runs, of which {len(failures)} failed.", *notes]
    write_page(folder / "comparison.html", title, lines, [*panels, *ranks, *curves])
    notes += [f"Failed: {failure['job']}: {failure['cause']}" for failure in failures]
    return "\n".join([as_text(shown), "", *notes, f"See {folder / 'comparison.html'}"])


def _tables(rows: list[dict[str, str]], options: list[str], repeated: bool) -> list[Panel]:
    """A page is too narrow for all the columns, so the p-values and the costs get a table of their own."""
    apart = [title for title in rows[0] if title in P_VALUES | SIZES | SPENDING]
    results = [{title: cell for title, cell in row.items() if title not in apart} for row in rows]
    costs = [{title: row[title] for title in (*options, *apart)} for row in rows]
    return [
        Panel("Results", results, NOTE + (REPEATED if repeated else "")),
        Panel("Significance and cost", costs, "The CPU seconds, the passes and the reason to stop are of one network."),
    ]


def _for_a_paper(metrics: dict[str, Any] | None) -> dict[str, str]:
    mean, deviation = (_lookup(metrics, path) for path in SCATTER.values())
    return {
        "test RMSE": figure(mean) if deviation is None else f"{figure(mean)} ± {deviation:.2g}",
        "CPU seconds": figure(_lookup(metrics, "cpu_seconds")),
        "passes": figure(_lookup(metrics, "passes")),
        "stopped by": figure(_lookup(metrics, "stop_reason")),
    }


def _across_datasets(
    folder: Path, runs: dict[Path, RunRecord], varied: dict[Path, dict[str, str]], metrics: dict[Path, Any]
) -> tuple[list[Panel], list[Panel]]:
    """Write the rankings and the curves, and return the panels of each."""
    results = []
    options = []
    curves = []
    for place, record in runs.items():
        of_the_dataset = {key: value for key, value in varied[place].items() if key in _OF_THE_DATASET}
        of_the_arm = {key: value for key, value in varied[place].items() if key not in _OF_THE_DATASET}
        dataset = _name(of_the_dataset) if of_the_dataset else str(record.choices["dataset"])
        arm = _name(of_the_arm)
        results.append({"arm": arm, "dataset": dataset, "rmse": _lookup(metrics.get(place), SCATTER["mean RMSE"])})
        options.append(of_the_arm)
        curves.append(curves_of(place, record, arm, dataset))
    points = pd.concat(curves)
    write_with_text(folder / "curves.csv", points)
    ranks = write_rankings(folder, pd.DataFrame(results).astype({"rmse": float}), pd.DataFrame(options))
    return ranks, list(curve_panels(points))


def _runs_in(folder: Path) -> dict[Path, RunRecord]:
    found = {path.parent: RunRecord.read(path.parent) for path in sorted(folder.rglob(NAME))}
    if not found:
        raise InputError(f"There are no runs in {folder}. Name the folder that a sweep wrote.")
    if damaged := [place for place, record in found.items() if record is None]:
        raise InputError(f"{damaged[0] / NAME} cannot be read. Run that job again, or remove its folder.")
    readable = [(place, record) for place, record in found.items() if record]
    return dict(sorted(readable, key=lambda run: (run[0].parent, run[1].number)))


def _columns(records: list[RunRecord], metrics: list[dict[str, Any]]) -> dict[str, str]:
    """Each title with its path into the metrics: an experiment's own or the usual ones, and those that apply."""
    own = records[0].columns
    columns = dict(own if own and all(record.columns == own for record in records) else COLUMNS)
    if any(len(scores.get("candidates", ())) > 1 for scores in metrics):
        columns["RMSE of the networks alone"] = "candidates.networks.rmse"
    if any(_lookup(scores, "test.pinball") is not None for scores in metrics):
        columns["pinball"] = "test.pinball"
    repeated = any(_lookup(scores, SCATTER["deviation"]) is not None for scores in metrics)
    return (SCATTER if repeated else {}) | columns


def _tests(arms: list[Arm]) -> tuple[dict[str, dict[Path, float]], list[str]]:
    """The columns of p-values, and what they say."""
    held = {title: rankings(arms, loss) for title, loss in P_VALUES.items()}
    columns = {
        title: {arm.folder: p_value for ranking in found for arm, p_value in ranking.p_values.items()}
        for title, found in held.items()
        if any(ranking.p_values for ranking in found) or title == "p_value"
    }
    verdicts = [ranking.verdict for ranking in held["p_value"]]
    verdicts += [f"By the pinball loss: {ranking.verdict}" for ranking in held["pinball p_value"]]
    return columns, [TEST, *verdicts] if verdicts else []


def _varied(runs: dict[Path, RunRecord], folder: Path) -> dict[Path, dict[str, str]]:
    """For each run, the overrides in which the runs differ; with its folder if they do not tell it from the others."""
    given = {
        place: {key.lstrip("+"): value.strip("'") for key, _, value in (o.partition("=") for o in run.overrides)}
        for place, run in runs.items()
    }
    keys = dict.fromkeys(
        key for overrides in given.values() for key in overrides if not key.startswith(_WITHOUT_EFFECT)
    )
    values = {
        place: {key: given[place].get(key) or run.choices.get(key) or "" for key in keys} for place, run in runs.items()
    }
    differing = [key for key in keys if len({options[key] for options in values.values()}) > 1]
    varied = {place: {key: options[key] for key in differing} for place, options in values.items()}
    if differing and len({tuple(options.values()) for options in varied.values()}) == len(runs):
        return varied
    return {place: {"run": str(place.relative_to(folder))} | options for place, options in varied.items()}


def _name(varied: dict[str, str]) -> str:
    """A choice such as "ekf" speaks for itself, and any other value follows its option."""
    words = {key: value for key, value in varied.items() if value}
    bare = ("run", "dataset", "model", "optimizer", "features", "arm", "experiment", "dataset.series", "dataset.target")
    return ", ".join(value if key in bare else f"{key}={value}" for key, value in words.items()) or "the defaults"


def _metrics(place: Path) -> dict[str, Any]:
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

"""A comparison's tables: a row for each arm, for each lead and fold of its repeats, and one for the console."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridnn.errors import nearest
from gridnn.reports.tables import as_text, figure, percent
from gridnn.runs.comparing.arms import Arm
from gridnn.runs.comparing.problems import Problem

Row = dict[str, Any]

# Each title with its path into an arm's metrics.
SCORES = {
    "repeats": "repeats.count",
    "validation RMSE": "validation.rmse",
    "RMSE": "test.rmse",
    "deviation": "repeats.test.rmse.deviation",
    "MAE": "test.mae",
    "nRMSE": "test.nrmse",
    "MASE": "test.mase",
    "pinball": "test.pinball",
    "coverage": "test.coverage",
}
BASELINES = {
    "persistence RMSE": "baselines.persistence",
    "skill": "skills.persistence",
    "ridge RMSE": "baselines.linear",
    "best baseline": "best_baseline.name",
    "best baseline RMSE": "best_baseline.rmse",
    "skill vs best baseline": "best_baseline.skill",
}
COSTS = {"cpu_seconds": "cpu_seconds", "passes": "passes", "fit seconds": "fit_seconds"}
TRAINING = {name: name for name in ("backend", "networks", "weights", "best_epoch", "stop_reason")}
NETWORKS_ALONE = "RMSE of the networks alone"
MOST_PRINTED = 24  # rows

_SHARES = ("coverage", "skill", "skill vs best baseline", "reached_target")
_ROUGH = ("deviation", "p_value", "pinball p_value", "cpu_seconds", "seconds_to_target", "fit seconds")
_SHOWN = {"skill": "skill vs persistence"}
_BRIEF = {"deviation": "±", "skill vs best baseline": "vs baseline", "cpu_seconds": "CPU s"}


def row_of(arm: Arm, own: dict[str, str], findings: Row) -> Row:
    """`own` has the columns that an experiment or the user has added, and `findings` what the other arms decide."""
    row: Row = arm.options | {title: arm.value(path) for title, path in SCORES.items()}
    combined = len(arm.value("candidates") or ()) > 1
    row[NETWORKS_ALONE] = arm.value("candidates.networks.rmse") if combined else None
    row |= {title: arm.value(path) for title, path in (BASELINES | own).items()}
    row["best baseline"] = row["best baseline"] and arm.spoken(row["best baseline"])
    return row | findings | {title: arm.value(path) for title, path in (COSTS | TRAINING).items() if title not in own}


def unknown_columns(columns: dict[str, str], arms: list[Arm]) -> dict[str, str]:
    """For each column whose path leads to no value in any arm, a sentence that says so."""
    known = {path for arm in arms for path in _paths(arm.metrics)} if columns else set()
    if not known:
        return {}
    return {
        title: f"The column {title!r} names no score: {path}. The nearest are {nearest(str(path), known, 3)}."
        for title, path in columns.items()
        if path not in known
    }


def _paths(metrics: dict[str, Any]) -> Iterator[str]:
    for key, value in metrics.items():
        if isinstance(value, dict):
            yield from (f"{key}.{path}" for path in _paths(value))
        else:
            yield key


def breakdown(problems: list[Problem], by: str) -> pd.DataFrame:
    """The test's scores for each repeat of each arm, by "lead" or by "fold"."""
    rows = []
    for problem in problems:
        for arm in problem.methods:
            for number, repeat in enumerate(arm.repeats, 1):
                parts = repeat.scores.get(f"by_{by}") or {}
                keyed = parts.items() if isinstance(parts, dict) else enumerate(parts, 1)
                place = {"arm": problem.method(arm), "dataset": problem.name, "repeat": number}
                rows += [place | {by: int(key)} | scores for key, scores in keyed if scores]
    return pd.DataFrame(rows).drop(columns="shares", errors="ignore")


def shown(rows: list[Row], titles: list[str]) -> list[dict[str, str]]:
    """These columns in words, without those that are empty."""
    filled = [title for title in titles if any(row.get(title) is not None for row in rows)]
    return [{_SHOWN.get(title, title): _in_words(title, row[title]) for title in filled} for row in rows]


def _in_words(title: str, value: Any) -> str:
    if title in _SHARES:
        return percent(value)
    if title in _ROUGH and value is not None:
        return figure(float(f"{value:.2g}"))
    return figure(value)


def for_the_console(rows: list[Row], options: list[str], own: list[str], width: int) -> str:
    """The main columns, or an experiment's own. Those for which there is no room go into further tables below."""
    main = ["RMSE", "deviation", "pinball", "skill vs best baseline", "p_value", "cpu_seconds"]
    if not any(row["RMSE"] is not None for row in rows):
        main.insert(0, "validation RMSE")
    cells = shown(rows[:MOST_PRINTED], list(dict.fromkeys([*options, *main, *own])))
    if not cells[0]:
        return ""
    tables = []
    titles: list[str] = []
    for title in (title for title in cells[0] if title not in options):
        if titles and _width(_as_text(cells, [*options, *titles, title])) > width:
            tables.append(_as_text(cells, [*options, *titles]))
            titles = []
        titles.append(title)
    tables.append(_as_text(cells, [*options, *titles]))
    return "\n\n".join(tables)


def width_of(rows: list[Row], titles: list[str]) -> int:
    return _width(as_text(shown(rows, titles))) if titles else 0


def _as_text(cells: list[dict[str, str]], titles: list[str]) -> str:
    return as_text([{_BRIEF.get(title, title): row[title] for title in titles} for row in cells])


def _width(text: str) -> int:
    return max(map(len, text.splitlines()))

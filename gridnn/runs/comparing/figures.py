"""Which figures a comparison has, and the data that each shows."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from gridnn.reports import comparison_plots as plots
from gridnn.runs.comparing.arms import Arm, name_of
from gridnn.runs.comparing.curves import TOLERANCE, as_rmse
from gridnn.runs.comparing.problems import Problem
from gridnn.runs.comparing.ranking import Ranking

MOST_PANELS = 12  # problems or datasets that are drawn
_NAMES = ("run", "dataset.series", "dataset.target")  # options whose values only look like numbers
BAND = "A line is the mean over the repeats, and its band reaches from the best repeat to the worst."


class Drawing(NamedTuple):
    stem: str  # of its file's name
    title: str
    figure: Figure
    note: str = ""


def of_the_ranks(ranking: Ranking) -> Drawing:
    ranks = ranking.ranks
    figure = plots.critical_difference(ranks.means, ranks.critical_difference, ranks.behind)
    stem = f"ranking_by_{ranking.option}" if ranking.option else "ranking"
    return Drawing(stem, ranking.title, figure, ranks.verdict)


def of_the_times(problems: list[Problem], times: dict[Arm, pd.Series]) -> Iterator[Drawing]:
    """The share of the problems and repeats that each method has solved by each time (Dolan and More 2002)."""
    by_method: dict[str, list[float]] = {}
    for problem in problems:
        timed = [arm for rivals in problem.rivals[:1] for arm in rivals.arms if arm in times]
        failed = [arm for arm in problem.methods if not arm.finished]
        for arm in timed + failed if timed else ():
            own = times[arm] if arm in times else [math.nan] * len(times[timed[0]])
            by_method.setdefault(problem.method(arm), []).extend(own)
    if len(by_method) > 1:
        note = f"A repeat is solved once its validation RMSE is within {TOLERANCE:.0%} of the least of any arm."
        yield Drawing("profile", "Time to a common error", plots.profile(by_method), note)


def of_the_curves(problems: list[Problem]) -> Iterator[Drawing]:
    for problem in problems[:MOST_PANELS]:
        curves = [as_rmse(arm).assign(line=problem.method(arm)) for arm in problem.methods if arm.finished]
        if not curves:
            continue
        points = pd.concat(curves)
        parts = [part for part in ("validation", "training") if points[part].notna().any()]
        for part in parts if len(problems) == 1 else parts[:1]:
            stem = f"curves_{part}" if len(problems) == 1 else f"curves_{problem.name}"
            title = f"{part.capitalize()} curves on {problem.name}"
            yield Drawing(
                stem, title, plots.curves(points, part, problem.name), f"Of one network in each repeat. {BAND}"
            )


def of_the_leads(by_lead: pd.DataFrame) -> Iterator[Drawing]:
    if len(by_lead) and by_lead.groupby("dataset")["lead"].nunique().max() > 1:
        points = by_lead.rename(columns={"arm": "line", "dataset": "panel", "lead": "x"})
        figure = plots.errors_against(_first_panels(points), "lead (steps)", "test RMSE")
        yield Drawing("by_lead", "Error by lead", figure, BAND)


def of_the_numbers(problems: list[Problem]) -> Iterator[Drawing]:
    """The error against each number that the sweep varies, and a heat map for each two that form a grid."""
    problem_of = {arm: problem for problem in problems for arm in problem.methods if arm.finished}
    arms = list(problem_of)
    part = next((part for part in ("test", "validation", "train") if any(arm.value(part) for arm in arms)), "")
    arms = [arm for arm in arms if arm.value(part)]
    numbers = pd.DataFrame([arm.options for arm in arms]).apply(pd.to_numeric, errors="coerce")
    numbers = numbers.where(numbers.abs() < math.inf)
    keys = [key for key in numbers if numbers[key].nunique() > 1 and key not in _NAMES]
    label = f"{part} RMSE"

    def panel(arm: Arm, *drawn: str) -> str:
        own = {key: value for key, value in problem_of[arm].options.items() if key not in drawn}
        return name_of(own) or problem_of[arm].dataset

    def line(arm: Arm, *drawn: str) -> str:
        return name_of({key: value for key, value in problem_of[arm].methods[arm].items() if key not in drawn})

    for key in keys:
        rows = [
            {"panel": panel(arm, key), "line": line(arm, key), "x": x, "rmse": repeat.scores[part]["rmse"]}
            for arm, x in zip(arms, numbers[key], strict=True)
            for repeat in arm.repeats
        ]
        figure = plots.errors_against(_first_panels(pd.DataFrame(rows).dropna()), key, label)
        yield Drawing(f"sensitivity_{key}", f"Error against {key}", figure, BAND)

    for x, y in combinations(keys, 2):
        panels = [", ".join(filter(None, [panel(arm, x, y), line(arm, *keys)])) for arm in arms]
        errors = [arm.value(f"{part}.rmse") for arm in arms]
        cells = pd.DataFrame({"panel": panels, "x": numbers[x], "y": numbers[y], "rmse": errors}).dropna()
        filled = len(cells.drop_duplicates(["x", "y"]))
        if 2 * filled > cells["x"].nunique() * cells["y"].nunique():  # the trials of a search form no grid
            note = "A cell is the mean over the repeats, and over any other number that the sweep varies."
            figure = plots.heat_maps(_first_panels(cells), x, y, label)
            yield Drawing(f"heat_map_{x}_{y}", f"Error against {x} and {y}", figure, note)


def _first_panels(points: pd.DataFrame) -> pd.DataFrame:
    return points[points["panel"].isin(points["panel"].unique()[:MOST_PANELS])]

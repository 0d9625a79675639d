"""The arms of a sweep over datasets, ranked by their mean test RMSE on each."""

import re
from pathlib import Path

import pandas as pd

from gridnn.evaluation.ranks import MeanRanks
from gridnn.reports.comparison_plots import critical_difference
from gridnn.reports.pages import Panel
from gridnn.reports.plots import write_picture
from gridnn.reports.tables import write_with_text


def write_rankings(folder: Path, results: pd.DataFrame, options: pd.DataFrame) -> list[Panel]:
    """Write ranking.csv and ranking.png, and the same for each option if the arms differ in several.

    `results` has each run's arm, dataset and rmse, and `options` has the options in which its arm differs.
    """
    scores = results.pivot_table("rmse", "dataset", "arm", dropna=False, sort=False).dropna(how="all")
    if min(scores.shape) < 2:
        for earlier in (*folder.glob("ranking*.csv"), *folder.glob("ranking*.png")):
            earlier.unlink()
        return []
    overall = MeanRanks(scores)
    panels = [_written(folder / "ranking", "Ranks across the datasets", overall)]
    for option in options if options.shape[1] > 1 else ():
        value_of_arm = options[option].groupby(results["arm"]).first()
        by_value = MeanRanks(overall.ranks.T.groupby(value_of_arm).mean().T)
        name = re.sub(r"[^\w-]", "_", option)
        panels.append(_written(folder / f"ranking_by_{name}", f"Ranks by {option}", by_value))
    return panels


def _written(stem: Path, title: str, ranks: MeanRanks) -> Panel:
    difference = ranks.critical_difference
    table = ranks.means.rename_axis("arm").rename("mean_rank").reset_index()
    table = table.assign(datasets=len(ranks.scores), critical_difference=difference, friedman_p_value=ranks.p_value)
    write_with_text(stem.with_suffix(".csv"), table)
    diagram = critical_difference(ranks.means, difference)
    write_picture(stem.with_suffix(".png"), diagram)
    lacking = " An arm without a result on a dataset ranks last there." if ranks.scores.isna().any(axis=None) else ""
    return Panel(title, diagram, ranks.verdict + lacking)

"""The training curves of a comparison's arms, and the time that each takes to reach a common error."""

import numpy as np
import pandas as pd

from gridnn.runs.comparing.arms import Arm
from gridnn.runs.comparing.problems import SHARED_ROWS, Problem, Rivals

TOLERANCE = 0.05  # the share by which the target lies above the least validation RMSE
ERRORS = ["training", "validation"]


def curves_table(problems: list[Problem]) -> pd.DataFrame:
    """The errors are MSEs in scaled units, as the runs stored them."""
    columns = ["arm", "dataset", "repeat", "passes", "cpu_seconds", *ERRORS]
    curves = [
        arm.curves.assign(arm=problem.method(arm), dataset=problem.name)
        for problem in problems
        for arm in problem.methods
        if arm.finished
    ]
    return pd.concat(curves)[columns] if curves else pd.DataFrame(columns=columns)


def as_rmse(arm: Arm) -> pd.DataFrame:
    """The arm's curves in the target's own unit, since arms may scale it differently.

    Several targets have no common unit, so they stay scaled, each by its own deviation.
    """
    scores = arm.repeats[0].scores["train"]
    has_a_unit = scores["scaled_mse"] and len(scores.get("by_target", ())) < 2
    unit = scores["rmse"] / scores["scaled_mse"] ** 0.5 if has_a_unit else 1.0
    return arm.curves.assign(**{part: unit * np.sqrt(arm.curves[part].astype(float)) for part in ERRORS})


def seconds_to_target(rivals: Rivals) -> dict[Arm, pd.Series]:
    """For each repeat of each arm, the CPU time at which it first came near the least error of any arm in that repeat.

    It is NaN where an arm never did (More and Wild 2009). Errors on different validation rows make no common target.
    """
    curves = {arm: as_rmse(arm).dropna(subset=["validation", "cpu_seconds"]) for arm in rivals.arms}
    curves = {arm: curve for arm, curve in curves.items() if len(curve)}
    rows = [arm.value("validation.rows") or 0 for arm in curves]
    if not curves or min(rows) < SHARED_ROWS * max(rows):
        return {}
    targets = (1 + TOLERANCE) * pd.concat(curves.values()).groupby("repeat")["validation"].min()
    times = {}
    for arm, curve in curves.items():
        reached = curve["validation"] <= curve["repeat"].map(targets)
        times[arm] = curve["cpu_seconds"].where(reached).groupby(curve["repeat"]).min()
    return times

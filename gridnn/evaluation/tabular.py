"""The scores of a table that has a line for each target of each row, as a regression's or a simulation's has."""

from typing import Any

import pandas as pd

from gridnn.evaluation.metrics import against_baselines, measure, skill


def measure_targets(table: pd.DataFrame, deviations: dict[str, float]) -> dict[str, Any] | None:
    """Measure all the targets together, and each on its own. In `scaled_mse` each counts in its own deviation."""
    scores = measure(table, 1.0)
    if scores is None:
        return None
    scaled_errors = (table["predicted"] - table["actual"]) / table["target"].map(deviations)
    by_target = {name: measure(rows, deviations[name]) for name, rows in table.groupby("target", sort=False)}
    return scores | {"scaled_mse": float(scaled_errors.pow(2).mean()), "by_target": by_target}


def beside_baselines(table: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    """Give the RMSE of each of these columns, those that beat the model, and the best of them."""
    found = against_baselines(table, names)
    errors = found["baselines"]
    if not errors:
        return found
    best = min(errors, key=errors.get)
    own = (table["predicted"] - table["actual"]).pow(2).mean() ** 0.5
    return found | {"best_baseline": {"name": best, "rmse": errors[best], "skill": skill(own, errors[best])}}

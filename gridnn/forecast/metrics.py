"""The measures of error. One that is undefined on the rows at hand is None, never NaN."""

from typing import Any

import numpy as np
import pandas as pd

NEGLIGIBLE = 0.05  # of the mean absolute measurement; below it a relative error means nothing


def relative_errors(actual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """NaN where the measurement is zero or nearly so, as at night or in a calm."""
    size = np.abs(actual)
    return (predicted - actual) / np.where(size > NEGLIGIBLE * np.nanmean(size), size, np.nan)


def rmse(errors: np.ndarray | pd.Series) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def measure(table: pd.DataFrame, scale: float) -> dict[str, Any] | None:
    """Over the rows of a forecast table whose target was measured. An error is the forecast minus the measurement."""
    table = table.dropna(subset=["actual", "persistence"])
    if table.empty:
        return None
    actual, predicted = table["actual"].to_numpy(), table["predicted"].to_numpy()
    error, persistence = predicted - actual, rmse(table["persistence"] - actual)
    relative = np.abs(relative_errors(actual, predicted))
    return {
        "rows": len(table),
        "rmse": rmse(error),
        "persistence_rmse": persistence,
        "skill": 1 - rmse(error) / persistence if persistence else None,
        "mae": float(np.abs(error).mean()),
        "max_error": float(np.abs(error).max()),
        "bias": float(error.mean()),
        "error_std": float(error.std()),
        "correlation": float(np.corrcoef(actual, predicted)[0, 1]) if np.ptp(actual) and np.ptp(predicted) else None,
        "mare": None if np.isnan(relative).all() else float(np.nanmean(relative)),
        "scaled_mse": (rmse(error) / scale) ** 2,
    }


def measure_with_intervals(table: pd.DataFrame, scale: float) -> dict[str, Any] | None:
    if (metrics := measure(table, scale)) is None:
        return None
    table = table.dropna(subset=["actual"])
    covered = table["actual"].between(table["lower"], table["upper"])
    return metrics | {
        "coverage": float(covered.mean()),
        "interval_width": float((table["upper"] - table["lower"]).mean()),
    }

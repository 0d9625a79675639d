"""The measures of error. One that is undefined on the rows at hand is None, never NaN."""

from typing import Any

import numpy as np
import pandas as pd

from gridnn.engine.forecasts import column_of

HIGHER_IS_BETTER = ("skill", "correlation", "coverage")
SIMPLE_BASELINES = ("persistence", "seasonal_persistence", "smart_persistence")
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
    actual = table["actual"].to_numpy()
    predicted = table["predicted"].to_numpy()
    error = predicted - actual
    persistence = rmse(table["persistence"] - actual)
    relative = pd.Series(relative_errors(actual, predicted)).dropna()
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
        "mare": float(relative.abs().mean()) if len(relative) else None,
        "relative_bias": float(relative.mean()) if len(relative) else None,
        "relative_std": float(relative.std(ddof=0)) if len(relative) else None,
        "scaled_mse": (rmse(error) / scale) ** 2,
    }


def pinball(actual: np.ndarray, quantiles: np.ndarray, levels: list[float]) -> np.ndarray:
    """For each reading, the mean loss over the levels, which are the columns of `quantiles`."""
    shortfall = actual[:, None] - quantiles
    level = np.array(levels)
    return np.maximum(level * shortfall, (level - 1) * shortfall).mean(axis=1)


def measure_with_quantiles(table: pd.DataFrame, scale: float, levels: list[float]) -> dict[str, Any] | None:
    """`shares` has the least and the most that can be said to lie below each quantile, which differ by the ties."""
    if (metrics := measure(table, scale)) is None:
        return None
    table = table.dropna(subset=["actual"])
    covered = table["actual"].between(table["lower"], table["upper"])
    width = table["upper"] - table["lower"]
    metrics |= {"coverage": float(covered.mean()), "interval_width": float(width.mean())}
    if not levels:
        return metrics
    names = [column_of(level) for level in levels]
    actual = table["actual"].to_numpy()
    quantiles = table[names].to_numpy()
    shares = np.column_stack([(actual[:, None] < quantiles).mean(axis=0), (actual[:, None] <= quantiles).mean(axis=0)])
    loss = float(pinball(actual, quantiles, levels).mean())
    return metrics | {"pinball": loss, "shares": dict(zip(names, shares.tolist(), strict=True))}


def against_baselines(table: pd.DataFrame, names: list[str], pinballs: list[np.ndarray]) -> dict[str, Any]:
    """The RMSE of persistence and the other baselines so named, those that win, and the best simple one.

    With quantiles, there is also the loss of the probabilistic baseline.
    """
    scored = table.dropna(subset=["actual", "persistence"])
    complete = [name for name in ("persistence", *names) if len(scored) and scored[name].notna().all()]
    errors = {name: rmse(scored[name] - scored["actual"]) for name in complete}
    own = rmse(scored["predicted"] - scored["actual"]) if errors else 0.0
    scores = {"baselines": errors, "loses_to": [name for name, error in errors.items() if error < own]}
    best = min(errors.keys() & SIMPLE_BASELINES, key=lambda name: (errors[name], name), default=None)
    skill = 1 - own / errors[best] if best and errors[best] else None
    fairest = {"best_baseline": best and {"name": best, "rmse": errors[best], "skill": skill}}
    losses = pd.Series(np.concatenate([[], *pinballs])).dropna()
    return scores | fairest | ({"baseline_pinball": losses.mean()} if len(losses) else {})


def daytime_coverage(table: pd.DataFrame, idle: np.ndarray) -> float | None:
    """Of the forecasts outside the night mask, which flatters an interval. It is None for a series without nights."""
    day = table[~idle].dropna(subset="actual")
    return float(day["actual"].between(day["lower"], day["upper"]).mean()) if idle.any() and len(day) else None


def of_candidates(
    actual: pd.Series, means: pd.DataFrame, weights: pd.DataFrame, quantile_weights: pd.DataFrame
) -> dict[str, Any]:
    """Each candidate's own RMSE and its mean weight; and the mean weights in the combination of the quantiles."""
    errors = {name: (means[name] - actual).dropna() for name in means}
    candidates = {
        name: {"rmse": rmse(error) if len(error) else None, "weight": float(weights[name].fillna(0).mean())}
        for name, error in errors.items()
    }
    return {"candidates": candidates, "quantile_weights": quantile_weights.fillna(0).mean().to_dict()}


def scatter(scores: list[dict[str, Any] | None]) -> dict[str, Any] | None:
    """The worst, mean and best of each measure over some repeats, and its standard deviation."""
    if None in scores:
        return None
    table = pd.DataFrame(scores).drop(columns=["rows", "shares"], errors="ignore")
    found = {}
    for name, column in table.astype(float).dropna(axis=1).items():
        ranked = sorted(column, key=abs if name.endswith("bias") else None, reverse=name not in HIGHER_IS_BETTER)
        deviation = float(column.std()) if len(column) > 1 else None
        found[name] = {"worst": ranked[0], "mean": float(column.mean()), "best": ranked[-1], "deviation": deviation}
    return found

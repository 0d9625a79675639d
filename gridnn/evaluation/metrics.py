"""The measures of error. One that is undefined on the rows at hand is None, never NaN."""

from typing import Any

import numpy as np
import pandas as pd

from gridnn.engine.scores import levels_in, row_scores

HIGHER_IS_BETTER = ("skill", "correlation", "coverage")
SIMPLE_BASELINES = ("persistence", "seasonal_persistence", "smart_persistence", "mean", "daily_profile")
PARTS = ("train", "validation", "test")
NEGLIGIBLE = 0.05  # of the mean absolute measurement; below it a relative error means nothing


def relative_errors(actual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """NaN where the measurement is zero or nearly so, as at night or in a calm."""
    size = np.abs(actual)
    return (predicted - actual) / np.where(size > NEGLIGIBLE * np.nanmean(size), size, np.nan)


def rmse(errors: np.ndarray | pd.Series) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def measure(table: pd.DataFrame, scale: float) -> dict[str, Any] | None:
    """The measures of the rows whose target was measured. `scale` is the target's unit in `scaled_mse`.

    The table needs only `actual` and `predicted`. Persistence, an interval and quantiles each add their measures.
    """
    table = _scored(table)
    if table.empty:
        return None
    actual = table["actual"].to_numpy()
    predicted = table["predicted"].to_numpy()
    scores = row_scores(table)
    error = scores["error"]
    own = rmse(error)
    size = float(np.abs(actual).mean())
    relative = pd.Series(relative_errors(actual, predicted)).dropna()
    measures: dict[str, Any] = {
        "rows": len(table),
        "rmse": own,
        "nrmse": own / size if size else None,
        "mae": float(np.abs(error).mean()),
        "max_error": float(np.abs(error).max()),
        "bias": float(error.mean()),
        "error_std": float(error.std()),
        "correlation": float(np.corrcoef(actual, predicted)[0, 1]) if np.ptp(actual) and np.ptp(predicted) else None,
        "mare": float(relative.abs().mean()) if len(relative) else None,
        "relative_bias": float(relative.mean()) if len(relative) else None,
        "relative_std": float(relative.std(ddof=0)) if len(relative) else None,
        "scaled_mse": (own / scale) ** 2,
    }
    if "persistence" in table:
        persistence = rmse(table["persistence"] - actual)
        measures |= {"persistence_rmse": persistence, "skill": skill(own, persistence)}
    if "coverage" in scores:
        measures |= {"coverage": float(scores["coverage"].mean()), "interval_width": float(scores["width"].mean())}
    if "pinball" in scores:
        shares = {name: _shares_below(actual, table[name].to_numpy()) for name in levels_in(table)}
        measures |= {"pinball": float(scores["pinball"].mean()), "shares": shares}
    return measures


def _scored(table: pd.DataFrame) -> pd.DataFrame:
    """The rows on which the model and all its baselines can be scored."""
    return table.dropna(subset=table.columns.intersection(["actual", "persistence"]))


def _shares_below(actual: np.ndarray, quantile: np.ndarray) -> list[float]:
    """The least and the most that can be said to lie below a quantile. They differ by the ties."""
    return [float((actual < quantile).mean()), float((actual <= quantile).mean())]


def skill(error: float, of_the_baseline: float) -> float | None:
    """The share of a baseline's error that is removed."""
    return 1 - error / of_the_baseline if of_the_baseline else None


def seasonal_change(readings: np.ndarray, period: int) -> float:
    """The mean absolute change over a period, by which the MASE divides (Hyndman and Koehler 2006). Zero if unknown."""
    changes = np.abs(readings[period:] - readings[:-period])
    known = changes[~np.isnan(changes)]
    return float(known.mean()) if len(known) else 0.0


def against_baselines(table: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    """The RMSE of each of the columns so named, those that beat the model, and the best simple one."""
    scored = _scored(table)
    complete = [name for name in names if len(scored) and scored[name].notna().all()]
    errors = {name: rmse(scored[name] - scored["actual"]) for name in complete}
    own = rmse(scored["predicted"] - scored["actual"]) if errors else 0.0
    best = min(errors.keys() & SIMPLE_BASELINES, key=lambda name: (errors[name], name), default=None)
    return {
        "baselines": errors,
        "loses_to": [name for name, error in errors.items() if error < own],
        "best_baseline": best and {"name": best, "rmse": errors[best], "skill": skill(own, errors[best])},
    }


def daytime_coverage(table: pd.DataFrame, idle: np.ndarray) -> float | None:
    """The coverage outside the night, which flatters an interval. It is None for a series without nights."""
    day = table[~idle].dropna(subset="actual")
    return float(row_scores(day)["coverage"].mean()) if idle.any() and len(day) else None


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


def over_repeats(runs: list[dict[str, Any]], spending: list[dict[str, float]], kept: int) -> dict[str, Any]:
    """The metrics of several repeats: the mean of what they spent, and under `repeats` their scores and scatter."""
    repeats = {"kept": kept, "runs": runs, "spending": spending}
    repeats |= {part: scatter([run[part] for run in runs]) for part in PARTS}
    return pd.DataFrame(spending).mean().dropna().to_dict() | {"repeats": repeats}


def scatter(scores: list[dict[str, Any] | None]) -> dict[str, Any] | None:
    """The worst, mean and best of each measure over some repeats, and its standard deviation."""
    if None in scores:
        return None
    table = pd.DataFrame(scores).drop(columns="rows", errors="ignore").select_dtypes("number")
    found = {}
    for name, column in table.astype(float).dropna(axis=1).items():
        ranked = sorted(column, key=abs if name.endswith("bias") else None, reverse=name not in HIGHER_IS_BETTER)
        deviation = float(column.std()) if len(column) > 1 else None
        found[name] = {"worst": ranked[0], "mean": float(column.mean()), "best": ranked[-1], "deviation": deviation}
    return found

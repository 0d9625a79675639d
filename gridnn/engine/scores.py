"""The scores of each single forecast. Every measure of a test, a record or a monitor is a mean of one of these."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_QUANTILE = re.compile(r"q[\d.]+(e-\d+)?")


def levels_in(forecasts: Mapping[str, Any]) -> dict[str, float]:
    """The columns of a table that are quantiles, with their levels."""
    return {name: float(name[1:]) for name in forecasts if _QUANTILE.fullmatch(name)}


def pinball(actual: np.ndarray, quantiles: np.ndarray, levels: list[float]) -> np.ndarray:
    """For each reading, the mean loss over the levels, which are the columns of `quantiles`."""
    shortfall = actual[:, None] - quantiles
    level = np.array(levels)
    return np.maximum(level * shortfall, (level - 1) * shortfall).mean(axis=1)


def row_scores(forecasts: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Score each row of a table that has `actual` and `predicted`. An error is the forecast minus the reading.

    With `lower` and `upper` there are also the coverage and the width, and with quantiles the pinball loss.

    >>> {name: score.item() for name, score in row_scores({"actual": [1], "predicted": [3], "q0.9": [0]}).items()}
    {'error': 2.0, 'squared': 4.0, 'pinball': 0.9}
    """
    actual = np.asarray(forecasts["actual"], float)
    error = np.asarray(forecasts["predicted"], float) - actual
    scores = {"error": error, "squared": np.square(error)}
    if "lower" in forecasts:
        lower = np.asarray(forecasts["lower"], float)
        upper = np.asarray(forecasts["upper"], float)
        scores["coverage"] = (lower <= actual) & (actual <= upper)
        scores["width"] = upper - lower
    if levels := levels_in(forecasts):
        quantiles = np.column_stack([forecasts[name] for name in levels])
        scores["pinball"] = pinball(actual, quantiles, list(levels.values()))
    return scores

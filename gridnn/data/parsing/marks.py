"""The numbers that loggers write for a missing value."""

import logging
from typing import Any

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)

# Each counts as a mark only if it lies well outside the column's other values.
SENTINELS = {99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 8888, 9999, 9999.9, 9999.99, 32768}
SENTINELS |= {99999, 99999.9, 999999}
_ALWAYS_MISSING = (-999, -7999, -9900, -9999)  # these need only lie outside
_FILL = 1e30  # and beyond, as the largest float32 and netCDF's fill value are


def without_marks(column: pd.Series, missing: list[Any] | None) -> np.ndarray:
    values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    if missing is None:
        marks = [-mark for mark in _sentinels(-values, -1)] + _sentinels(values, 1)
    else:
        marks = list(pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").dropna())
    marked = (values >= _FILL) | (values <= -_FILL) | (np.isin(values, marks) if marks else False)
    if marked.any():
        found = ", ".join(f"{mark:g}" for mark in np.unique(values[marked]))
        log.info("%r: %d values of %s count as missing (option: missing).", column.name, marked.sum(), found)
        values[marked] = np.nan
    return values


def _sentinels(values: np.ndarray, sign: int) -> list[float]:
    """The marks among the largest of `values`, which are the column times `sign`."""
    top = np.fmax.reduce(values, initial=-np.inf)
    if top >= _FILL:
        return _sentinels(values[values < _FILL], sign)
    if (top not in SENTINELS and sign * top not in _ALWAYS_MISSING) or (sign > 0 and top < 999):
        return []
    rest = values[values < top]
    marks = _sentinels(rest, sign)
    others = rest[~np.isin(rest, marks)].max(initial=-np.inf)
    apart = sign * top in _ALWAYS_MISSING or others < top / (2 if sign < 0 else 4)
    return [top, *marks] if apart and (sign < 0 or len(rest) or top > 9000) else []

"""A price becomes one number for each step of a forecast."""

import math

import numpy as np
import pandas as pd

from gridnn.dispatch.battery import as_number
from gridnn.errors import InputError


def prices_at(price: object, name: str, times: pd.DatetimeIndex, hours: np.ndarray) -> np.ndarray:
    """A price in a Series holds from its time for the Series' own step. Several within one step are averaged."""
    if isinstance(number := as_number(price), float) and math.isfinite(number):
        return np.full(len(times), number)
    if not (isinstance(price, pd.Series) and isinstance(price.index, pd.DatetimeIndex) and len(price)):
        raise InputError(f"The {name} must be a number, or a Series with a price for each time.")
    if bool(price.index.tz) != bool(times.tz):
        raise InputError(f"Of the forecast and the {name}, only one has a time zone. Give both one, or neither.")
    if price.index.has_duplicates:
        raise InputError(f"The {name} has two values for {price.index[price.index.duplicated()][0]}. Keep one.")
    try:
        values = price.sort_index().to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} holds {price.dtype} values, not numbers.") from error

    starts = _seconds(price.index.sort_values())
    ends = starts + _lengths(starts, hours[0] * 3600)
    known = np.isfinite(values)
    begins = _seconds(times)
    means = np.empty(len(times))
    for step, (begin, end) in enumerate(zip(begins, begins + np.round(hours * 3600), strict=True)):
        near = slice(ends.searchsorted(begin, "right"), starts.searchsorted(end))
        shares = known[near] * (np.minimum(ends[near], end) - np.maximum(starts[near], begin)) / (end - begin)
        if shares.sum() < 1 - 1e-9:
            raise InputError(f"The {name} is missing for {times[step]}. Give it, or plan a shorter horizon.")
        means[step] = shares @ np.nan_to_num(values[near])
    return means


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.as_unit("s").asi8.astype(float)


def _lengths(starts: np.ndarray, alone: float) -> np.ndarray:
    """A price lasts until the next, unless that leaves a gap: an interval much longer than the usual one around it."""
    if len(starts) == 1:
        return np.array([alone])
    intervals = np.diff(starts)
    usual = pd.Series(intervals).rolling(5, center=True, min_periods=1).quantile(0.5, "lower").to_numpy()
    return np.append(np.where(intervals > 1.5 * usual, usual, intervals), usual[-1])

"""Physical sense: what a reading can be, and what a forecast may be."""

import logging
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridnn.errors import InputError
from gridnn.features.auto import DAYS, has_nights
from gridnn.features.history import History, Window

log = logging.getLogger(__name__)

WILD = 3  # training ranges beyond the training range
SETTLED = 6  # readings out there in a row, which make it a new level


@dataclass
class Limits:
    """
    Args:
        low: No forecast is lower.
        high: No forecast is higher.
        inferred: Whether those two come from the data, and so give way to a later reading beyond them.
        night: For a series that rests at night, the reading up to which it is at rest.
        plausible: For each column, the range outside which a reading counts as missing.
    """

    low: float | None = None
    high: float | None = None
    inferred: bool = False
    night: float | None = None
    plausible: dict[str, list[float]] = field(default_factory=dict)

    @classmethod
    def fit(cls, bounds: Any, training: History) -> "Limits":
        if bounds is None:
            return cls()
        limits = cls(
            plausible={
                name: _plausible(column.dropna().to_numpy())
                for name, column in training.frame.items()
                if column.nunique() > 2
            }
        )
        measured = limits.screen(training.frame, quietly=True)[training.target].to_numpy()
        least, most = float(np.nanmin(measured)), float(np.nanmax(measured))
        if has_nights(measured, training.day):
            limits.night = max(0.001 * most, -least)
        if bounds != "auto":
            limits.low, limits.high = bounds
            return limits
        limits.inferred = True
        if least > -0.05 * most:  # a sensor's offset, or a turbine's own consumption, dips a little below zero
            limits.low = min(least, 0.0)
        if np.mean(measured >= most - 0.01 * (most - least)) >= 0.01:  # a plateau, as at rated power
            limits.high = most
        return limits

    def screen(self, frame: pd.DataFrame, quietly: bool = False) -> pd.DataFrame:
        """The frame without its wild readings."""
        for name, (low, high) in self.plausible.items():
            if (wild := _wild(frame[name], low, high)).any():
                if not quietly:
                    log.warning(
                        "%r: %d readings, such as %g at %s, lie far outside the training range and count as missing. "
                        "If they are real, train again or set bounds to null.",
                        *(name, wild.sum(), frame[name][wild].iloc[0], wild.idxmax()),
                    )
                frame = frame.assign(**{name: frame[name].mask(wild)})
        return frame

    def resting(self, window: Window) -> np.ndarray:
        """The level at rest where it will be night, as it was at that time on each of the last days; else NaN."""
        if self.night is None:
            return np.full(len(window.origins), np.nan)
        earlier = window.seasonal(window.history.day, DAYS)
        known = (~np.isnan(earlier)).sum(axis=0) >= 2
        return np.where(
            known & (np.fmax.reduce(earlier) <= self.night),
            np.minimum(np.fmax.reduce(earlier), np.fmax(np.fmin.reduce(earlier), 0)),
            np.nan,
        )

    def clip(self, values: np.ndarray, last: np.ndarray) -> np.ndarray:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        return np.clip(values, np.fmin(low, last), np.fmax(high, last)) if self.inferred else np.clip(values, low, high)


def check_bounds(bounds: Any) -> None:
    if bounds is None or bounds == "auto":
        return
    pair = isinstance(bounds, list | tuple) and len(bounds) == 2
    if (
        not pair
        or not all(end is None or isinstance(end, int | float) for end in bounds)
        or (None not in bounds and not bounds[0] < bounds[1])
    ):
        raise InputError(f"bounds must be auto, null, or [low, high] with null for an open end; got {bounds!r}.")


def _wild(readings: pd.Series, low: float, high: float) -> pd.Series:
    """Out of range; unless the series has stayed there and keeps moving, as a stuck logger does not."""
    outside = (readings < low) | (readings > high)
    if not outside.any():
        return outside
    recent = readings.where(outside)[readings.notna()].rolling(SETTLED)
    return outside & ~(recent.max() > recent.min()).reindex(readings.index, fill_value=False)


def _plausible(values: np.ndarray) -> list[float]:
    low, high = np.quantile(values, 0.001, method="higher"), np.quantile(values, 0.999, method="lower")
    if high == low:
        low, high = values.min(), values.max()
    return [float(low - WILD * (high - low)), float(high + WILD * (high - low))]

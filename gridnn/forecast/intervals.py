"""Prediction intervals by adaptive conformal calibration (after Gibbs and Candes 2021), for each lead.

A half-width is a multiplier times the error to expect: the usual one at that hour, raised or lowered by how the latest
errors compare with theirs. Each miss raises the multiplier and each hit lowers it, in the proportion that leaves the
wanted share of misses. Everything that sets a width was known at the forecast's origin.
"""

from dataclasses import dataclass

import numpy as np

from gridnn.features.history import History
from gridnn.kernels.compiling import compiled

STEP = 0.05  # of the multiplier's logarithm after a miss, at lead 1
PROFILE_DAYS = 10
RESPONSE = 0.6  # the power of recent over usual errors
NIGHT_WEIGHT = 0.5  # of a hit at night, which is certain and would otherwise excuse many misses by day


@dataclass
class Intervals:
    """The last axis of every array is the lead."""

    usual: np.ndarray  # the absolute error at each hour of the day, or one for all
    running: np.ndarray  # the recent absolute error, the usual one over the same rows, the multiplier's logarithm
    issued: np.ndarray  # the half-widths from the latest origins, oldest first

    @classmethod
    def calibrate(
        cls, history: History, rows: range, errors: np.ndarray, night: np.ndarray, leads: list[int], coverage: float
    ) -> "Intervals":
        """From the errors of forecasts for `rows`, which the model was not fitted to if that can be had."""
        size, hourly = np.abs(errors), history.day > 1 and len(rows) >= 7 * history.day
        known, hours = ~np.isnan(size), history.calendar["hour"][rows].astype(int) * hourly
        overall = np.nanmean(size, axis=0)
        usual = np.tile(overall, (24 if hourly else 1, 1))
        for hour in np.unique(hours):
            count = known[hours == hour].sum(axis=0)
            usual[hour] = np.where(count, np.nansum(size[hours == hour], axis=0) / np.maximum(count, 1), overall)

        def starting_at(multiplier: np.ndarray) -> "Intervals":
            running = np.stack([overall, overall, np.log(multiplier)])
            return cls(usual.copy(), running, np.tile(overall * multiplier, (max(leads), 1)))

        scales = starting_at(np.ones(len(leads))).walk(history, rows, errors, night, leads, coverage, step=0.0)
        scores = np.where(night, np.nan, size / np.maximum(scales, 1e-300))
        scores[:, np.isnan(scores).all(axis=0)] = 1.0
        intervals = starting_at(np.clip(np.nanquantile(scores, coverage, axis=0), 0.1, 20))
        intervals.walk(history, rows, errors, night, leads, coverage)
        return intervals

    def walk(
        self,
        history: History,
        rows: range,
        errors: np.ndarray,
        night: np.ndarray,
        leads: list[int],
        coverage: float,
        step: float = STEP,
    ) -> np.ndarray:
        """The half-widths that the forecasts for `rows` were given at their origins; then learn from their errors."""
        hours = history.calendar["hour"][rows.start : rows.stop + max(leads)].astype(np.int64) % len(self.usual)
        issued, ahead = np.concatenate([self.issued, np.empty(errors.shape)]), np.array(leads)
        rate = 1 / (PROFILE_DAYS * max(history.day / 24, 1)) if len(self.usual) > 1 else 1 / 1000
        _track(np.abs(errors), night, hours, ahead, 1 - coverage, step, rate, self.usual, self.running, issued)
        self.issued = issued[len(rows) :].copy()
        return issued[np.arange(len(rows))[:, None] + max(leads) - ahead, np.arange(len(leads))]


@compiled
def _track(
    errors: np.ndarray,
    night: np.ndarray,
    hours: np.ndarray,
    leads: np.ndarray,
    misses: float,
    step: float,
    rate: float,
    usual: np.ndarray,
    running: np.ndarray,
    issued: np.ndarray,
) -> None:
    past = len(issued) - len(errors)
    for k in range(len(leads)):
        recent, expected, level = running[0, k], running[1, k], running[2, k]
        pace, memory = step / np.sqrt(leads[k]), 1 / (12 + leads[k])
        for t in range(len(errors)):
            error, hour = errors[t, k], hours[t]
            if not np.isnan(error):
                missed = error > issued[past + t - leads[k], k]
                level = min(max(level + pace * (missed - misses) * (NIGHT_WEIGHT if night[t, k] else 1.0), -3.0), 4.0)
                if not night[t, k]:
                    recent += memory * (error - recent)
                    expected += memory * (usual[hour, k] - expected)
                usual[hour, k] += rate * (error - usual[hour, k])
            weather = min(max(recent / expected, 0.1), 10.0) if expected > 0 else 1.0
            issued[past + t, k] = np.exp(level) * usual[hours[t + leads[k]], k] * weather**RESPONSE
        running[0, k], running[1, k], running[2, k] = recent, expected, level

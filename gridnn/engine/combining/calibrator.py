"""A quantile is the forecast plus a scale times a residual quantile, read at a level that is conformally corrected."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridnn.engine.combining.conformal import Conformal
from gridnn.engine.combining.residuals import ResidualQuantiles, errors_at, scores_of
from gridnn.engine.combining.scale import Scale
from gridnn.engine.forecasts import BaseForecasts
from gridnn.engine.state import Component, stored

RESPONSES = (0.25, 0.5, 0.75)  # how strongly the latest errors may move the scale
RESPONSE_DAYS = 2  # beyond which the response fades with the lead, since the weather behind those errors has passed
# The share of the errors that count as similar to a forecast's. Its size says much only if a bound is near.
NEAR_A_BOUND = 1 / 16
ELSEWHERE = 1 / 2


@dataclass
class Calibrator(Component):
    """A calibrator gives quantiles to a mean forecast. In this example the errors are normal, with a deviation of 2.

    >>> rows = np.arange(2000)
    >>> predicted = np.zeros(2000)
    >>> base = BaseForecasts(
    ...     means={}, quantiles={}, origins=rows - 1, leads=np.ones_like(rows), hours=rows % 24,
    ...     scale=np.ones(2000), idle=np.zeros(2000, bool), low=predicted - 99, high=predicted + 99,
    ...     actual=np.random.default_rng(0).normal(0, 2, 2000),
    ... )
    >>> calibrator = Calibrator.fit(base, predicted, day=24, lead=1, row=0, depth=1)
    >>> calibrator.quantiles(base, predicted, scores=np.array([-1.0, 1.0])).mean(axis=0).round().tolist()
    [-2.0, 2.0]
    """

    scale: Scale = stored("scale")
    residuals: ResidualQuantiles = stored("residuals")
    conformal: Conformal = stored("conformal")
    # Whether the night has residual quantiles of its own, which are not scaled.
    closes_at_night: bool = stored("closes_at_night", True)

    @classmethod
    def fit(cls, base: BaseForecasts, predicted: np.ndarray, day: int, lead: int, row: int, depth: int) -> Self:
        """Fit to the out-of-fold forecasts of `row` and the rows that follow it."""
        errors = base.daytime_actual - predicted
        scale = _best_scale(np.abs(errors) / base.scale, base, day, lead, row, depth)
        sizes = base.scale * scale.predict(base.origins, base.hours)
        known = ~np.isnan(errors) & (sizes > 0)
        near = np.minimum(predicted - base.low, base.high - predicted)[known] < 3 * sizes[known]
        share = NEAR_A_BOUND if near.sum() > 0.1 * len(near) else ELSEWHERE
        at_night = (base.actual - predicted)[base.idle & ~np.isnan(base.actual + predicted)]
        scaled = errors[known] / sizes[known]
        residuals = ResidualQuantiles.fit(predicted[known], base.scale[known], scaled, at_night, share)
        calibrator = cls(scale, residuals, Conformal.starting(lead, row, depth))
        calibrator._learn_coverage(base, predicted, row)
        return calibrator

    def quantiles(self, base: BaseForecasts, predicted: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """A column for each of the rising normal `scores`."""
        distributions = self.residuals.distributions(predicted, base.scale, base.idle)
        versions = self.conformal.timeline.which(base.origins)
        quantiles = errors_at(distributions, self.conformal.corrected(scores), versions)
        quantiles *= self._unit(base)[:, None]
        quantiles += predicted[:, None]
        return np.clip(quantiles, base.low[:, None], base.high[:, None], out=quantiles)

    def learn(self, base: BaseForecasts, predicted: np.ndarray, row: int) -> None:
        self.scale.learn(np.abs(base.daytime_actual - predicted) / base.scale, base.hours, row)
        self._learn_coverage(base, predicted, row)

    def _unit(self, base: BaseForecasts) -> np.ndarray:
        sizes = base.scale * self.scale.predict(base.origins, base.hours)
        return np.where(base.idle & self.closes_at_night, 1.0, sizes)

    def _learn_coverage(self, base: BaseForecasts, predicted: np.ndarray, row: int) -> None:
        errors = (base.daytime_actual - predicted) / np.maximum(self._unit(base), 1e-150)
        scores = scores_of(self.residuals.distributions(predicted, base.scale, base.idle), errors)
        least = np.where(base.actual <= base.low, scores - np.inf, scores)
        most = np.where(base.actual >= base.high, scores + np.inf, scores)
        nights = base.idle & ~np.isnan(base.actual + predicted)
        self.conformal.learn(np.column_stack([least, most]), nights, base.origins, row)


def _best_scale(sizes: np.ndarray, base: BaseForecasts, day: int, lead: int, row: int, depth: int) -> Scale:
    """Whether the hour counts is chosen by the likelihood of these errors, which also weighs the responses."""

    def misfit(scale: Scale) -> float:
        expected = np.maximum(scale.predict(base.origins, base.hours), 1e-150)
        return float(np.nansum(np.log(expected) + np.minimum(sizes / expected, 20)))

    fading = min(RESPONSE_DAYS * max(day, 24) / lead, 1)
    scales = []
    for hours in [None, base.hours] if day > 1 and len(sizes) >= 7 * day else [None]:
        scale = Scale.of(Scale.initial_state(sizes, hours), day, lead, row, depth)
        scale.learn(sizes, base.hours, row)
        misfits = np.array([misfit(replace(scale, response=response)) for response in RESPONSES])
        evidence = np.exp((misfits.min() - misfits) / lead)  # errors within one lead of each other count as one
        scales.append(replace(scale, response=fading * float(np.average(RESPONSES, weights=evidence))))
    return min(scales, key=misfit)

"""How errors persist from one step of a forecast to the next, which turns quantiles into scenarios."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from gridnn.engine.forecasts import Forecasts, Levels, normal_scores
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series

PRIOR_PATHS = 6  # the number of past paths that the prior is worth
INDEPENDENT_PATHS = 0.5  # and that the belief is worth that several series err independently
USUAL_CORRELATION = 0.8  # of neighbouring steps, if there are no past paths
MOST_PATHS = 120
MOST_PATH_STEPS = 20_000
HALF_LIFE = 45  # in paths, of a path's weight, so that the correlations follow the seasons
FARTHEST = 2.5  # normal score


@dataclass
class Copula(Component):
    """A Gaussian copula. Its correlations are those of the past paths, shrunk toward those of an AR(1) process.

    A scenario is a random sum of the paths. If several series draw the same factors for the paths of the same days,
    their scenarios also have the correlations that their errors had.

    >>> seesaw = np.tile([1.0, -1.0], (100, 1))  # whenever lead 1 was too low, lead 2 was too high
    >>> ranks = Copula(seesaw).ranks(np.array([0, 1]), count=500, random=np.random.default_rng(0), joint=None)
    >>> np.corrcoef(ranks)[0, 1].round(1).item()
    -1.0
    """

    # A row for each of some past origins, with the normal score of each lead's reading among the quantiles forecast.
    paths: np.ndarray = stored("paths", factory=lambda: np.empty((0, 0), np.float32))
    # The paths' origins, as `keys_of` numbers them.
    keys: np.ndarray = stored("keys", factory=lambda: np.empty(0, np.int64))
    spacing: int = stored("spacing", 0)  # the rows between those origins; with 0 it learns no more paths
    phase: int = stored("phase", 0)  # one of those origins

    @classmethod
    def fit(cls, forecasts: Forecasts, series: Series, levels: list[float], spacing: int) -> Self:
        """The forecasts are by origin and then by lead. They have every lead, and quantiles at these levels."""
        leads = len(series.horizon.leads)
        usable = (forecasts.quantiles[:, -1] > forecasts.quantiles[:, 0]) & ~np.isnan(forecasts.actual)
        level_scores = normal_scores(levels)
        scores = np.full(len(usable), np.nan)
        pairs = zip(forecasts.actual[usable], forecasts.quantiles[usable], strict=True)
        scores[usable] = [np.interp(actual, quantiles, level_scores) for actual, quantiles in pairs]
        kept = usable.reshape(-1, leads).any(axis=1)
        # A night says nothing, and takes its neighbour's score.
        paths = pd.DataFrame(scores.reshape(-1, leads)[kept]).ffill(axis=1).bfill(axis=1)
        keys = keys_of(series, forecasts.origins[::leads][kept], spacing)
        return cls(paths.to_numpy(np.float32).copy(), keys, spacing, phase=len(series.checks) - 1)

    def learn(self, forecasts: Forecasts, series: Series, levels: Levels) -> None:
        """Add the errors of these forecasts to their origins' paths. Their interval tells how unusual each was."""
        if not self.spacing:
            return
        at_its_time = series.horizon.issue_hour is not None or (forecasts.origins - self.phase) % self.spacing == 0
        errors = forecasts.actual - forecasts.predicted
        lower, upper = forecasts.interval(levels)
        reach = np.where(errors < 0, forecasts.predicted - lower, upper - forecasts.predicted)
        new = np.flatnonzero(at_its_time & (reach > 0) & ~np.isnan(errors))
        if not len(new):
            return
        scores = errors[new] / reach[new] * normal_scores([(1 + levels.coverage) / 2])
        new_keys = keys_of(series, forecasts.origins[new], self.spacing)

        leads = series.horizon.leads
        keys = np.union1d(self.keys, new_keys)
        paths = np.zeros((len(keys), len(leads)), np.float32)
        paths[keys.searchsorted(self.keys), : self.paths.shape[1]] = self.paths
        paths[keys.searchsorted(new_keys), np.searchsorted(leads, forecasts.leads[new])] = scores.clip(
            -FARTHEST, FARTHEST
        )
        kept = most_paths(len(leads))
        self.paths = paths[-kept:]
        self.keys = keys[-kept:]

    def ranks(self, places: np.ndarray, count: int, random: np.random.Generator, joint: int | None) -> np.ndarray:
        """Give the rank of each of `count` scenarios at each of the leads in these `places`.

        Series that are given the same seed as `joint` draw the same factor for the path of the same day.
        """
        weights = 0.5 ** (np.arange(len(self.paths))[::-1] / HALF_LIFE)
        paths = self.paths[:, places] if len(self.paths) else np.zeros((0, len(places)))
        paths = np.sqrt(weights)[:, None] * paths
        paths /= np.maximum(np.linalg.norm(paths, axis=0), 1e-9)
        if joint is None:
            factors = random.normal(size=(len(paths), count))
        else:
            factors = _shared_factors(joint, self.keys.tobytes(), count)

        correlation = USUAL_CORRELATION
        if len(paths) and len(places) > 1:
            correlation = float(np.clip((paths[:, 1:] * paths[:, :-1]).sum(axis=0).mean(), -0.99, 0.99))
        # A random sum of the paths has just their correlations, so no matrix of those is needed.
        sums = paths.T @ factors
        prior = random.normal(size=(len(places), count))
        if joint is not None and len(paths):
            # Shuffled alike in all series, the sums keep only the correlations between the series at each step.
            shuffled = np.take_along_axis(sums, _shared_shuffles(joint, len(places), count), axis=1)
            independent = INDEPENDENT_PATHS / min(PRIOR_PATHS, len(paths))
            prior = independent**0.5 * prior + (1 - independent) ** 0.5 * shuffled
        prior[1:] *= (1 - correlation**2) ** 0.5
        for step in range(1, len(places)):
            prior[step] += correlation * prior[step - 1]

        draws = PRIOR_PATHS**0.5 * prior + len(paths) ** 0.5 * sums
        ranks = np.empty(draws.shape, np.int64)
        np.put_along_axis(ranks, draws.argsort(axis=1), np.arange(count), axis=1)
        return ranks


def most_paths(leads: int) -> int:
    return min(MOST_PATHS, MOST_PATH_STEPS // leads + 1)


def keys_of(series: Series, origins: np.ndarray, spacing: int) -> np.ndarray:
    """Number the origins by the calendar, so that all series agree. Origins a day apart get their days' numbers."""
    history = series.history
    rows = origins - history.first
    hours = 24 * history.calendar["day"][rows] + history.calendar["hour"][rows]
    return np.floor(hours / (spacing * history.step / pd.Timedelta(hours=1)) + 1e-6).astype(np.int64)


@lru_cache(maxsize=2)
def _shared_shuffles(seed: int, steps: int, count: int) -> np.ndarray:
    return np.random.default_rng(seed).random((steps, count)).argsort(axis=1)


@lru_cache(maxsize=4)
def _shared_factors(seed: int, keys: bytes, count: int) -> np.ndarray:
    """The members of a fleet mostly have the same keys, and so share this work."""
    rows = [
        np.random.default_rng([seed, key % 2**62]).normal(size=count) for key in np.frombuffer(keys, np.int64).tolist()
    ]
    return np.reshape(rows, (-1, count))

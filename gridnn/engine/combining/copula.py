"""How errors persist from one step of a forecast to the next, which turns quantiles into scenarios."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gridnn.engine.state import Component, stored

PRIOR_PATHS = 6  # the number of past paths that the prior is worth
USUAL_CORRELATION = 0.8  # of neighbouring steps, if there are no past paths


@dataclass
class Copula(Component):
    """A Gaussian copula. Its correlations are those of the past paths, shrunk toward those of an AR(1) process."""

    # A row for each of some past origins, with the normal score of each lead's reading among the quantiles forecast.
    paths: np.ndarray = stored("paths", factory=lambda: np.empty((0, 0), np.float32))

    @classmethod
    def fit(cls, actual: np.ndarray, quantiles: np.ndarray, scores: np.ndarray) -> Self:
        """`actual` is by origin and lead, and `quantiles` also by level, at the normal `scores`."""
        usable = (quantiles[..., -1] > quantiles[..., 0]) & ~np.isnan(actual)
        found = np.full(actual.shape, np.nan)
        found[usable] = [np.interp(*pair, scores) for pair in zip(actual[usable], quantiles[usable], strict=True)]
        # A night says nothing, and takes its neighbour's score.
        paths = pd.DataFrame(found[usable.any(axis=1)]).ffill(axis=1).bfill(axis=1)
        return cls(paths.to_numpy(np.float32).copy())

    def ranks(self, places: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """For each of the leads at these `places`, the rank of each of `count` scenarios."""
        draws = random.normal(size=(len(places), count))
        correlation = USUAL_CORRELATION
        paths = self.paths[:, places] if len(self.paths) else np.zeros((0, len(places)))
        paths = paths / np.maximum(np.linalg.norm(paths, axis=0), 1e-9)
        if len(paths) and len(places) > 1:
            correlation = float(np.clip((paths[:, 1:] * paths[:, :-1]).sum(axis=0).mean(), -0.99, 0.99))
        for step in range(1, len(places)):
            draws[step] = correlation * draws[step - 1] + (1 - correlation**2) ** 0.5 * draws[step]
        # A random sum of the paths has just their correlations, so no matrix of those is needed.
        draws = PRIOR_PATHS**0.5 * draws + len(paths) ** 0.5 * paths.T @ random.normal(size=(len(paths), count))
        return draws.argsort(axis=1).argsort(axis=1)

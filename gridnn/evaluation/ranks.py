"""The comparison of several methods over several datasets, by their ranks (Demsar 2006)."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from gridnn.evaluation.significance import LEVEL

PERMUTATIONS = 9999


@dataclass
class MeanRanks:
    """The ranks of some methods on each dataset. A missing score counts as the worst.

    >>> MeanRanks(pd.DataFrame({"a": [1.0, 5.0], "b": [2.0, 7.0]})).means.tolist()
    [1.0, 2.0]
    """

    scores: pd.DataFrame  # a row for each dataset and a column for each method; less is better

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return self.scores.rank(axis=1, na_option="bottom")

    @cached_property
    def means(self) -> pd.Series:
        """The mean rank of each method, the best first."""
        return self.ranks.mean().sort_values(kind="stable")

    @cached_property
    def p_value(self) -> float:
        """Friedman's test that all the methods are equally good.

        Its chi-squared form is too bold on few datasets, so the ranks are permuted within each dataset instead.
        """
        ranks = self.ranks.to_numpy()
        by_chance = _permuted_statistics(tuple(sorted(map(tuple, np.sort(ranks)))))
        as_extreme = by_chance >= np.square(ranks.sum(axis=0)).sum()
        return float(1 + as_extreme.sum()) / (1 + PERMUTATIONS)

    @cached_property
    def critical_difference(self) -> float:
        """The gap between two mean ranks that Nemenyi's test takes for more than chance."""
        datasets, methods = self.scores.shape
        return _studentized_range(methods) * (methods * (methods + 1) / (12 * datasets)) ** 0.5

    @property
    def behind(self) -> list[str]:
        """The methods that are shown to be worse than the best. There are none unless Friedman's test rejects."""
        if self.p_value >= LEVEL:
            return []
        return list(self.means.index[self.means > self.means.iloc[0] + self.critical_difference])

    @property
    def verdict(self) -> str:
        datasets, methods = self.scores.shape
        difference = self.critical_difference
        leaders = self.means.index[self.means == self.means.iloc[0]]
        have = "has" if len(leaders) == 1 else "share"
        first = (
            f"Over {datasets} datasets, {' and '.join(leaders)} {have} the best mean rank, {self.means.iloc[0]:.2f}."
        )
        if self.p_value < LEVEL:
            return (
                f"{first} The ranks differ (Friedman's p = {self.p_value:.2g}). "
                f"Behind by more than the critical difference of {difference:.2f}: {'; '.join(self.behind) or 'none'}."
            )
        if difference >= methods - 1:
            return f"{first} These are too few datasets for any difference among {methods} arms to show."
        return f"{first} Friedman's test finds no difference in the ranks (p = {self.p_value:.2g})."


@cache
def _permuted_statistics(ranks: tuple[tuple[float, ...], ...]) -> np.ndarray:
    """The sum of the methods' squared rank sums, for many random orders of each dataset's ranks."""
    random = np.random.default_rng(0)
    sums = sum(random.permuted(np.tile(row, (PERMUTATIONS, 1)), axis=1) for row in ranks)
    return np.square(sums).sum(axis=1)


@cache
def _studentized_range(methods: int) -> float:
    from scipy.stats import studentized_range  # here, since it is slow to import

    return float(studentized_range.ppf(1 - LEVEL, methods, float("inf")))

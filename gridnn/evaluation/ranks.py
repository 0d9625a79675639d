"""The comparison of several methods over several datasets, by their ranks (Demsar 2006)."""

from dataclasses import dataclass

import pandas as pd

LEVEL = 0.05


@dataclass
class MeanRanks:
    """A missing score counts as the worst.

    >>> MeanRanks(pd.DataFrame({"a": [1.0, 5.0], "b": [2.0, 7.0]})).means.tolist()
    [1.0, 2.0]
    """

    scores: pd.DataFrame  # a row for each dataset and a column for each method; less is better

    @property
    def ranks(self) -> pd.DataFrame:
        return self.scores.rank(axis=1, na_option="bottom")

    @property
    def means(self) -> pd.Series:
        """The mean rank of each method, the best first."""
        return self.ranks.mean().sort_values(kind="stable")

    @property
    def p_value(self) -> float:
        """Friedman's test that all the methods are equally good, corrected for ties."""
        from scipy.stats import chi2  # here, since it is slow to import

        methods = self.scores.shape[1]
        centred = self.ranks - (methods + 1) / 2
        variation = (centred**2).sum().sum()
        if not variation:
            return 1.0
        statistic = (methods - 1) * (centred.sum() ** 2).sum() / variation
        return float(chi2.sf(statistic, methods - 1))

    @property
    def critical_difference(self) -> float:
        """Two mean ranks that are further apart than this differ by more than chance, by Nemenyi's test."""
        from scipy.stats import studentized_range

        datasets, methods = self.scores.shape
        quantile = studentized_range.ppf(1 - LEVEL, methods, float("inf"))
        return float(quantile * (methods * (methods + 1) / (12 * datasets)) ** 0.5)

    @property
    def verdict(self) -> str:
        datasets, methods = self.scores.shape
        means = self.means
        difference = self.critical_difference
        first = f"Over {datasets} datasets, {means.index[0]} has the best mean rank, {means.iloc[0]:.2f}."
        if difference >= methods - 1:
            return f"{first} These are too few datasets for any difference among {methods} arms to show."
        if self.p_value >= LEVEL:
            return f"{first} Friedman's test finds no difference in the ranks (p = {self.p_value:.2g})."
        behind = "; ".join(means.index[means > means.iloc[0] + difference]) or "none"
        return (
            f"{first} The ranks differ (Friedman's p = {self.p_value:.2g}). "
            f"Behind it by more than the critical difference of {difference:.2f}: {behind}."
        )

"""The methods of a sweep over several datasets, ranked by their mean test RMSE on each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from gridnn.evaluation.ranks import MeanRanks
from gridnn.runs.comparing.problems import Problem


class Ranking(NamedTuple):
    """The ranks of whole methods, or of the values of one `option`."""

    option: str | None
    ranks: MeanRanks

    @property
    def title(self) -> str:
        return f"Ranks by {self.option}" if self.option else "Ranks across the datasets"

    @property
    def table(self) -> pd.DataFrame:
        ranks = self.ranks
        table = ranks.means.rename_axis("arm").rename("mean_rank").reset_index()
        return table.assign(
            datasets=len(ranks.scores), critical_difference=ranks.critical_difference, friedman_p_value=ranks.p_value
        )


def rankings(problems: list[Problem]) -> Iterator[Ranking]:
    """Only datasets count as independent, so the ranks on several leads or stretches of one are averaged first."""
    problems = [problem for problem in problems if problem.rivals]
    datasets = [problem.dataset for problem in problems]
    scores = _scores(problems)
    if len(set(datasets)) < 2 or scores.shape[1] < 2:
        return
    ranks = MeanRanks(scores).ranks.groupby(pd.Series(datasets)).mean()
    yield Ranking(None, MeanRanks(ranks))

    options_of = {problems[0].method(arm): options for arm, options in problems[0].methods.items()}
    options = pd.DataFrame([options_of[method] for method in scores], scores.columns)
    varied = [key for key in options if options[key].nunique() > 1]
    for key in varied if len(varied) > 1 else ():
        # A value is ranked only in company that every other value has too.
        company = options.groupby([other for other in varied if other != key])[key].transform("nunique")
        balanced = options[company == options[key].nunique()]
        if len(balanced):
            yield Ranking(key, MeanRanks(ranks[balanced.index].T.groupby(balanced[key]).mean().T))


def _scores(problems: list[Problem]) -> pd.DataFrame:
    """A row for each problem, and a column for each method that was a rival on all. A failure scores infinity.

    Of methods whose scores are the same on every problem, only the first is kept.
    """
    rows = []
    for problem in problems:
        rivals = problem.rivals[0]
        scores = {problem.method(arm): math.inf for arm in problem.methods if not arm.finished}
        rows.append(scores | {problem.method(arm): rivals.score(arm) for arm in rivals.arms})
    complete = pd.DataFrame(rows).dropna(axis=1)
    return complete.loc[:, ~complete.T.duplicated()]

"""A live forecast's quantiles become its scenarios, and its chance of passing a limit."""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.combining.copula import Copula
from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.serving.question import Question
from gridnn.errors import InputError

MOST_SCENARIO_VALUES = 2 * 10**7
_FINE_LEVELS = np.array([NormalDist().cdf(score) for score in np.linspace(-3.5, 3.5, 141)])


class Sampling(NamedTuple):
    """The levels at which a forecast's quantiles are needed for a question, and what is then read off them.

    At every step, the scenarios have one value from each of as many equal shares of the distribution.
    """

    question: Question
    random: np.random.Generator
    own: np.ndarray  # the model's levels
    drawn: np.ndarray  # one for each scenario
    levels: np.ndarray  # all of them, rising

    @classmethod
    def of(cls, question: Question, levels: Levels, steps: int, entropy: list[int]) -> Self:
        """The `entropy` tells this forecast's draws from those of other origins and series."""
        count = question.scenarios
        if count * steps > MOST_SCENARIO_VALUES:
            raise InputError(f"{steps} steps allow at most {MOST_SCENARIO_VALUES // steps:,} scenarios.")
        random = np.random.default_rng([question.seed, *entropy])
        own = np.array(levels.rising)
        drawn = (np.arange(count) + random.uniform(0.05, 0.95, count)) / max(count, 1)
        fine = _FINE_LEVELS[: 0 if question.limit is None else None]
        return cls(question, random, own, drawn, np.unique(np.concatenate([own, drawn, fine])))

    def at_its_own_levels(self, forecasts: Forecasts) -> Forecasts:
        return forecasts._replace(quantiles=self._at(forecasts, self.own))

    def paths(self, forecasts: Forecasts, copula: Copula, places: np.ndarray) -> np.ndarray:
        """Give a column for each scenario. `places` are those of the steps among the copula's leads."""
        question = self.question
        if not question.scenarios:
            return np.empty((len(places), 0))
        ranks = copula.ranks(places, question.scenarios, self.random, question.seed if question.joint else None)
        return np.take_along_axis(self._at(forecasts, self.drawn), ranks, axis=1)

    def chance_above(self, forecasts: Forecasts) -> np.ndarray | None:
        """Beyond the fine levels, the chance counts as 0 or 1."""
        limit = self.question.limit
        if limit is None:
            return None
        quantiles = self._at(forecasts, _FINE_LEVELS)
        return 1 - np.array([np.interp(limit, row, _FINE_LEVELS, left=0, right=1) for row in quantiles])

    def _at(self, forecasts: Forecasts, wanted: np.ndarray) -> np.ndarray:
        return forecasts.quantiles[:, self.levels.searchsorted(wanted)]

"""Everything that goes into a set of forecasts before they are weighed and given their quantiles."""

from typing import NamedTuple, Self

import numpy as np

from gridnn.engine.horizon import Horizon
from gridnn.engine.rules import Rules
from gridnn.engine.strategies import Direct
from gridnn.features.history import Window


class Outlook(NamedTuple):
    """A row for each forecast. For a register, all values are rises since the origin."""

    origins: np.ndarray  # counted from the series' first row
    hours: np.ndarray  # of the day, at the time forecast
    candidates: np.ndarray  # a column for each of the strategy's names
    risk: np.ndarray  # the size of error that the weather lets one expect, against the usual one
    resting: np.ndarray  # whether it will be night
    low: np.ndarray
    high: np.ndarray
    outcome: np.ndarray  # the reading at the time forecast, if it has come and is trusted

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in self))


def look_out(window: Window, strategy: Direct, rules: Rules, horizon: Horizon, carry: bool = False) -> Outlook:
    """With `carry`, recurrent state goes on from the forecasts made before."""
    if rules.register:
        return _accumulated(window, strategy, rules, horizon)
    return _stepwise(window, strategy, rules, horizon, carry)


def _stepwise(window: Window, strategy: Direct, rules: Rules, horizon: Horizon, carry: bool) -> Outlook:
    history = window.history
    candidates, risk = strategy.predict(window, horizon.ends(history, window.origins), rules, carry)
    candidates = np.where(np.isnan(candidates + candidates[:, :1]), candidates[:, :1], candidates)
    return Outlook(
        history.first + window.origins,
        history.calendar["hour"][window.targets].astype(np.int64),
        rules.confine(candidates, window),
        risk,
        ~np.isnan(rules.resting(window)),
        *rules.limits(window),
        history.measured[window.targets],
    )


def _accumulated(window: Window, strategy: Direct, rules: Rules, horizon: Horizon) -> Outlook:
    """A register's history holds its rise in each step. Those are forecast one by one, and added up."""
    origins, places = np.unique(window.origins, return_inverse=True)
    steps = np.arange(1, np.max(window.leads) + 1)
    paths = Window(window.history, origins.repeat(len(steps)), np.tile(steps, len(origins)))
    each, asked = _stepwise(paths, strategy, rules, horizon, carry=False), places * len(steps) + window.leads - 1

    def total(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(origins), -1).cumsum(axis=1).ravel()[asked]

    return each.take(asked)._replace(
        candidates=total(each.candidates)[:, None],
        risk=np.ones(len(asked)),
        resting=total(each.resting) == window.leads,
        low=np.zeros(len(asked)),
        high=np.full(len(asked), np.inf),
        outcome=total(each.outcome),
    )

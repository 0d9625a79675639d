"""The weights of the long memory and of the short ones, which follow their recent losses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline

HALF_LIFE = 3.0  # days
POWER = 10.0  # of a loss: one that is 7% greater has half the weight
NEGLIGIBLE = 0.03  # a weight below this is dropped, which saves making the forecast


@dataclass
class Selector(Component):
    """It has a row for each group of leads. A row has the recent loss of each memory, the long one first.

    The row's last entry is the share of the recent time for which there are losses.

    >>> selector = Selector.starting(groups=1, memories=2, odds=1.0, day=24, row=0, depth=1)
    >>> _ = selector.learn(np.tile([2.0, 1.0], (100, 1, 1)), row=0)
    >>> selector.weights(origins=np.array([-1, 99]), groups=np.array([0, 0])).tolist()
    [[0.5, 0.5], [0.0, 1.0]]
    """

    losses: np.ndarray = stored("losses")
    timeline: Timeline = stored("timeline")
    odds: float = stored("odds")  # of all the short memories against the long one, at equal losses
    rate: float = stored("rate")  # the share of the losses that one row replaces
    power: float = stored("power", POWER)

    @classmethod
    def starting(cls, groups: int, memories: int, odds: float, day: int, row: int, depth: int) -> Self:
        losses = np.zeros((groups, memories + 1))
        return cls(losses, Timeline.starting(losses, row, depth), odds, 1 - 0.5 ** (1 / (HALF_LIFE * day)))

    def learn(self, losses: np.ndarray, row: int) -> np.ndarray:
        """Take the losses of `row` and after, by row, group and memory. Return the long memory's weights after each.

        A group learns nothing from a row in which any loss is NaN.
        """
        terms = np.concatenate([losses, np.ones((*losses.shape[:2], 1))], axis=2)
        terms[np.isnan(losses).any(axis=2)] = 0
        trajectory = self.rate * terms
        for state in trajectory:
            state += (1 - self.rate) * self.losses
            self.losses = state
        self.losses = self.losses.copy()
        self.timeline.record(row, trajectory)
        return self._weights(trajectory)[..., 0]

    def weights(self, origins: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return self._weights(self.timeline.states)[self.timeline.which(origins), groups]

    def _weights(self, states: np.ndarray) -> np.ndarray:
        losses = np.maximum(states[..., :-1], 1e-300)
        evidence = np.minimum(4 * states[..., -1:], 1)  # a few hours say little
        weights = (losses.min(axis=-1, keepdims=True) / losses) ** (self.power * evidence)
        weights[..., 1:] *= self.odds / (weights.shape[-1] - 1)
        weights[weights < NEGLIGIBLE * weights.sum(axis=-1, keepdims=True)] = 0
        return weights / weights.sum(axis=-1, keepdims=True)

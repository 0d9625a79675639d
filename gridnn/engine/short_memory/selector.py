"""The weights of the long memory and of the short ones, which follow their recent losses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline

# The losses are kept with a fast memory, which follows a change, and a slow one, which keeps the weights calm.
HALF_LIVES = np.array([1.0, 20.0])  # days
POWERS = np.array([5.0, 4.5])  # of each loss: one that stays 8% greater has half the weight
QUANTILES, MEAN = range(2)  # what the weights are for
NEGLIGIBLE = 0.04  # a weight below this is dropped, which saves making the forecast


@dataclass
class Selector(Component):
    """The weights of the memories, which follow from their recent pinball losses.

    The losses are kept by group of leads, by half-life and by memory, the long one first.
    After the memories comes the share of the recent time for which there are losses.

    >>> selector = Selector.starting(leads=[24], memories=2, odds=np.ones(2), day=24, row=0, depth=1)
    >>> _ = selector.learn(np.tile([2.0, 1.0], (100, 1, 1)), row=0)
    >>> selector.weights(origins=np.array([-1, 99]), groups=np.array([0, 0]))[:, MEAN].tolist()
    [[0.5, 0.5], [0.0, 1.0]]
    """

    losses: np.ndarray = stored("losses")
    timeline: Timeline = stored("timeline")
    # The odds of the short memories against the long one at equal losses a day ahead, for quantiles and for the mean.
    odds: np.ndarray = stored("odds")
    rates: np.ndarray = stored("rates")  # for each half-life, the share of the losses that one row replaces
    powers: np.ndarray = stored("powers")
    # For each group, how many independent errors a day brings. The more there are, the more the losses count.
    samples: np.ndarray = stored("samples")

    @classmethod
    def starting(cls, leads: list[int], memories: int, odds: np.ndarray, day: int, row: int, depth: int) -> Self:
        """Each group learns at one of the `leads`."""
        losses = np.zeros((len(leads), len(HALF_LIVES), memories + 1))
        rates = 1 - 0.5 ** (1 / (HALF_LIVES * day))
        samples = np.maximum(day / np.array(leads), 1)
        return cls(losses, Timeline.starting(losses, row, depth), odds, rates, POWERS, samples)

    def learn(self, losses: np.ndarray, row: int) -> np.ndarray:
        """Take the losses of `row` and after, by row, group and memory. Return the weights after each row.

        A group learns nothing from a row in which any loss is NaN.
        """
        terms = np.concatenate([losses, np.ones((*losses.shape[:2], 1))], axis=2)
        terms[np.isnan(losses).any(axis=2)] = 0
        trajectory = self.rates[:, None] * terms[:, :, None]
        kept = 1 - self.rates[:, None]
        for state in trajectory:
            state += kept * self.losses
            self.losses = state
        self.losses = self.losses.copy()
        self.timeline.record(row, trajectory)
        return self._weights(trajectory)

    def weights(self, origins: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Give the weights by forecast, by what they are for, and by memory."""
        return self._weights(self.timeline.states)[self.timeline.which(origins), groups]

    def _weights(self, states: np.ndarray) -> np.ndarray:
        samples = self.samples[:, None]
        evidence = np.minimum(4 * states[..., -1] * samples, np.sqrt(samples))  # a few errors say little
        log_losses = np.log(np.maximum(states[..., :-1], 1e-300))
        penalties = ((self.powers * evidence)[..., None] * log_losses).sum(axis=-2, keepdims=True)
        weights = np.exp(penalties.min(axis=-1, keepdims=True) - penalties).repeat(len(self.odds), axis=-2)
        weights[..., 1:] *= (self.odds / np.sqrt(samples))[..., None] / (weights.shape[-1] - 1)
        weights[weights < NEGLIGIBLE * weights.sum(axis=-1, keepdims=True)] = 0
        return weights / weights.sum(axis=-1, keepdims=True)

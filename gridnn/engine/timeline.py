"""What a learner knew at each recent origin. It lets the loop learn many rows at once and still not look ahead."""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from gridnn.engine.state import Component, stored

Origins = TypeVar("Origins", int, np.ndarray)
VERSIONS = 24  # at least so many are kept over the longest lead


@dataclass
class Timeline(Component):
    """The recent states of a learner. Version v is the state after v x `stride` rows, counted from the series' first.

    >>> timeline = Timeline.starting(np.array([0.0]), row=10, depth=2)
    >>> timeline.record(10, np.array([[1.0], [2.0]]))
    >>> timeline.at(np.array([9, 10, 11])).ravel().tolist()
    [0.0, 1.0, 2.0]
    """

    states: np.ndarray = stored("states")  # a row for each version that is kept
    first: int = stored("first")  # the oldest of those versions
    # The rows between versions; a long lead hardly misses the last few rows, and so needs few versions.
    stride: int = stored("stride")
    depth: int = stored("depth")  # the longest lead, and so how many rows back an origin may lie

    @classmethod
    def starting(cls, state: np.ndarray, row: int, depth: int) -> Self:
        """With `state` for every origin before `row`."""
        stride = max(depth // VERSIONS, 1)
        return cls(state[None].copy(), row // stride, stride, depth)

    def which(self, origins: np.ndarray) -> np.ndarray:
        """For each origin, its row of `states`."""
        return np.minimum(np.maximum(self._places(origins), 0), len(self.states) - 1)

    def rows_of(self, origins: np.ndarray) -> np.ndarray:
        """For each origin, the row after which its version is taken."""
        return (origins + 1) // self.stride * self.stride - 1

    def at(self, origins: np.ndarray) -> np.ndarray:
        return self.states.take(self._places(origins), axis=0, mode="clip")

    def record(self, row: int, trajectory: np.ndarray) -> None:
        """Take the state after `row` and after each that follows."""
        self.states = np.concatenate([self.states, trajectory[-(row + 1) % self.stride :: self.stride]])

    def trim(self, row: int) -> None:
        """Drop the versions that no forecast of `row`, or of a later one, can use."""
        dropped = min(max(self._places(row - self.depth), 0), len(self.states) - 1)
        self.states = self.states[dropped:].copy()
        self.first = self.first + dropped

    def restart(self, row: int) -> None:
        """Go on from `row` with the latest state, which then serves every earlier origin too."""
        self.states = self.states[-1:].copy()
        self.first = row // self.stride

    def _places(self, origins: Origins) -> Origins:
        """Give the rows of `states` that these origins would have if every version were kept."""
        return (origins + (1 - self.first * self.stride)) // self.stride

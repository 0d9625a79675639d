"""A trained network, and the Kalman filter under which it goes on learning."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.timeline import Timeline
from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork
from gridnn.training.online import Backend, OnlineState

Examples = tuple[np.ndarray, np.ndarray]  # inputs and targets; a NaN in either teaches nothing
States = dict[Hashable, np.ndarray]  # for each recurrent network, the state from which its forecasts go on


def _backend_from(state: Any) -> Backend:
    """Storage has already built a torch module."""
    return CompiledNetwork.from_state(state) if isinstance(state, dict) else state


@dataclass(eq=False)
class OnlineNetwork(Component):
    """A network that learns each new row by a step of the EKF, and forecasts with the weights that each origin had.

    >>> weights = np.zeros(1)
    >>> line = CompiledNetwork.linear(inputs=1, bias=False)
    >>> timeline = Timeline.starting(weights, row=0, depth=1)
    >>> network = OnlineNetwork(line, weights, [np.ones((1, 1))], Noise(0, 1, np.inf), timeline, np.empty((2, 0, 2)))
    >>> network.learn((np.array([[1.0]]), np.array([4.0])), row=0)
    >>> network.predict(np.ones((2, 1)), origins=np.array([-1, 0]), states={}).round(6).tolist()
    [0.0, 2.0]
    """

    backend: Backend = stored("backend", read=_backend_from)
    weights: np.ndarray = stored("weights")  # as they are now
    covariance: list[np.ndarray] = stored("covariance")  # the filter's P, as `packed` stacks of its diagonal blocks
    noise: Noise = stored("noise")  # the filter's settings
    timeline: Timeline = stored("timeline")  # the weights at recent origins
    memories: np.ndarray = stored("memories")  # the recurrent states after the rows forecast, and after those learnt
    sequential: bool = stored("sequential", True)  # if not, a recurrent state restarts at each row

    @classmethod
    def starting(cls, state: OnlineState, depth: int, state_size: int = 0, sequential: bool = True) -> Self:
        """Make a network whose timeline reaches `depth` rows back, and whose recurrent state has not begun."""
        memories = np.full((2, state_size, len(state.weights) + 1), np.nan)
        return cls(*state, Timeline.starting(state.weights, 0, depth), memories, sequential)

    @property
    def recurrent(self) -> bool:
        return self.sequential and self.memories.shape[1] > 0

    @property
    def forecast_state(self) -> np.ndarray:
        """A copy of the recurrent state after the forecasts of all the rows learnt."""
        return self.memories[0].copy()

    @forecast_state.setter
    def forecast_state(self, state: np.ndarray) -> None:
        self.memories = np.stack([state, self.memories[1]])

    def predict(self, x: np.ndarray, origins: np.ndarray, states: States) -> np.ndarray:
        """A recurrent network starts afresh unless `states` has a state for it, and leaves its new state there."""
        state = states.setdefault(self, np.full_like(self.memories[0], np.nan)) if self.recurrent else None
        versions = self.timeline.which(origins).repeat(self._spacing)
        x = self.backend.expand(spaced(x, self._spacing))
        return self.backend.outputs(x, self.timeline.states, versions, state)[:: self._spacing]

    def learn(self, examples: Examples, row: int) -> None:
        """Learn from the examples of `row` and of the rows that follow it."""
        x, y = examples
        samples = self.backend.expand(spaced(x, self._spacing)), spaced(y, self._spacing)
        order = np.arange(len(y) * self._spacing)
        self.weights = self.weights.copy()
        self.covariance = [stack.copy() for stack in self.covariance]
        self.memories = self.memories.copy()
        trajectory = self.backend.filter(
            self.weights, self.covariance, self.noise, samples, order, self.memories[1], record=True
        )
        self.timeline.record(row, trajectory[:: self._spacing])

    @property
    def _spacing(self) -> int:
        return 2 if self.memories.shape[1] and not self.sequential else 1


def spaced(rows: np.ndarray, spacing: int) -> np.ndarray:
    """Put gaps between the rows, at which a recurrent state restarts."""
    if spacing == 1:
        return rows
    apart = np.full((spacing * len(rows), *rows.shape[1:]), np.nan)
    apart[::spacing] = rows
    return apart

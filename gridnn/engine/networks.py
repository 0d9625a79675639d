"""Trained networks, and the Kalman filters under which they go on learning."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import numpy as np

from gridnn.engine import State
from gridnn.engine.timeline import Timeline
from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork
from gridnn.kernels.triangles import packed
from gridnn.training.session import Session

if TYPE_CHECKING:
    from gridnn.training.modules import ModuleNetwork

Backend: TypeAlias = "CompiledNetwork | ModuleNetwork"  # what runs a network's weights
Examples = tuple[np.ndarray, np.ndarray]  # inputs and targets; a NaN in either teaches nothing
THREADED_ROWS = 100  # fewer are learnt faster than threads start
# An odd day, such as a holiday, is one event but many residuals. Unclipped, they teach the net to expect it again.
CLIP = 2.0  # training RMSEs for which one online residual can count
DRIFT = 2e-8  # q / r online
PENALTY = 10.0  # the ridge's, on standardised inputs
FEWEST_FOLDS = 4
BLOCKS_PER_FOLD = 4  # at the least


@dataclass
class Network:
    backend: Backend
    weights: np.ndarray  # as they are now
    covariance: list[np.ndarray]  # the filter's P, as `packed` stacks of its diagonal blocks
    noise: Noise  # the filter's settings
    timeline: Timeline  # the weights at recent origins
    memories: np.ndarray  # the recurrent state of the rows forecast so far, and that of the rows learnt
    sequential: bool = True  # whether its rows follow each other in time; if not, a recurrent state restarts at each

    @property
    def recurrent(self) -> bool:
        return self.sequential and self.memories.shape[1] > 0

    def predict(self, x: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """A recurrent network goes on from the rows that it forecast before."""
        versions = self.timeline.which(origins).repeat(self._spacing)
        x = self.backend.expand(spaced(x, self._spacing))
        return self.backend.outputs(x, self.timeline.states, versions, self.memories[0])[:: self._spacing]

    def learn(self, examples: Examples, row: int) -> None:
        """Learn from the examples of `row` and of the rows that follow it."""
        x, y = (spaced(each, self._spacing) for each in examples)
        samples, order = (self.backend.expand(x), y), np.arange(len(y))
        state = self.weights, self.covariance, self.noise
        trajectory = self.backend.filter(*state, samples, order, self.memories[1], record=True)
        self.timeline.record(row, trajectory[:: self._spacing])

    @property
    def _spacing(self) -> int:
        return 2 if self.memories.shape[1] and not self.sequential else 1

    def state_dict(self) -> State:
        """A torch module is left as it is, for storage to take apart."""
        backend = self.backend.state_dict() if isinstance(self.backend, CompiledNetwork) else self.backend
        noise = {"q": self.noise.q, "r": self.noise.r, "clip": self.noise.clip}
        state = {"backend": backend, "weights": self.weights, "covariance": self.covariance, "noise": noise}
        return state | {
            "timeline": self.timeline.state_dict(),
            "memories": self.memories,
            "sequential": self.sequential,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        backend = (
            CompiledNetwork.from_state(state["backend"]) if isinstance(state["backend"], dict) else state["backend"]
        )
        noise = Noise(state["noise"]["q"], state["noise"]["r"], state["noise"]["clip"])
        timeline = Timeline.from_state(state["timeline"])
        return cls(
            backend, state["weights"], state["covariance"], noise, timeline, state["memories"], state["sequential"]
        )


def spaced(rows: np.ndarray, spacing: int) -> np.ndarray:
    """The rows with gaps between them, at which a recurrent state restarts."""
    if spacing == 1:
        return rows
    apart = np.full((spacing * len(rows), *rows.shape[1:]), np.nan)
    apart[::spacing] = rows
    return apart


def online_noise(r: float, mse: float) -> Noise:
    return Noise(DRIFT * r, r, CLIP * (mse / r) ** 0.5)  # the filter counts in its own standard deviations


def fit_ridge(examples: Examples, rows: np.ndarray, depth: int) -> Network:
    """A ridge regression on the `rows` marked. It is a network without hidden units, for which the filter is exact."""
    inputs, targets = examples
    rows = rows & ~np.isnan(targets + inputs[:, 0])
    x, y = np.column_stack([inputs[rows], np.ones(rows.sum())]), targets[rows]
    inverse = np.linalg.inv(x.T @ x + PENALTY * np.eye(x.shape[1]))
    weights = inverse @ (x.T @ y)
    mse = max(float(np.mean(np.square(x @ weights - y))), 1e-12)
    backend = CompiledNetwork.linear(inputs.shape[1], bias=True)
    covariance, memories = [packed(mse * inverse[None])], np.empty((2, 0, len(weights) + 1))
    return Network(backend, weights, covariance, online_noise(mse, mse), Timeline.starting(weights, 0, depth), memories)


class Folds(NamedTuple):
    """The rows before `end`, dealt in blocks to `parts` folds, of which the first `used` are held out."""

    block: int
    parts: int
    end: int
    used: int

    @classmethod
    def over(cls, rows: int, day: int, members: int) -> Self:
        """Blocks are whole weeks, since a row's neighbours are nearly the same sample; or less in a short series."""
        count = max(members, FEWEST_FOLDS)
        longest = max(rows // (BLOCKS_PER_FOLD * count), 1)
        block = min(longest, 7 * day or longest)
        return cls(block // day * day if block >= day > 0 else block, count, rows, count)

    def of(self, rows: np.ndarray) -> np.ndarray:
        """Each row's fold, or -1 if it is not held out. The last block is a whole one."""
        folds = (self.end - 1 - rows) // self.block % self.parts
        return np.where((rows < self.end) & (folds < self.used), folds, -1)


@dataclass
class Ensemble:
    """The mean of several networks. With `folds`, a row in fold k is forecast by member k alone, which never saw it."""

    members: list[Network]
    folds: Folds | None = None

    @property
    def compiled(self) -> bool:
        return isinstance(self.members[0].backend, CompiledNetwork)

    def predict(self, x: np.ndarray, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """NaN where the inputs are."""
        outputs = [member.predict(x, origins) for member in self.members]
        mean = sum(outputs[1:], outputs[0]) / len(outputs)
        if not np.isfinite(mean[~np.isnan(x[:, 0])]).all():
            raise FloatingPointError("the model's output is not finite")
        if self.folds is None:
            return mean
        folds = self.folds.of(targets)
        return np.select([folds == fold for fold in range(-1, len(outputs))], [mean, *outputs], np.nan)

    def learn(self, examples: Examples, row: int, session: Session) -> None:
        threaded = self.compiled and len(examples[1]) >= THREADED_ROWS
        session.map(lambda member: member.learn(examples, row), self.members, threaded)

    def state_dict(self) -> State:
        return {"members": [member.state_dict() for member in self.members]}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls([Network.from_state(member) for member in state["members"]])

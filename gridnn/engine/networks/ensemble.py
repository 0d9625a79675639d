"""Several networks whose outputs are averaged, and the folds by which they check each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from gridnn.engine.networks.online import Examples, OnlineNetwork, States
from gridnn.engine.state import Component, stored
from gridnn.kernels.network import CompiledNetwork
from gridnn.training.session import Session, Watch

THREADED_ROWS = 100  # fewer are learnt faster than threads start
FEWEST_FOLDS = 4
BLOCKS_PER_FOLD = 4  # at the least


class Folds(NamedTuple):
    """The folds of a cross-validation.

    The rows before `end` are dealt in blocks to `parts` folds, of which the first `used` are held out.
    """

    block: int
    parts: int
    end: int
    used: int

    @classmethod
    def over(cls, rows: int, day: int, members: int) -> Self:
        """Blocks are whole weeks, since a row's neighbours are nearly the same sample. A short series gets less."""
        count = max(members, FEWEST_FOLDS)
        longest = max(rows // (BLOCKS_PER_FOLD * count), 1)
        block = min(longest, 7 * day or longest)
        if block >= day > 0:
            block -= block % day
        return cls(block, count, rows, count)

    def of(self, rows: np.ndarray) -> np.ndarray:
        """Give each row's fold, or -1 if it is not held out. The last block is a whole one."""
        folds = (self.end - 1 - rows) // self.block % self.parts
        return np.where((rows < self.end) & (folds < self.used), folds, -1)


class Effort(NamedTuple):
    """The size of an ensemble and the length of its training, where the user has left them open."""

    members: int
    epochs: int


class Task(NamedTuple):
    """What the members of one ensemble are to learn."""

    examples: Examples
    effort: Effort
    stream: tuple[int, ...]  # sets its seeds apart from those of other ensembles
    lead: int  # the longest that it serves
    depth: int  # of its timelines
    delays: int = 1  # how many of the inputs are the model's own delayed output
    sequential: bool = True  # whether the examples follow each other in time
    quantile: float | None = None  # the level that it is to give, in place of what the user's optimizer minimises
    output_gain: float = 1.0  # on a built-in network's initial output weights
    whole_entries: int = 0  # its first members keep their whole covariances, as far as those fit into so many numbers
    watch: Watch | None = None  # is shown the first member's training curve


class NamedNetwork(NamedTuple):
    """A trained network, with what it takes to build its module."""

    network: OnlineNetwork
    input_names: list[str]
    delays: int = 1
    mlp_options: dict[str, Any] | None = None  # if it is an MLP, whichever model the user chose


@dataclass
class Ensemble(Component):
    """Several networks, whose forecast is the mean of their outputs."""

    members: list[OnlineNetwork] = stored("members")
    # During a fit, a row in fold k is forecast by member k alone, which never saw it.
    folds: Folds | None = stored("folds", None)

    def predict(self, x: np.ndarray, origins: np.ndarray, targets: np.ndarray, states: States) -> np.ndarray:
        """The forecast is NaN where the inputs are."""
        outputs = self._outputs(x, origins, states)
        mean = sum(outputs[1:], outputs[0]) / len(outputs)
        if not np.isfinite(mean[~np.isnan(x[:, 0])]).all():
            raise FloatingPointError("the model's output is not finite")
        if self.folds is None:
            return mean
        folds = self.folds.of(targets)
        return np.select([folds == fold for fold in range(-1, len(outputs))], [mean, *outputs], np.nan)

    def learn(self, examples: Examples, row: int, session: Session) -> None:
        compiled = isinstance(self.members[0].backend, CompiledNetwork)
        threaded = compiled and len(examples[1]) >= THREADED_ROWS
        session.map(lambda member: member.learn(examples, row), self.members, threaded)

    def named(
        self, name: str, input_names: list[str], delays: int = 1, mlp_options: dict[str, Any] | None = None
    ) -> dict[str, NamedNetwork]:
        return {
            f"{name}, member {number}": NamedNetwork(member, input_names, delays, mlp_options)
            for number, member in enumerate(self.members, 1)
        }

    def _outputs(self, x: np.ndarray, origins: np.ndarray, states: States) -> list[np.ndarray]:
        """Members learn in step, so compiled ones without a memory can share the work around their kernel."""
        first = self.members[0]
        if first.memories.shape[1] or not isinstance(first.backend, CompiledNetwork):
            return [member.predict(x, origins, states) for member in self.members]
        weights = [member.timeline.states for member in self.members]
        return list(first.backend.outputs_of_each(first.backend.expand(x), weights, first.timeline.which(origins)))


class RidgeEnsemble(Ensemble):
    """An ensemble of ridge regressions, and not of networks of the model that the user chose."""

"""The interface of a candidate: what it is fitted on, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from gridnn.engine import State
from gridnn.engine.networks import Examples, Folds, Network
from gridnn.engine.plan import Plan
from gridnn.engine.series import Inputs, Series
from gridnn.engine.timeline import Timeline
from gridnn.features.feature_set import FeatureSet
from gridnn.training.session import Point, Session

if TYPE_CHECKING:
    from gridnn.engine.trainer import Trained, Trainer

C = TypeVar("C", bound="Candidate")
NETWORKS = "networks"  # the name of the forecast of the model that the user chose


class Forecast(NamedTuple):
    mean: np.ndarray  # NaN where the candidate lacks its inputs
    scale: np.ndarray | float = 1.0  # the size of error to expect, relative to the usual one


class Labelled(NamedTuple):
    """A trained network, with what it takes to build its module."""

    network: Network
    input_names: list[str]
    delays: int = 1


def labelled(name: str, members: list[Network], input_names: list[str], delays: int = 1) -> dict[str, Labelled]:
    return {f"{name}, member {number}": Labelled(each, input_names, delays) for number, each in enumerate(members, 1)}


class Task(NamedTuple):
    """One network for the trainer."""

    examples: Examples
    held_out: np.ndarray  # marks the rows whose errors are to be out of sample
    stopping: np.ndarray  # marks the rows that choose its best epoch; it is trained on neither
    delays: int  # how many of the inputs are the model's own delayed output
    epochs: int  # unless the user chose them
    lead: int  # the longest that it serves
    depth: int  # of its timeline
    seed: int
    spare: bool  # whether its ensemble can do without it
    watch: Callable[[Point], None] | None = None
    sequential: bool = True  # whether the examples follow each other in time
    quantile: float | None = None  # the level that it is to give, in place of what the user's optimizer minimises
    output_gain: float = 1.0  # on a built-in network's initial output weights


@dataclass(frozen=True)
class Training:
    """What candidates are fitted on."""

    plan: Plan
    series: Series
    split: int  # the rows from here on are for validation
    leads: list[int]  # that networks must forecast
    features: FeatureSet  # fitted to the rows before the split
    two_stage: bool  # whether there is weather, and the method is one that models it first
    combined: bool  # whether simpler forecasts are combined with that of the networks
    trainer: "Trainer"
    watch: Callable[[Point], None] | None  # is shown one network's training curve

    @property
    def stop(self) -> int:
        return len(self.series.checks)

    @property
    def samples_days(self) -> bool:
        """Whether earlier days can serve as samples of a later one."""
        return self.combined and self.series.history.day > 0 and not self.series.quality.register

    def held_out(self, folds: Folds | None, member: int) -> tuple[np.ndarray, np.ndarray]:
        """A member's rows for `Task.held_out` and `Task.stopping`.

        A fold that chose the best epoch would no longer be out of sample, so the next fold does that. The default
        method makes a fixed few passes, and needs none.
        """
        rows = np.arange(self.stop)
        if folds is None:
            return rows >= self.split, rows >= self.split
        fold = folds._replace(used=folds.parts).of(rows)
        return fold == member, (fold == (member + 1) % folds.parts) & (not self.plan.open_epochs)

    @property
    def refits(self) -> bool:
        """Under a budget there is a refit only if the user asks for one."""
        wanted = not self.plan.recipe.budget if self.plan.refit is None else self.plan.refit
        return wanted and self.split < self.stop


class Fitted(NamedTuple, Generic[C]):
    out_of_fold: C  # forecasts each held-out row by what was trained without it
    in_sample: C  # the same networks, all forecasting every row
    final: C  # after any refit on all rows
    trained: Sequence["Trained"] = ()
    unit: float | None = None  # of the target, in the training curve


class Candidate(ABC):
    """One way to forecast. The defaults suit one that learns nothing and keeps no state."""

    kind: ClassVar[str]  # its name in a stored model

    @classmethod
    @abstractmethod
    def fit(cls, training: Training) -> Fitted | None:
        """None if this kind does not suit the series or the options."""

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        """Its forecasts of the mean, by name. A candidate gives several if they share their inputs."""
        return {}

    def quantiles(self, inputs: Inputs) -> dict[str, np.ndarray]:
        """Its own quantiles by name, with a column for each level of `GRID`."""
        return {}

    def learn(self, series: Series, rows: range, session: Session) -> None:
        """Learn from new rows. A forecast from an origin among them must still use only what was known there."""
        self.observe(series, rows)

    def observe(self, series: Series, rows: range) -> None:  # noqa: B027
        """Take note of new rows without changing any weight."""

    def forget(self, row: int, day: int) -> None:  # noqa: B027
        """Drop the notes that no forecast from this row on needs. `day` is the steps in a day."""

    def reset_memory(self) -> None:
        """Let recurrent networks start their next forecasts afresh."""
        for network in self.networks:
            network.memories[0] = np.nan

    @property
    def networks(self) -> list[Network]:
        """Those of the model that the user chose."""
        return []

    def labelled_networks(self, series: Series) -> dict[str, Labelled]:
        """The same by name. The series serves only to name their inputs."""
        return {}

    @property
    def timelines(self) -> list[Timeline]:
        return []

    @property
    def look_back(self) -> int:
        """How many rows before an origin it reads."""
        return 0

    @property
    def look_back_days(self) -> int:
        """How many days before an origin it reads in `Series.days`."""
        return 0

    @property
    def look_ahead(self) -> int:
        """How many rows of weather after a reading it needs to learn that reading."""
        return 0

    @property
    def longest_hole(self) -> int:
        """The most rows of missing weather that it interpolates."""
        return 0

    def state_dict(self) -> State:
        return {"kind": self.kind}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls()

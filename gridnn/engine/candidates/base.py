"""The interface of a candidate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from gridnn.engine.networks.ensemble import NamedNetwork
from gridnn.engine.state import Component, State
from gridnn.engine.store.series import Series, View
from gridnn.training.session import Session

if TYPE_CHECKING:
    from gridnn.engine.networks.trainer import Member

C = TypeVar("C", bound="Candidate", covariant=True)
_KINDS: dict[str, Any] = {}


class Prediction(NamedTuple):
    """A candidate gives a mean, quantiles or both. They are NaN where it lacks its inputs."""

    mean: np.ndarray | None = None
    quantiles: np.ndarray | None = None  # a column for each level of `GRID`
    scale: np.ndarray | float = 1.0  # the size of error to expect, relative to the usual one


class Needs(NamedTuple):
    """How far a candidate reads."""

    rows: int = 0  # before an origin
    days: int = 0  # before an origin, in `Series.days`
    weather_ahead: int = 0  # the rows of weather after a time that bear on it
    longest_hole: int = 0  # the most rows of missing weather that it interpolates


@dataclass
class Candidate(Component, ABC):
    """A candidate is one way to forecast. The defaults suit one that learns nothing."""

    kind: ClassVar[str]  # its name in a stored model

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    @property
    def needs(self) -> Needs:
        return Needs()

    @abstractmethod
    def predict(self, view: View) -> dict[str, Prediction]:
        """Forecast without changing anything. A candidate gives several forecasts if they share their inputs."""

    def learn(self, series: Series, rows: range, session: Session) -> None:
        """Learn from new rows. A forecast from an origin among them must still use only what was known there."""
        self.observe(series, rows)

    def observe(self, series: Series, rows: range) -> None:
        """Take note of new rows without changing any weight."""

    def named_networks(self, series: Series) -> dict[str, NamedNetwork]:
        """Name its networks of the model that the user chose. The series serves only to name their inputs."""
        return {}

    def state_dict(self) -> State:
        return {"kind": self.kind} | super().state_dict()

    @classmethod
    def from_state(cls, state: State) -> Self:
        kind = _KINDS[state["kind"]]
        return super().from_state(state) if cls is kind else kind.from_state(state)


class Stages(NamedTuple, Generic[C]):
    """A fit gives three forms of a candidate."""

    out_of_fold: C  # forecasts each held-out row by what was trained without it
    in_sample: C  # has the same networks, which all forecast every row
    final: C  # has been refitted to all the rows, if that was asked for
    members: Sequence["Member"] = ()
    unit: float = 1.0  # of the target, in the training curve


def untrained(candidate: C) -> Stages[C]:  # type: ignore[misc]
    """A candidate without weights is the same in all three forms."""
    return Stages(candidate, candidate, candidate)

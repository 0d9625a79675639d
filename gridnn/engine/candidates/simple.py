"""The candidates that have no weights."""

from dataclasses import dataclass
from typing import Self

from gridnn.engine import State
from gridnn.engine.candidates.base import Candidate, Fitted, Forecast, Training
from gridnn.engine.series import Inputs
from gridnn.features.auto import DAYS, Auto
from gridnn.features.history import mean_of_known


class Persistence(Candidate):
    """The last reading."""

    kind = "persistence"

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        return Fitted(cls(), cls(), cls()) if training.combined and not training.two_stage else None

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        return {"persistence": Forecast(inputs.window.reading())}


@dataclass
class DailyProfile(Candidate):
    """The mean of the same time of day on the latest days."""

    kind = "daily_profile"
    day: int  # in steps
    days: int = DAYS

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        day, features = training.series.history.day, training.features
        daily = features.day if isinstance(features, Auto) else day > 1
        return Fitted(cls(day), cls(day), cls(day)) if daily and training.combined and not training.two_stage else None

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        return {"profile": Forecast(mean_of_known(inputs.window.seasonal(self.day, self.days)))}

    @property
    def look_back(self) -> int:
        return self.day * self.days

    def state_dict(self) -> State:
        return {"kind": self.kind, "day": self.day, "days": self.days}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["day"], state["days"])

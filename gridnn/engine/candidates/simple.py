"""The candidates that have no weights."""

from dataclasses import dataclass

from gridnn.engine.candidates.base import Candidate, Needs, Prediction
from gridnn.engine.state import stored
from gridnn.engine.store.series import View
from gridnn.features.auto import DAYS
from gridnn.features.history import mean_of_known


class Persistence(Candidate):
    """A forecast that repeats the last reading."""

    kind = "persistence"

    def predict(self, view: View) -> dict[str, Prediction]:
        return {"persistence": Prediction(view.window.persistence())}


@dataclass
class DailyProfile(Candidate):
    """A forecast that is the mean of the same time of day on the latest days."""

    kind = "daily_profile"
    day: int = stored("day")  # in steps
    days: int = stored("days", DAYS)

    @property
    def needs(self) -> Needs:
        return Needs(rows=self.day * self.days)

    def predict(self, view: View) -> dict[str, Prediction]:
        return {"profile": Prediction(mean_of_known(view.window.seasonal(self.day, self.days)))}

"""What a forecaster keeps of the rows that have left its look-back buffer."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.source import Rows
from gridnn.engine.weather_archive import Feed, WeatherArchive

MOST_ROWS = 2**16


@dataclass(frozen=True)
class LongHistory:
    """It is never altered, and ends where the buffer begins."""

    trusted: np.ndarray = field(default_factory=lambda: np.empty(0))  # the latest trusted readings, as samples of days
    feed: Feed | None = None  # all the data since the first row, for as long as the forecaster may be refitted

    def extended(self, trusted: np.ndarray, kept: int, dropped: Feed | None) -> "LongHistory":
        """With the rows that the buffer drops. Of the trusted readings, the last `kept` stay."""
        trusted = np.concatenate([self.trusted, trusted])
        return LongHistory(
            trusted[max(len(trusted) - min(kept, MOST_ROWS), 0) :].copy(), dropped and self.before(dropped)
        )

    def before(self, later: Feed) -> Feed:
        """Its data and the later ones together."""
        if self.feed is None:
            return later
        earlier = self.feed.rows.columns
        columns = {name: np.concatenate([earlier[name], values]) for name, values in later.rows.columns.items()}
        return Feed(Rows(0, columns), self.feed.weather.joined(later.weather))

    def state_dict(self) -> State:
        feed = self.feed and {
            "columns": list(self.feed.rows.columns.items()),
            "weather": self.feed.weather.state_dict(),
        }
        return {"trusted": self.trusted, "feed": feed}

    @classmethod
    def from_state(cls, state: State) -> Self:
        feed = state["feed"]
        return cls(
            state["trusted"], feed and Feed(Rows(0, dict(feed["columns"])), WeatherArchive.from_state(feed["weather"]))
        )

"""What a forecaster keeps of the rows that have left its look-back buffer."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.store.source import Rows
from gridnn.engine.store.weather_archive import Feed

MOST_ROWS = 2**16


@dataclass(frozen=True)
class LongHistory(Component):
    """It is never altered, and ends where the buffer begins."""

    # The latest trusted readings, as samples of days.
    trusted: np.ndarray = stored("trusted", factory=lambda: np.empty(0))
    # All the data since the first row, for as long as the forecaster may be refitted.
    feed: Feed | None = stored("feed", None)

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

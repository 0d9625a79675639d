"""What a forecaster keeps of the rows that have left its look-back buffer."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridnn.engine.state import Component, stored
from gridnn.engine.store.source import Rows, Source, aligned
from gridnn.engine.store.weather_archive import Feed

log = logging.getLogger(__name__)

MOST_ROWS = 2**16
COMPARED_ROWS = 2**13  # whose readings are kept, to tell a late reading from one that is only repeated


@dataclass(frozen=True)
class LongHistory(Component):
    """The rows before the look-back buffer. They end where it begins, and are never altered.

    >>> dropped = np.array([1.0, 2.0, 3.0])
    >>> LongHistory().extended(trusted=dropped, readings=dropped, kept=2).trusted.tolist()
    [2.0, 3.0]
    """

    trusted: np.ndarray = stored("trusted", factory=lambda: np.empty(0))  # the latest readings, as samples of days
    readings: np.ndarray = stored("readings", factory=lambda: np.empty(0, np.float32))  # the latest, as they came
    feed: Feed | None = stored("feed", None)  # all the data since the first row, for as long as the model may grow

    def extended(self, trusted: np.ndarray, readings: np.ndarray, kept: int) -> "LongHistory":
        """Add the rows that the buffer drops. Of the trusted readings, the last `kept` stay."""
        return replace(
            self,
            trusted=_last(np.concatenate([self.trusted, trusted]), min(kept, MOST_ROWS)),
            readings=_last(np.concatenate([self.readings, readings.astype(np.float32)]), COMPARED_ROWS),
        )

    def before(self, later: Feed) -> Feed:
        """Join its data and the later ones."""
        if self.feed is None:
            return later
        earlier = self.feed.rows.columns
        columns = {name: np.concatenate([earlier[name], values]) for name, values in later.rows.columns.items()}
        return Feed(Rows(0, columns), self.feed.weather.joined(later.weather))

    def revised(self, new: Rows, stop: int, source: Source) -> "LongHistory":
        """Take in the readings before the row `stop` that differ from its own. Only a later refit can learn them."""
        if new.first >= stop:
            return self
        held = self.feed.rows.columns[source.target] if self.feed else self.readings
        first = stop - len(held)
        if older := np.count_nonzero(~np.isnan(new.columns[source.target][: max(first - new.first, 0)])):
            message = (
                "Left out %d readings from before %s, which the model has left behind. A new training would use them."
            )
            log.info(message, older, source.clock.time(first))
        given = aligned(new.columns[source.target], new.first, first, stop)
        late = ~np.isnan(given) & (given.astype(held.dtype) != held)
        if not late.any():
            return self

        remedy = "They are kept for its next refit." if self.feed else "Train again if they matter."
        message = "%d readings from %s on are new or corrected, but too old for the model to learn now. %s"
        log.warning(message, late.sum(), source.clock.time(first + int(late.argmax())), remedy)
        readings = np.where(late, given, held)
        history = replace(self, readings=_last(readings, COMPARED_ROWS).astype(np.float32))
        if self.feed is None:
            return history
        return replace(
            history, feed=self.feed._replace(rows=Rows(0, self.feed.rows.columns | {source.target: readings}))
        )


def _last(values: np.ndarray, count: int) -> np.ndarray:
    return values[max(len(values) - count, 0) :].copy()

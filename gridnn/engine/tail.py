"""The latest rows of a series, as they came and as they were judged. It is all the past that a forecaster keeps."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine.rules import Rules, notices
from gridnn.engine.rules.beliefs import NEW_LEVEL
from gridnn.engine.source import Rows, Source
from gridnn.features.history import History, carried_forward
from gridnn.features.residuals import ESTIMATE, put_estimates

log = logging.getLogger(__name__)

READING = "(reading)"  # the target as it came
VERDICT = "(verdict)"


@dataclass(frozen=True)
class Tail:
    """
    Args:
        rows: As they came. They go on past the last reading if weather was given.
        beliefs: After each row up to the last reading.
        estimates: The weather model's, of each row that has been walked; None without one.
    """

    rows: Rows
    beliefs: np.ndarray
    estimates: np.ndarray | None = None

    @classmethod
    def of(cls, rows: Rows, source: Source, rules: Rules, settled: np.ndarray | None = None) -> Self:
        """Screen the readings, going on from the beliefs that are `settled`."""
        readings = rows.columns[source.target][: (rows.last_with(source.target) or 0) + 1 - rows.first]
        return cls(rows, rules.screen(readings, rows.first, settled))

    @property
    def last(self) -> int:
        """The row of the last reading."""
        return self.rows.first + len(self.beliefs) - 1

    def joined(self, new: Rows, source: Source, rules: Rules) -> "Tail":
        """With new rows, whose values replace older ones. What they change in the beliefs is said."""
        span = self.rows.first, max(self.rows.stop, new.stop)
        rows, new = self.rows.between(*span), new.between(*span)
        changed = np.zeros(span[1] - span[0], bool)
        for name, values in new.columns.items():
            fresh = ~np.isnan(values) & (values != rows.columns[name])
            rows.columns[name][fresh] = values[fresh]
            changed |= fresh
        if not changed.any():
            return self
        start = min(int(changed.argmax()), len(self.beliefs))
        screened = Tail.of(rows, source, rules, self.beliefs[:start])
        screened.announce(source, rules, start)
        return Tail(rows, screened.beliefs, self.estimates)

    def announce(self, source: Source, rules: Rules, start: int = 0) -> None:
        def when(row: int) -> object:
            return source.clock.time(self.rows.first + int(row))

        for notice in notices.about_new_rows(rules, self.rows.columns, source.target, self.beliefs, start, when):
            log.warning("%s", notice)

    def history(self, source: Source, rules: Rules, ahead: int, bridge: int, hold: bool) -> History:
        """Up to `ahead` rows past the last reading. With `hold`, coarser columns stand until their next value."""
        first, stop = self.rows.first, self.last + 1 + ahead
        columns = self.rows.between(first, stop).columns
        for name in rules.plausible:
            columns[name][rules.wild(name, columns[name])] = np.nan
        for name, interval in source.intervals.items() if hold else ():
            columns[name] = carried_forward(columns[name], interval - 1)
        judged = {source.target: self.beliefs["value"], VERDICT: self.beliefs["verdict"]} | rules.notes(self.beliefs)
        judged = Rows(first, judged).between(first, stop).columns
        stand_ins = judged.pop(VERDICT) > NEW_LEVEL

        times = source.clock.times(first, stop)
        site = source.site.columns(times)
        columns |= {READING: columns[source.target]} | judged | site
        known_ahead = [*source.known_ahead, *site]
        history = History(
            times, source.clock.step, columns, source.target, source.inputs, known_ahead, bridge, stand_ins, first
        )
        if self.estimates is not None:
            put_estimates(history, Rows(first, {ESTIMATE: self.estimates}).between(first, stop).columns[ESTIMATE])
        return history

    def kept(self, start: int, ahead: int, history: History) -> "Tail":
        """From the row `start` to `ahead` rows past the last reading, with the estimates that the history has."""
        start = max(start, self.rows.first)
        span = slice(start - self.rows.first, len(self.beliefs))
        estimates = history.columns[ESTIMATE][span].copy() if ESTIMATE in history.columns else None
        rows = self.rows.between(start, min(self.rows.stop, self.last + 1 + ahead))
        return Tail(rows, self.beliefs[span].copy(), estimates)

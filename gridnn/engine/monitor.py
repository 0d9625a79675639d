"""The recent scores of a forecaster and the state of its feed, which `status` reports."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.state import Component, stored
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.quality.screening import FLAGGED, MISSING
from gridnn.features.history import History, Window

DAYS = 7
# In the stretch that is scored.
FEWEST_ROWS = 28
MOST_ROWS = 2016
LOSING = 1.25  # times a baseline's RMSE
MISSES = 2.5  # times as many as the interval should have
QUIET_DAYS = 0.25  # without a reading, or with always the same
BASELINES = ("persistence", "the day before")


@dataclass
class Monitor(Component):
    # For each recent row: the mean squared error, those of the baselines, and the coverage.
    recent: np.ndarray = stored("recent")
    # The rows past the last reading that the latest update should have had readings for.
    unanswered: int = stored("unanswered", 0)

    @classmethod
    def starting(cls, day: int) -> Self:
        return cls(np.full((min(max(DAYS * day, FEWEST_ROWS), MOST_ROWS), len(BASELINES) + 2), np.nan))

    def learn(self, forecasts: Forecasts, history: History, rows: range, levels: Levels) -> None:
        rows = rows[-len(self.recent) :]
        targets = forecasts.targets - history.first
        scored = np.flatnonzero((targets >= rows.start) & ~np.isnan(forecasts.actual + history.measured[targets]))
        actual = forecasts.actual[scored]
        persistence = forecasts.persistence[scored]
        window = Window(history, forecasts.origins[scored] - history.first, forecasts.leads[scored])
        yesterday = window.seasonal(history.day)[0] if history.day and len(scored) else persistence
        forecasters = forecasts.predicted[scored], persistence, np.where(np.isnan(yesterday), persistence, yesterday)
        lower, upper = (end[scored] for end in forecasts.interval(levels))
        measures = [*(np.square(forecast - actual) for forecast in forecasters), (lower <= actual) & (actual <= upper)]

        places = targets[scored] - rows.start
        counts = np.bincount(places, minlength=len(rows))
        means = [np.bincount(places, measure, len(rows)) / np.where(counts, counts, np.nan) for measure in measures]
        self.recent = np.concatenate([self.recent[len(rows) :], np.column_stack(means)])

    def report(self, observations: Observations, coverage: float) -> dict[str, Any]:
        """The recent skill against the best baseline, the recent coverage, and each problem by its kind."""
        scored = self.recent[~np.isnan(self.recent).any(axis=1)]
        problems = self._feed_problems(observations)
        skill = None
        covered = None
        if len(scored):
            own, *baselines, covered = scored.mean(axis=0).tolist()
            ratio = (own / min(baselines)) ** 0.5 if min(baselines) else None
            skill = None if ratio is None else 1 - ratio
            sustained = len(scored) >= 0.4 * len(self.recent)
            if sustained and ratio and ratio > LOSING:
                best = BASELINES[baselines.index(min(baselines))]
                problems["losing"] = (
                    f"Its recent error is {ratio:.1f} times that of {best}. If that lasts, train again."
                )
            if sustained and 1 - covered > min(MISSES * (1 - coverage), 1 - coverage / 2):
                problems["coverage"] = (
                    f"Its {coverage:.0%} interval has held only {covered:.0%} of the recent readings."
                )
        return {"healthy": not problems, "problems": problems, "skill": skill, "coverage": covered}

    def _feed_problems(self, observations: Observations) -> dict[str, str]:
        statistics = observations.quality.statistics
        day = int(statistics.day) if statistics else len(self.recent) // DAYS
        quiet = max(QUIET_DAYS * day, 3)
        now = observations.checks[-1]
        problems = {}
        if statistics and now["repeats"] > max(quiet, min(2 * statistics.repeats, statistics.repeats + day)):
            problems["stuck"] = f"The feed seems stuck: its last {now['repeats']:.0f} readings are all the same."
        verdicts = observations.checks["verdict"][-2 * day :]
        missing = int((verdicts == MISSING).sum())
        if self.unanswered > (day if statistics and statistics.night >= 0 else quiet):
            problems["silent"] = f"The feed is silent: the {self.unanswered} rows after its last reading are empty."
        elif missing >= max(len(verdicts) / 2, quiet):
            problems["silent"] = f"The feed has been silent for {missing} of its last {len(verdicts)} rows."
        if now["verdict"] == FLAGGED and now["flags"] > quiet:
            problems["doubted"] = f"The last {now['flags']:.0f} readings are flagged as outliers. Check their unit."
        return problems

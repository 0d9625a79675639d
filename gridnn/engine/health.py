"""Whether a forecaster that runs unattended is still well."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.rules.beliefs import DOUBTED, MISSING, Habits
from gridnn.engine.tail import Tail
from gridnn.features.history import History, Window

DAYS = 7
FEWEST_ROWS, MOST_ROWS = 28, 2016  # in the stretch that is judged
LOSING = 1.25  # times a baseline's RMSE
MISSES = 2.5  # times as many as the interval should have
QUIET_DAYS = 0.25  # without a reading, or with always the same
BASELINES = ("persistence", "the day before")


@dataclass
class Health:
    """
    Args:
        recent: For each of the latest rows, the means over its forecasts of the squared error, of those of the
            baselines, and of whether the interval held the reading.
        unanswered: The rows past the last reading that the latest update should have had readings for.
    """

    recent: np.ndarray
    unanswered: int = 0

    @classmethod
    def starting(cls, day: int) -> Self:
        return cls(np.full((min(max(DAYS * day, FEWEST_ROWS), MOST_ROWS), len(BASELINES) + 2), np.nan))

    def learn(self, forecasts: Forecasts, history: History, rows: range, levels: Levels) -> None:
        rows = rows[-len(self.recent) :]
        targets = forecasts.targets - history.first
        judged = np.flatnonzero((targets >= rows.start) & ~np.isnan(forecasts.actual + history.measured[targets]))
        actual, persistence = forecasts.actual[judged], forecasts.persistence[judged]
        window = Window(history, forecasts.origins[judged] - history.first, forecasts.leads[judged])
        yesterday = window.seasonal(history.day)[0] if history.day and len(judged) else persistence
        rivals = forecasts.predicted[judged], persistence, np.where(np.isnan(yesterday), persistence, yesterday)
        lower, upper = (forecasts.quantiles[judged, place] for place in levels.interval)
        measures = [*(np.square(rival - actual) for rival in rivals), (lower <= actual) & (actual <= upper)]

        places = targets[judged] - rows.start
        counts = np.bincount(places, minlength=len(rows))
        means = [np.bincount(places, measure, len(rows)) / np.where(counts, counts, np.nan) for measure in measures]
        self.recent = np.concatenate([self.recent[len(rows) :], np.column_stack(means)])

    def report(self, tail: Tail, habits: Habits | None, coverage: float) -> dict[str, Any]:
        """The recent skill against the best baseline, the recent coverage, and each problem by its kind."""
        judged = self.recent[~np.isnan(self.recent).any(axis=1)]
        problems, skill, covered = self._feed_problems(tail, habits), None, None
        if len(judged):
            own, *baselines, covered = judged.mean(axis=0).tolist()
            ratio = (own / min(baselines)) ** 0.5 if min(baselines) else None
            skill, sustained = None if ratio is None else 1 - ratio, len(judged) >= 0.4 * len(self.recent)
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

    def _feed_problems(self, tail: Tail, habits: Habits | None) -> dict[str, str]:
        day = int(habits.day) if habits else len(self.recent) // DAYS
        quiet, now, problems = max(QUIET_DAYS * day, 3), tail.beliefs[-1], {}
        if habits and now["repeats"] > max(quiet, min(2 * habits.repeats, habits.repeats + day)):
            problems["stuck"] = f"The feed seems stuck: its last {now['repeats']:.0f} readings are all the same."
        verdicts = tail.beliefs["verdict"][-2 * day :]
        missing = int((verdicts == MISSING).sum())
        if self.unanswered > (day if habits and habits.night >= 0 else quiet):
            problems["silent"] = f"The feed is silent: the {self.unanswered} rows after its last reading are empty."
        elif missing >= max(len(verdicts) / 2, quiet):
            problems["silent"] = f"The feed has been silent for {missing} of its last {len(verdicts)} rows."
        if now["verdict"] == DOUBTED and now["doubts"] > quiet:
            problems["doubted"] = f"The last {now['doubts']:.0f} readings are out of line. Check their unit."
        return problems

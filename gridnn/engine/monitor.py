"""The recent scores of a forecaster and the state of its feed, which `status` reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridnn.engine.baselines import DAY_BEFORE
from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.scores import row_scores
from gridnn.engine.spec import Spec
from gridnn.engine.state import Component, stored
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.quality.screening import FLAGGED, MISSING
from gridnn.engine.store.source import Source
from gridnn.features.history import History

DAYS = 7
# In the stretch that is scored.
FEWEST_ROWS = 28
MOST_ROWS = 2016
JUDGED = 0.4  # of that stretch, from the first scored row to the last, before a problem is raised
FEWEST_SCORED = 6  # rows, before that
LOSING = 1.25  # times a baseline's RMSE
MISSES = 2.5  # times as many as the interval should have
SURPRISE = 3.0  # standard errors by which they must also be too many
FEWEST_INDEPENDENT = 21  # rows that a whole stretch is worth, however its misses persist
QUIET_DAYS = 0.25  # without a reading, or with always the same
UNSCORED_DAYS = 2  # of readings without a forecast, beyond those that the first forecast may take to come due
BASELINES = ("persistence", "the day before")
_COVERED = 1 + len(BASELINES)  # the column of the coverage in `Monitor.recent`


@dataclass
class Monitor(Component):
    """The errors of the last week, which are judged beside those of the baselines.

    >>> import gridnn
    >>> load = gridnn.load_dataset("load")[["load"]]
    >>> forecaster = gridnn.Forecaster("load", horizon=2, members=2).fit(load[:480])
    >>> forecaster.status["skill"] is None
    True
    >>> _ = forecaster.update(load[480:576])
    >>> forecaster.status["skill"] > 0
    True
    """

    # For each recent row: the mean squared error, those of `BASELINES`, the coverage, and the mean squared error of
    # each column known ahead, taken as a forecast.
    recent: np.ndarray = stored("recent")
    # The rows past the last reading that the latest update should have had readings for.
    unanswered: int = stored("unanswered", 0)
    unscored: int = stored("unscored", 0)  # the readings since the last one that had a forecast
    previous_last: int | None = stored("previous_last", None)  # the last reading before the latest update with new ones

    @classmethod
    def starting(cls, source: Source) -> Self:
        return cls(np.full((rows_judged(source.clock.day), len(BASELINES) + 2 + len(source.known_ahead)), np.nan))

    def learn(self, forecasts: Forecasts, history: History, rows: range, levels: Levels) -> None:
        """`rows` count from the first of the history."""
        targets = forecasts.targets - history.first
        trusted = ~np.isnan(history.measured[: rows.stop])
        scored = ~np.isnan(forecasts.actual) & trusted[targets]
        if scored.any():
            self.unscored = int(trusted[targets[scored].max() + 1 :].sum())
        else:
            self.unscored += int(trusted[rows.start :].sum())

        rows = rows[-len(self.recent) :]
        scored &= targets >= rows.start
        lower, upper = forecasts.interval(levels)
        own = {"actual": forecasts.actual, "predicted": forecasts.predicted, "lower": lower, "upper": upper}
        given = [column for (kind, _), column in forecasts.details.items() if kind == "given"]
        measures = measures_of(own, [forecasts.persistence, forecasts.details["baseline", DAY_BEFORE], *given])
        means = means_by_row(measures[scored], targets[scored] - rows.start, len(rows))
        self.recent = np.concatenate([self.recent[len(rows) :], means])

    def report(self, observations: Observations, spec: Spec) -> dict[str, Any]:
        problems = self._feed_problems(observations) | self._unscored_problem(spec)
        return judgement(self.recent, observations.source.known_ahead, spec.levels.coverage, problems)

    def _unscored_problem(self, spec: Spec) -> dict[str, str]:
        day = len(self.recent) // DAYS
        if self.unscored <= (UNSCORED_DAYS + spec.horizon.tomorrow) * day + spec.horizon.leads[0]:
            return {}
        return {
            "unscored": f"The last {self.unscored} readings had no forecast, so nothing watches the model or "
            "calibrates its interval. Give update the inputs, and the weather of the times ahead, that predict gets."
        }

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


def rows_judged(day: int) -> int:
    """Count the latest rows whose forecasts are judged, for so many steps in a day."""
    return min(max(DAYS * day, FEWEST_ROWS), MOST_ROWS)


def measures_of(forecasts: Mapping[str, Any], baselines: list[np.ndarray]) -> np.ndarray:
    """Give the columns of `Monitor.recent` for each forecast. Where a baseline is missing, persistence serves."""
    scores = row_scores(forecasts)
    filled = [np.where(np.isnan(baseline), baselines[0], baseline) for baseline in baselines]
    squared = [np.square(baseline - np.asarray(forecasts["actual"])) for baseline in filled]
    simple, given = squared[: len(BASELINES)], squared[len(BASELINES) :]
    return np.column_stack([scores["squared"], *simple, scores["coverage"], *given])


def means_by_row(measures: np.ndarray, places: np.ndarray, rows: int) -> np.ndarray:
    """Average the measures of the forecasts of each row. A row without any gets NaN."""
    counts = np.bincount(places, minlength=rows)
    totals = [np.bincount(places, measure, rows) for measure in measures.T]
    return np.column_stack(totals) / np.where(counts, counts, np.nan)[:, None]


def judgement(recent: np.ndarray, known_ahead: list[str], coverage: float, problems: dict[str, str]) -> dict[str, Any]:
    """Give the recent skill against the best baseline, the recent coverage, and each problem by its kind."""
    scored = np.flatnonzero(~np.isnan(recent).any(axis=1))
    if not len(scored):
        return {"healthy": not problems, "problems": problems, "skill": None, "coverage": None}

    own, persistence, yesterday, covered, *given = recent[scored].mean(axis=0).tolist()
    names = [*BASELINES, *(f"the column {name!r}" for name in known_ahead)]
    least, best = min(zip([persistence, yesterday, *given], names, strict=True))
    ratio = (own / least) ** 0.5 if least else None
    judged = len(scored) >= FEWEST_SCORED and np.ptp(scored) + 1 >= JUDGED * len(recent)
    problems = dict(problems)
    if judged and ratio and ratio > LOSING:
        problems["losing"] = f"Its recent error is {ratio:.1f} times that of {best}. If that lasts, train again."
    if judged and _misses_too_often(1 - recent[scored, _COVERED], len(recent), coverage):
        problems["coverage"] = f"Its {coverage:.0%} interval has held only {covered:.0%} of the recent readings."
    skill = None if ratio is None else 1 - ratio
    return {"healthy": not problems, "problems": problems, "skill": skill, "coverage": covered}


def _misses_too_often(misses: np.ndarray, stretch: int, coverage: float) -> bool:
    """Judge the share of misses at each scored row of a stretch of that many rows.

    Misses come in runs where errors persist, as on a wind farm, so the rows are counted as for an AR(1) process. The
    arcsine of the root of a share has a standard error of half the root of one over that count, whatever the share.
    """
    expected = 1 - coverage
    anomalies = misses - misses.mean()
    correlation = max(anomalies[1:] @ anomalies[:-1] / (anomalies @ anomalies or 1.0), 0)
    worth = max((1 - correlation) / (1 + correlation), FEWEST_INDEPENDENT / stretch)
    excess = np.arcsin(misses.mean() ** 0.5) - np.arcsin(expected**0.5)
    surprising = 2 * excess * (worth * len(misses)) ** 0.5 > SURPRISE
    return bool(surprising and misses.mean() > min(MISSES * expected, 1 - coverage / 2))

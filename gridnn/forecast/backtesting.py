"""The backtest: fit on the past, forecast what follows row by row, and set the errors beside the baselines'."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving.updating import advance
from gridnn.engine.serving.walk_forward import rewound
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.evaluation import baselines, metrics
from gridnn.evaluation import importance as permutation
from gridnn.evaluation.significance import losses_of, mean_losses
from gridnn.features.auto import Auto
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.frames import first_feed
from gridnn.forecast.horizons import horizon_on
from gridnn.forecast.protocols import Protocol, Trial
from gridnn.training.session import Point, Session

if TYPE_CHECKING:
    from gridnn.engine.fitting.fit import FitResult


@dataclass
class Backtest:
    """The result of a backtest.

    Args:
        predictions: A row for each test time and lead, with the columns of `Forecaster.update` and the baselines.
        metrics: As in a run's metrics.json.
        forecaster: The last fold's, as it was fitted; or, if online, as it stands after the last row.
        weights: For each test time, the mean weight of each forecast that was combined into its forecasts.
        curve: The training curve of one network of the first fold's fit.
        losses: With several repeats, each origin's losses as a mean over them, for a test of significance.
        curves: A training curve for each repeat.
        feed: All the rows and the weather, as the engine saw them.
        fitted: Each stretch of test rows, with the pipeline that the kept repeat fitted for it.
    """

    predictions: pd.DataFrame
    metrics: dict[str, Any]
    forecaster: Forecaster
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    curve: list[Point] = field(default_factory=list)
    losses: pd.DataFrame | None = None
    curves: list[list[Point]] = field(default_factory=list)
    feed: Feed | None = field(default=None, repr=False)
    fitted: list[tuple[Pipeline, range]] = field(default_factory=list, repr=False)


def evaluate(template: Forecaster, frame: Any, weather: Any, protocol: Protocol, session: Session) -> Backtest:
    from gridnn.forecast import building  # noqa: F401 (torch must be there for the session to limit its threads)

    source, feed = first_feed(template, frame, weather)
    if protocol.importance and not (source.inputs or source.known_ahead):
        raise InputError("importance is that of input columns, and this model has none. Give it inputs or weather.")
    lead = horizon_on(source.clock, template.horizon, template.leads, template.issue_time).leads[-1]
    trials = protocol.trials(feed, (feed.rows.last_with(source.target) or 0) + 1, source.clock, lead, template.seed)

    def repeat(index: int) -> _Run | None:
        if index and session.interrupted:
            return None
        columns: dict[str, Any] = {"target": source.target, "inputs": source.inputs, "known_ahead": source.known_ahead}
        run = _Run(replace(template, seed=template.seed + index, **columns), source, feed, session)
        for trial in trials:
            run.add(trial, protocol.online)
        return run

    with session.running():
        runs = [run for run in session.map(repeat, range(protocol.repeats)) if run]
        scores = [run.scores for run in runs]
        kept = min(range(len(runs)), key=lambda index: runs[index].error)
        if scores[kept]["test"] is None and (protocol.test or protocol.months):
            raise InputError(
                "No test row could be forecast and measured. Give more rows, a larger test share, or fewer lags."
            )
        result = runs[kept].result()
        if protocol.importance:
            result.metrics["importance"] = runs[kept].importance(protocol.online)
    if len(runs) > 1 and scores[kept]["test"]:
        result.losses = mean_losses([losses_of(run.predictions) for run in runs])
    result.curves = [run.curve for run in runs]
    each = [run.scores | run.breakdowns for run in runs]
    result.metrics |= metrics.over_repeats(each, [run.spending for run in runs], kept)
    return result


class _Test(NamedTuple):
    """One stretch of test rows, with the model that was fitted for it."""

    fitted: Pipeline
    trial: Trial
    stretch: range
    forecasts: Forecasts


@dataclass
class _Run:
    """All the trials with one seed."""

    forecaster: Forecaster
    source: Source
    feed: Feed
    session: Session
    fits: list["FitResult"] = field(default_factory=list)
    curve: list[Point] = field(default_factory=list)  # of the first fit
    tests: list[_Test] = field(default_factory=list)

    def add(self, trial: Trial, online: bool) -> None:
        from gridnn.forecast import building

        watch = None if self.fits else self._watch
        self.fits.append(building.fit(self.forecaster, self.source, trial.known, self.session, watch))
        self.forecaster.pipeline = fitted = self.fits[-1].pipeline
        for stretch in trial.tested:
            after, forecasts = self._walk(fitted, trial, stretch, self.feed, online)
            self.tests.append(_Test(fitted, trial, stretch, forecasts))
            if online:
                self.forecaster.pipeline = after

    def importance(self, online: bool) -> dict[str, float]:
        def rmse_on(feed: Feed) -> float:
            walks = [self._walk(test.fitted, test.trial, test.stretch, feed, online)[1] for test in self.tests]
            errors = np.concatenate([walk.predicted - walk.actual for walk in walks])
            return metrics.rmse(errors[~np.isnan(errors)])

        return permutation.importance(self.source, self.feed, [test.stretch for test in self.tests], rmse_on)

    def _walk(
        self, fitted: Pipeline, trial: Trial, stretch: range, feed: Feed, online: bool
    ) -> tuple[Pipeline, Forecasts]:
        start = fitted if stretch.start >= trial.known.rows.stop else rewound(fitted, feed, stretch.start)
        rows = feed.rows.between(start.store.observations.rows.first, stretch.stop)
        given = Feed(rows, feed.weather.between(0, stretch.stop + fitted.spec.horizon.leads[-1]))
        after, forecasts = advance(start, given, self.session, self._refit if online else None)
        return after, forecasts.where(forecasts.targets >= stretch.start)

    @cached_property
    def tables(self) -> list[pd.DataFrame]:
        pipeline = self.forecaster.pipeline
        none = Forecasts.none(len(pipeline.spec.levels.rising))
        return [
            part.frame(self.source.clock, pipeline.spec.levels)
            for part in [test.forecasts for test in self.tests] or [none]
        ]

    @cached_property
    def predictions(self) -> pd.DataFrame:
        return pd.concat(self.tables, ignore_index=True)

    @cached_property
    def scores(self) -> dict[str, Any]:
        """The scores of the first fit, which precedes every test row, and those of the test."""
        fit = self.fits[0]
        levels = replace(self.forecaster.pipeline.spec.levels, quantiles=[])
        scores: dict[str, Any] = {"validation": None}
        for part, forecasts in fit.forecasts().items():
            table = forecasts.frame(self.source.clock, levels)
            scores[part] = metrics.measure(table[["actual", "predicted", "persistence"]], fit.unit)
        return scores | {"test": self._measure(self.predictions)}

    @property
    def error(self) -> float:
        """The error by which a repeat is chosen: that on the validation rows, or else on the training rows.

        A swarm's refit moves its weights at random, so it is judged by the weights that it ends with.
        """
        refitted = [member.refitted_error for member in self.fits[0].members if member.refitted_error is not None]
        return fmean(refitted) if refitted else (self.scores["validation"] or self.scores["train"])["rmse"]

    @cached_property
    def breakdowns(self) -> dict[str, Any]:
        """The test's scores by lead, by fold and by candidate."""
        return {
            "by_lead": {str(lead): self._measure(rows) for lead, rows in self.predictions.groupby("lead")},
            "by_fold": [self._measure(table) for table in self.tables],
            **metrics.of_candidates(self.predictions["actual"], *self._candidates.values()),
        }

    @property
    def spending(self) -> dict[str, float]:
        """The time of all the fits, and the means over their networks."""
        networks = [network for fit in self.fits for network in fit.members]
        return {
            "fit_seconds": sum(fit.seconds for fit in self.fits),
            "cpu_seconds": fmean(network.cost.seconds for network in networks),
            "passes": fmean(network.cost.passes for network in networks),
            "best_epoch": fmean(network.outcome.best_epoch for network in networks),
            "still_improving": fmean(network.outcome.still_improving for network in networks),
        }

    def result(self) -> Backtest:
        predictions, scores = self._beside_baselines()
        scores = self._described() | self.scores | scores | self.breakdowns
        idle = np.concatenate([np.empty(0, bool), *(test.forecasts.idle for test in self.tests)])
        scores["daytime_coverage"] = metrics.daytime_coverage(predictions, idle)
        weights = self._candidates["weight"].fillna(0).groupby(predictions["time"]).mean()
        fitted = [(test.fitted, test.stretch) for test in self.tests]
        return Backtest(predictions, scores, self.forecaster, weights, self.curve, feed=self.feed, fitted=fitted)

    def _beside_baselines(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The predictions with a column for each baseline, and the baselines' scores."""
        if not self.tests:
            return self.predictions, metrics.against_baselines(self.predictions, [])
        simple = [
            baselines.beside(test.fitted, test.trial.known, self.feed, test.forecasts, self._runs_freely)
            for test in self.tests
        ]
        columns = [pd.DataFrame(own.forecasts, table.index) for own, table in zip(simple, self.tables, strict=True)]
        predictions = self.predictions.join(pd.concat(columns, ignore_index=True))
        names = list(simple[0].forecasts)
        scores = metrics.against_baselines(predictions, names if self._runs_freely else ["persistence", *names])
        losses = pd.Series(np.concatenate([own.pinball for own in simple])).dropna()
        if len(losses):
            scores["baseline_pinball"] = losses.mean()
        return predictions, scores

    @property
    def _runs_freely(self) -> bool:
        """Whether the test sees no reading. The default features give even a parallel model the latest ones."""
        pipeline = self.forecaster.pipeline
        parallel = pipeline.candidates.networks[0].backend.parallel
        alone = len(pipeline.buckets.names) == 1
        return bool(parallel and alone and not isinstance(pipeline.candidates.model.features, Auto))

    def _measure(self, table: pd.DataFrame) -> dict[str, Any] | None:
        scores = metrics.measure(table, self.fits[0].unit)
        return scores and scores | {"mase": scores["mae"] / self._mase_scale if self._mase_scale else None}

    @cached_property
    def _mase_scale(self) -> float:
        return baselines.mase_scale(self.tests[0].fitted, self.tests[0].trial.known)

    def _refit(self, source: Source, feed: Feed) -> Pipeline:
        from gridnn.forecast import building

        return building.fit(self.forecaster, source, feed, self.session).pipeline

    def _watch(self, point: Point) -> None:
        self.curve.append(point)
        if self.session.watch:
            self.session.watch(self.forecaster.seed, point)

    @cached_property
    def _candidates(self) -> dict[str, pd.DataFrame]:
        """The "mean", the "weight" and the "quantile weight" of each candidate, for each test forecast."""
        columns = Forecasts.joined([test.forecasts for test in self.tests]).details if self.tests else {}
        kinds = ("mean", "weight", "quantile weight")
        return {
            kind: pd.DataFrame({name: part for (key, name), part in columns.items() if key == kind}) for kind in kinds
        }

    def _described(self) -> dict[str, Any]:
        pipeline = self.forecaster.pipeline
        trained = self.fits[0].members
        searched = self.forecaster.choice("optimizer").options.get("tune") or {}
        return {
            "target": self.source.target,
            "leads": pipeline.spec.horizon.leads,
            "method": pipeline.spec.method and pipeline.spec.method.state_dict(),
            "strategy": self.forecaster.strategy,
            "mode": "parallel" if pipeline.candidates.networks[0].backend.parallel else "series-parallel",
            "free_run": self._runs_freely,
            "backend": trained[0].backend,
            "weights": sum(len(network.weights) for network in pipeline.candidates.networks),
            "networks": len(pipeline.candidates.networks),
            "lags": len(getattr(pipeline.candidates.model.features, "taps", ())) or None,
            "weather_on_trust": bool(np.isinf(self.feed.weather.issued).any()),
            "weighed": pipeline.buckets.names,
            "stop_reason": Counter(column.outcome.reason for column in trained).most_common(1)[0][0],
            "tuned": {name: trained[0].settings.options[name] for name in searched.get("ranges", ())},
        }

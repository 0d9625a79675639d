"""Fit a forecaster: choose the features, train the candidates, and calibrate on their out-of-fold errors."""

import logging
from collections.abc import Callable, Collection
from copy import deepcopy
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
import pandas as pd

from gridnn.engine.base_forecasts import BaseForecasts, base_forecasts
from gridnn.engine.buckets import LeadBucket, bucketed, representative
from gridnn.engine.candidates.base import Candidate, Fitted, Training
from gridnn.engine.candidates.direct import Direct
from gridnn.engine.candidates.kinds import KINDS
from gridnn.engine.copula import Copula
from gridnn.engine.forecasts import GRID, Forecasts, normal_scores
from gridnn.engine.monitor import Monitor
from gridnn.engine.observations import Observations
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.plan import MIN_SAMPLES, Plan
from gridnn.engine.quality import notices
from gridnn.engine.quality.inference import infer_control
from gridnn.engine.quality.weather import warn_of_a_shift, warn_of_outliers, without_dark_days
from gridnn.engine.series import Inputs
from gridnn.engine.source import Source
from gridnn.engine.trainer import Trained, Trainer
from gridnn.engine.weather_archive import Feed, WeatherArchive
from gridnn.errors import InputError
from gridnn.features.auto import Auto
from gridnn.features.variables import usual_interval
from gridnn.kernels.compiling import working_seconds
from gridnn.training.session import Point, Session

log = logging.getLogger(__name__)

ENOUGH_ERRORS = 30  # out of sample at each lead, or else the quantiles come from the training rows
MOST_CALIBRATED, MOST_SCORED = 200_000, 300_000  # forecasts behind the first calibration, and behind a fit's scores
MOST_PATHS, MOST_PATH_STEPS = 365, 20_000  # behind the copula
GROWTH = 2  # times the rows of a fit, at which the next is due
MOST_ROWS_KEPT, MOST_NUMBERS_KEPT = 2**15, 2**18  # for that


@dataclass
class Fit:
    pipeline: Pipeline
    trained: list[Trained]  # each network of the model that the user chose
    unit: float  # of the target, in `scaled_mse` and in the training curve
    seconds: float
    forecasts: Callable[[], dict[str, Forecasts]]  # of the "train" and "validation" rows, from before any refit


def fit(plan: Plan, source: Source, feed: Feed, session: Session, watch: Callable[[Point], None] | None = None) -> Fit:
    """The rows begin at row 0. `watch` is shown the training curve of the first network of the longest leads."""
    import_module("torch._dynamo")  # as the first optimizer would, at a cost that is no part of this fit's time
    started, stop = working_seconds(), (feed.rows.last_with(source.target) or 0) + 1
    observations, weather = _screened(plan, source, feed, plan.split(stop))
    training = _training(plan, observations, weather, Trainer(plan, session), watch)
    fitted = {kind.kind: each for kind in KINDS if (each := kind.fit(training))}
    buckets = _calibrated(list(fitted.values()), training)

    observations, monitor = replace(observations, fill=training.features.fill), Monitor.starting(source.clock.day)
    final = {kind: each.final for kind, each in fitted.items()}
    components = observations, weather, final, buckets, monitor
    grows_at = _grows_at(plan, observations, weather)
    calibrated = Pipeline(plan.horizon, plan.levels, *components, learnt=stop, trained=stop, grows_at=grows_at)
    copula = _copula(calibrated, [each.out_of_fold for each in fitted.values()], training)
    pipeline = _at_the_last_reading(replace(calibrated, copula=copula), training)
    trained = [network for each in fitted.values() for network in each.trained]
    unit = next(each.unit for each in fitted.values() if each.unit is not None)
    seconds = working_seconds() - started
    return Fit(pipeline, trained, unit, seconds, lambda: _forecasts(calibrated, list(fitted.values()), training))


def _screened(plan: Plan, source: Source, feed: Feed, split: int) -> tuple[Observations, WeatherArchive]:
    """All the data, under a quality control that is inferred from what was known before the split."""
    longest, known = plan.horizon.leads[-1], feed.until(split)
    training = known.rows.columns | dict(zip(source.known_ahead, known.weather.newest(0, split).T, strict=True))
    _require_something_to_learn(training, source.target, longest)
    quality = infer_control(plan.bounds, training, source.target, source.clock.day, source.clock.times(0, split).hour)
    observations = Observations.of(source, quality, feed.rows, fill=0)
    for notice in notices.about_the_series(quality, source.target):
        log.warning("%s", notice)
    observations.warn()
    screened = observations.checks["value"][:split]
    _require_something_to_learn({source.target: screened}, source.target, longest)

    site = deepcopy(source.site)
    site.align(pd.Series(screened, source.clock.times(0, split)), source.clock.step)
    intervals = {name: usual_interval(training[name]) for name in source.known_ahead}
    coarser = {name: interval for name, interval in intervals.items() if interval > 1}
    source = replace(source, site=site, intervals=coarser)
    warn_of_a_shift(training, screened, quality, source)
    warn_of_outliers(feed.weather, quality, source)
    return replace(observations, source=source), without_dark_days(feed.weather, quality, source)


def _require_something_to_learn(training: dict[str, np.ndarray], target: str, lead: int) -> None:
    if (rows := len(training[target])) < lead + MIN_SAMPLES:
        raise InputError(f"Too few rows: {rows} to train on, for a lead of {lead}. Give more rows, or a shorter lead.")
    for name, values in training.items():
        if np.isnan(values).all():
            raise InputError(
                f"Column {name!r} is empty in the training rows. Choose another, or cut the series' start."
            )
    if np.nanmin(training[target]) == np.nanmax(training[target]) or np.isfinite(training[target]).sum() < 4:
        raise InputError(
            f"The target {target!r} is constant in the training rows, so there is nothing to learn. "
            "Choose another column."
        )


def _training(
    plan: Plan,
    observations: Observations,
    weather: WeatherArchive,
    trainer: Trainer,
    watch: Callable[[Point], None] | None,
) -> Training:
    """The series has all the readings, and only the weather that was known at the last."""
    stop, register = observations.last + 1, observations.quality.register
    series = observations.between(0, stop).series(plan.horizon, Feed(observations.rows, weather).until(stop).weather)
    split = plan.split(stop)
    leads = list(range(1, plan.horizon.leads[-1] + 1)) if register else plan.horizon.leads
    leads, features = [1] if plan.recursive else leads, deepcopy(plan.features)
    features.fit(series.history, split, leads)
    series = replace(series, history=replace(series.history, fill=features.fill))

    two_stage = bool(observations.source.known_ahead) and isinstance(features, Auto) and not plan.recursive
    simple = not features.shares_leads or plan.recursive or register
    combined = plan.weigh if plan.weigh is not None else (plan.several_members or two_stage) and not simple
    return Training(plan, series, split, leads, features, two_stage, combined, trainer, watch)


def _grows_at(plan: Plan, observations: Observations, weather: WeatherArchive) -> int | None:
    """The rows at which the next fit is due; or None if it would take more data than a stored model may keep."""
    rows, grows = observations.last + 1, plan.default_method if plan.grow is None else plan.grow
    numbers = rows * len(observations.rows.columns) + len(weather.between(0, rows)) * (len(weather.names) + 3)
    return (
        GROWTH * rows if grows and GROWTH * rows <= MOST_ROWS_KEPT and GROWTH * numbers <= MOST_NUMBERS_KEPT else None
    )


def _held_out(training: Training) -> range:
    return range(0 if training.plan.cross_validated else training.split, training.stop)


def _afresh(candidates: Collection[Candidate], inputs: Inputs) -> BaseForecasts:
    for candidate in candidates:
        candidate.reset_memory()
    return base_forecasts(candidates, inputs)


def _calibrated(fitted: list[Fitted], training: Training) -> list[LeadBucket]:
    """The lead buckets, fitted to errors out of sample if there are enough."""
    out_of_fold, held_out = [each.out_of_fold for each in fitted], _held_out(training)
    buckets = _buckets(out_of_fold, training, held_out, ENOUGH_ERRORS) if held_out else []
    in_sample = [each.in_sample for each in fitted] if training.plan.cross_validated else out_of_fold
    if not (buckets := buckets or _buckets(in_sample, training, range(training.split), 1)):
        raise InputError(
            f"Too few rows: no training row can be forecast at each lead up to {training.plan.horizon.leads[-1]}. "
            "Give more rows, or a shorter lead."
        )
    return buckets


def _buckets(candidates: list[Candidate], training: Training, rows: range, least: int) -> list[LeadBucket]:
    """Fitted to the forecasts of the last `rows`. There are none if one would have fewer than `least` errors."""
    series, leads = training.series, training.plan.horizon.leads
    recurrent = any(network.recurrent for candidate in candidates for network in candidate.networks)
    buckets = [[lead] for lead in leads] if recurrent else bucketed(leads)
    rows = rows[-max(MOST_CALIBRATED // len(buckets), 1000) :]
    chosen = np.array([representative(bucket) for bucket in buckets])
    base = _afresh(candidates, series.at((np.array(rows) - chosen[:, None]).ravel(), chosen.repeat(len(rows))))
    parts = [base.take(part) for part in np.arange(len(base.origins)).reshape(len(buckets), -1)]
    enough = np.array([np.count_nonzero(part.made & ~np.isnan(part.actual)) >= least for part in parts])
    if not (enough[0] if series.history.weather else enough.all()):
        return []
    # Leads that the weather's runs seldom reach start from the errors of the longest lead that they do reach.
    parts = [parts[index] for index in np.maximum.accumulate(enough * np.arange(len(parts)))]
    return [LeadBucket.fit(*pair, rows.start, series.history.day) for pair in zip(buckets, parts, strict=True)]


def _copula(calibrated: Pipeline, candidates: list[Candidate], training: Training) -> Copula:
    """From whole forecasts a day apart, at the issue time or else at that of the last reading."""
    series, horizon, leads = training.series, training.plan.horizon, training.plan.horizon.leads
    rows = np.array(_held_out(training) or range(training.stop))[-MOST_CALIBRATED // len(calibrated.buckets) :]
    issued, day = rows[horizon.issues(series.history, rows)], series.history.day or 1
    origins = issued[::-1][:: 1 if horizon.issue_hour is not None else min(day, len(rows) // 30 + 1)]
    origins = origins[origins + leads[-1] < training.stop][: min(MOST_PATHS, MOST_PATH_STEPS // len(leads) + 1)][::-1]
    if len(leads) == 1 or not len(origins):
        return Copula()
    each_lead = np.tile(leads, len(origins))
    base = _afresh(candidates, series.at(origins.repeat(len(leads)), each_lead))
    quantiles = calibrated.quantiles_at(GRID.tolist(), series, each_lead, base).reshape(len(origins), len(leads), -1)
    return Copula.fit(series.readings[origins[:, None] + leads], quantiles, normal_scores(GRID.tolist()))


def _at_the_last_reading(calibrated: Pipeline, training: Training) -> Pipeline:
    """A copy that keeps only what later forecasts need."""
    pipeline = deepcopy(calibrated)
    for timeline in pipeline.timelines:
        timeline.restart(training.stop)
    pipeline.reset_memory()
    if pipeline.warm_up:
        rows = np.arange(training.stop)[-pipeline.warm_up :]
        pipeline.base_forecasts(training.series.at_every_lead(rows, pipeline.horizon.leads))
    pipeline.forget()
    return pipeline


def _forecasts(calibrated: Pipeline, fitted: list[Fitted], training: Training) -> dict[str, Forecasts]:
    series, leads = training.series, calibrated.horizon.leads
    pipeline = replace(calibrated, levels=calibrated.levels._replace(quantiles=[]))
    model = pipeline.model if isinstance(pipeline.model, Direct) else pipeline.model.direct

    def forecasts(candidates: list[Candidate], rows: range) -> Forecasts:
        if len(model.groups) < len(leads) and training.features.shares_leads:
            inputs = series.at_one_lead_each(np.array(rows[-MOST_SCORED:]), leads)
        else:
            inputs = series.at_every_lead(np.array(rows[-max(MOST_SCORED // len(leads), 1000) :]), leads)
        made = pipeline.forecast(series, inputs.window.each_lead, _afresh(candidates, inputs))
        return made.where(~np.isnan(made.predicted + series.history.measured[inputs.window.targets]))

    held_out = _held_out(training)
    parts = {"validation": forecasts([each.out_of_fold for each in fitted], held_out)} if held_out else {}
    return parts | {"train": forecasts([each.in_sample for each in fitted], range(training.split))}

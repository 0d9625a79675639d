"""Fit a forecaster: choose the features, train the candidates, and calibrate on their out-of-fold errors."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridnn.engine.candidates.choose import choose_candidates, choose_model
from gridnn.engine.candidates.pool import Pool, PoolStages
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.fitting.calibrating import calibrated_buckets, held_out_rows, past_paths, weighed_short_memory
from gridnn.engine.fitting.scaling import choose_scale
from gridnn.engine.fitting.screening import Bounds, screened_store
from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.horizon import Horizon
from gridnn.engine.method import Method, first_held_out
from gridnn.engine.monitor import Monitor
from gridnn.engine.networks.online import States
from gridnn.engine.networks.trainer import Member, Trainer
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving.growth import next_fit
from gridnn.engine.serving.retention import forget, warm_up
from gridnn.engine.spec import Spec
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Source
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.timeline import Timeline
from gridnn.engine.transforms import transform_of
from gridnn.features.feature_set import FeatureSet
from gridnn.kernels.clocks import working_seconds
from gridnn.kernels.compiling import compile_meanwhile
from gridnn.training.session import Watch, available_threads

log = logging.getLogger(__name__)

_WARM_UP = "gridnn.engine.short_memory.warm_up"
MOST_SCORED = 300_000  # forecasts behind a fit's scores


@dataclass
class FitResult:
    pipeline: Pipeline
    members: list[Member]  # each network of the model that the user chose
    unit: float  # of the target, in `scaled_mse` and in the training curve
    seconds: float
    forecasts: Callable[[], dict[str, Forecasts]]  # of the "train" and "validation" rows, from before any refit


def fit(
    source: Source,
    feed: Feed,
    trainer: Trainer,
    *,
    features: FeatureSet,
    horizon: Horizon,
    levels: Levels,
    bounds: Bounds,
    watch: Watch | None = None,
) -> FitResult:
    """Fit by the trainer's method. `watch` is shown the curve of the first network of the longest leads."""
    started = working_seconds()
    method = trainer.method
    has_a_spare_core = (trainer.session.threads or available_threads()) > 1
    wait_for_kernels = compile_meanwhile(_WARM_UP) if method.short_memories and has_a_spare_core else None
    stop = (feed.rows.last_with(source.target) or 0) + 1
    split = first_held_out(method.validation, stop)
    store = screened_store(source, feed, bounds, horizon.leads[-1], split)
    if method.chooses_scale:
        store = _on_the_best_scale(store, horizon, split)

    series = _known_series(store, horizon)
    stepwise = method.recursive or transform_of(series.quality).stepwise
    leads = _leads_of_the_networks(horizon, method, stepwise)
    features.fit(series.history, split, leads)
    series = replace(series, history=replace(series.history, fill=features.fill))
    depth = horizon.leads[-1] if stepwise else 1
    training = TrainingSet(method, series, features, leads, depth, bool(levels.quantiles), trainer, watch)

    model = choose_model(method).fit(training)
    others = list(choose_candidates(training)) if method.combined else []
    pools = PoolStages.of(model, others)

    calibrated = Pipeline(
        spec=Spec(horizon, levels, trained=stop, grows_at=next_fit(store) if method.grows else None, method=method),
        store=replace(store, observations=replace(store.observations, fill=features.fill)),
        candidates=pools.out_of_fold,
        buckets=calibrated_buckets(pools, training),
        monitor=Monitor.starting(source),
        learnt=stop,
    )
    calibrated.buckets.copula = past_paths(calibrated, training)
    if wait_for_kernels:
        wait_for_kernels()
    short_memory = weighed_short_memory(calibrated, training) if method.short_memories else None

    return FitResult(
        pipeline=_at_the_last_reading(replace(calibrated, candidates=pools.final, short_memory=short_memory), training),
        members=[member for stages in pools.candidates for member in stages.members],
        unit=model.unit if series.quality.scale.is_linear else _deviation(series, split),
        seconds=working_seconds() - started,
        forecasts=partial(_forecasts, calibrated, pools, training),
    )


def _on_the_best_scale(store: Store, horizon: Horizon, split: int) -> Store:
    scale = choose_scale(_known_series(store, horizon), split)
    if not scale.is_linear:
        message = "%r is forecast on a scale that is logarithmic from about %.3g on either side of %.3g."
        log.info(message, store.source.target, scale.width, scale.centre)
    quality = replace(store.observations.quality, scale=scale)
    return replace(store, observations=replace(store.observations, quality=quality))


def _known_series(store: Store, horizon: Horizon) -> Series:
    """Give a series of all the readings, and of only the weather that was known at the last."""
    stop = store.last + 1
    known_weather = Feed(store.observations.rows, store.weather).until(stop).weather
    return store.observations.between(0, stop).series(horizon, known_weather)


def _deviation(series: Series, split: int) -> float:
    """Give the deviation of the training rows in the target's own unit, in which the errors are scored."""
    return float(np.nanstd(series.quality.unscaled(series.history.measured[:split])))


def _leads_of_the_networks(horizon: Horizon, method: Method, stepwise: bool) -> list[int]:
    if method.recursive:
        return [1]
    return list(range(1, horizon.leads[-1] + 1)) if stepwise else horizon.leads


def _at_the_last_reading(calibrated: Pipeline, training: TrainingSet) -> Pipeline:
    """Make a copy that keeps only what later forecasts need."""
    pipeline = calibrated.copy()
    for timeline in pipeline.walk(Timeline):
        timeline.restart(training.stop)
    if rows := warm_up(pipeline):
        view = training.series.at_every_lead(np.arange(training.stop)[-rows:], pipeline.spec.horizon.leads)
        states: States = {}
        pipeline.candidates.forecast(training.series, view.origins, view.leads, states)
        pipeline.candidates.keep(states)
    forget(pipeline)
    return pipeline


def _forecasts(calibrated: Pipeline, pools: PoolStages, training: TrainingSet) -> dict[str, Forecasts]:
    series = training.series
    leads = calibrated.spec.horizon.leads
    interval = replace(calibrated.spec.levels, quantiles=[]).rising
    shared_networks = len(pools.final.model.groups) < len(leads) and training.features.shares_leads

    def forecasts(candidates: Pool, rows: range) -> Forecasts:
        if shared_networks:
            view = series.at_one_lead_each(np.array(rows[-MOST_SCORED:]), leads)
        else:
            view = series.at_every_lead(np.array(rows[-max(MOST_SCORED // len(leads), 1000) :]), leads)
        made = replace(calibrated, candidates=candidates).forecast(series, view.origins, view.leads, interval)
        return made.where(~np.isnan(made.predicted + series.history.measured[made.targets]))

    held_out = held_out_rows(training)
    parts = {"validation": forecasts(pools.out_of_fold, held_out)} if held_out else {}
    return parts | {"train": forecasts(pools.in_sample, range(training.split))}

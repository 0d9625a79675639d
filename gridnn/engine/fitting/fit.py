"""Fit a forecaster: choose the features, train the candidates, and calibrate on their out-of-fold errors."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

import numpy as np

from gridnn.engine.candidates.pool import Pool, PoolStages, fit_pool
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.fitting.calibrating import calibrated_buckets, held_out_rows, past_paths, weighed_short_memory
from gridnn.engine.fitting.screening import screened_store
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.monitor import Monitor
from gridnn.engine.networks.online import States
from gridnn.engine.networks.trainer import Member, Trainer
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.plan import Plan
from gridnn.engine.serving.growth import next_fit
from gridnn.engine.serving.retention import forget, warm_up
from gridnn.engine.spec import Spec
from gridnn.engine.store.source import Source
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.timeline import Timeline
from gridnn.engine.transforms import transform_of
from gridnn.features.auto import Auto
from gridnn.kernels.compiling import working_seconds
from gridnn.training.session import Point, Session

MOST_SCORED = 300_000  # forecasts behind a fit's scores

Watch = Callable[[Point], None]


@dataclass
class FitResult:
    pipeline: Pipeline
    members: list[Member]  # each network of the model that the user chose
    unit: float  # of the target, in `scaled_mse` and in the training curve
    seconds: float
    forecasts: Callable[[], dict[str, Forecasts]]  # of the "train" and "validation" rows, from before any refit


def fit(plan: Plan, source: Source, feed: Feed, session: Session, watch: Watch | None = None) -> FitResult:
    """The rows begin at row 0. `watch` is shown the training curve of the first network of the longest leads."""
    import_module("torch._dynamo")  # as the first optimizer would, at a cost that is no part of this fit's time
    started = working_seconds()
    stop = (feed.rows.last_with(source.target) or 0) + 1
    store = screened_store(plan, source, feed, plan.split(stop))
    training = _training_set(plan, store, Trainer(plan, session), watch)
    pools = fit_pool(training)

    grows = plan.default_method if plan.grow is None else plan.grow
    calibrated = Pipeline(
        spec=Spec(plan.horizon, plan.levels, trained=stop, grows_at=next_fit(store) if grows else None),
        store=replace(store, observations=replace(store.observations, fill=training.features.fill)),
        candidates=pools.out_of_fold,
        buckets=calibrated_buckets(pools, training),
        monitor=Monitor.starting(source),
        learnt=stop,
    )
    calibrated.buckets.copula = past_paths(calibrated, training)
    short_memory = weighed_short_memory(calibrated, training) if training.blended else None
    return FitResult(
        pipeline=_at_the_last_reading(replace(calibrated, candidates=pools.final, short_memory=short_memory), training),
        members=[member for stages in pools.candidates for member in stages.members],
        unit=pools.candidates[0].unit,
        seconds=working_seconds() - started,
        forecasts=partial(_forecasts, calibrated, pools, training),
    )


def _training_set(plan: Plan, store: Store, trainer: Trainer, watch: Watch | None) -> TrainingSet:
    """The series has all the readings, and only the weather that was known at the last."""
    observations = store.observations
    stop = store.last + 1
    split = plan.split(stop)
    known_weather = Feed(observations.rows, store.weather).until(stop).weather
    series = observations.between(0, stop).series(plan.horizon, known_weather)

    longest = plan.horizon.leads[-1]
    stepwise = plan.recursive or transform_of(observations.quality).stepwise
    leads = list(range(1, longest + 1)) if stepwise else plan.horizon.leads
    if plan.recursive:
        leads = [1]
    features = deepcopy(plan.features)
    features.fit(series.history, split, leads)

    two_stage = bool(store.source.known_ahead) and isinstance(features, Auto) and not plan.recursive
    usually_combined = (plan.several_members or two_stage) and features.shares_leads and not stepwise
    combined = usually_combined if plan.weigh is None else plan.weigh
    return TrainingSet(
        plan=plan,
        series=replace(series, history=replace(series.history, fill=features.fill)),
        split=split,
        leads=leads,
        depth=longest if stepwise else 1,
        features=features,
        two_stage=two_stage,
        combined=combined,
        blended=combined and not stepwise and isinstance(features, Auto),
        trainer=trainer,
        watch=watch,
    )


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

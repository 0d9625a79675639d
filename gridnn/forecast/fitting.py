"""From a frame and a forecaster's settings to trained networks."""

import logging
import threading
import time
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import nn

from gridnn.data.clock import regular, step_of
from gridnn.errors import InputError, build
from gridnn.features.history import History
from gridnn.features.layout import Layout
from gridnn.features.site import Site
from gridnn.forecast.head import Head
from gridnn.forecast.intervals import Intervals
from gridnn.forecast.limits import Limits
from gridnn.forecast.member import Member
from gridnn.forecast.metrics import measure
from gridnn.forecast.parts import Part
from gridnn.forecast.settings import Settings
from gridnn.forecast.source import Source, as_frame, numbers_of
from gridnn.forecast.stream import Forecasts, Stream
from gridnn.models import RMLP
from gridnn.optim import EKF
from gridnn.training.backends import bind, check_contract, choose_backend
from gridnn.training.loop import Outcome, train
from gridnn.training.objective import Objective, Samples, state_size
from gridnn.training.recipe import Recipe
from gridnn.training.session import Session
from gridnn.training.tuning import tune

log = logging.getLogger(__name__)

MIN_SAMPLES = 10
MAX_MEMBERS = 8
WORK_BUDGET = 1.2e8  # members x rows x inputs squared, which two cores train in about ten seconds
MAX_SCORED = 300_000  # forecasts behind the training and validation errors

_seeding = threading.Lock()


@dataclass
class FitReport:
    """`metrics` holds the errors on the training and validation rows, from before any refit."""

    outcomes: list[Outcome]
    tuned: dict[str, float]
    metrics: dict[str, Any]
    scale: float  # the target's unit in `scaled_mse`
    seconds: float


class _Job(NamedTuple):
    head: Head
    samples: Samples
    seed: int
    spare: bool  # whether the head can do without this member


class _Trained(NamedTuple):
    job: _Job
    recipe: Recipe
    outcome: Outcome
    member: Member


def prepare(settings: Settings, frame: pd.DataFrame | pd.Series) -> tuple[Source, pd.DataFrame]:
    """The columns in use on a regular clock, from the target's first reading on."""
    frame = as_frame(frame)
    target, inputs, known_ahead = settings.find_columns(list(frame))
    frame = numbers_of(frame, [target, *inputs, *known_ahead])
    if frame[target].isna().all():
        raise InputError(f"The target {target!r} is empty. Choose another column.")
    if frame[target].count() < 2 * MIN_SAMPLES:
        raise InputError(f"Too few rows: {target!r} has {frame[target].count()} readings. Give a longer series.")
    site = Site(settings.latitude, settings.longitude, settings.country)
    return Source(target, inputs, known_ahead, step_of(frame.index), site), regular(frame)


def new_model(part: Part, inputs: int, layout: Layout, seed: int, device: str) -> nn.Module:
    delayed = isinstance(part.maker, type) and issubclass(part.maker, RMLP)
    with _seeding, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        model = build("model", part.maker, inputs, **({"delays": layout.delays} if delayed else {}) | part.options)
    if not isinstance(model, nn.Module):
        raise InputError(f"model must be a torch.nn.Module; {part.path} is not.")
    try:
        return model.to(device=device, dtype=torch.float64).eval()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise InputError(
            f"device={device} cannot be used ({str(error).splitlines()[0][:100]}). Use device=cpu."
        ) from error


def fit(settings: Settings, frame: pd.DataFrame | pd.Series, session: Session) -> tuple[Stream, FitReport]:
    started = time.perf_counter()
    source, whole = prepare(settings, frame)
    frame = whole.loc[: whole[source.target].last_valid_index()]
    split = len(frame) - int(settings.validation * len(frame) + 1e-9)
    stream, history = _lay_out(settings, source, frame, split)
    recipe = Recipe.of(*settings.part("optimizer"))
    ensemble = recipe.optimizer is EKF and not recipe.tune and stream.layout.shares_leads
    members = settings.members or (_affordable_members(stream.heads, split) if ensemble else 1)

    jobs = []
    for index, head in enumerate(stream.heads):
        samples = head.samples(history, range(len(frame)))
        seeds = np.random.SeedSequence([settings.seed, index]).generate_state(members)
        jobs += [_Job(head, samples, int(seed), spare=k > 0) for k, seed in enumerate(seeds)]
    trainer, parallel = _Trainer(settings, stream, recipe, split, session), stream.heads[0].backend == "numba"
    trained = [result for result in session.map(trainer.select, jobs, parallel) if result]
    _install(stream, trained)

    scale = float(
        np.nanstd(history.measured[:split])
        if stream.layout.scaling == "standard"
        else stream.heads[0].scaling.spread[-1]
    )
    metrics = _judge(stream, history, split, len(frame), scale)
    if settings.refit and split < len(frame):
        _install(stream, session.map(trainer.refit, trained, parallel))
    stream.elapsed = stream.trained = len(frame)
    stream.remember(whole, len(frame) - 1)
    if stream.warm_up:
        stream.forecast(history, stream.origins_of(range(len(frame))[-stream.warm_up :]), stream.standing(len(frame)))
    tuned = {name: trained[0].recipe.options[name] for name in (recipe.tune or {}).get("ranges", ())}
    return stream, FitReport(
        [result.outcome for result in trained], tuned, metrics, scale, time.perf_counter() - started
    )


def _affordable_members(heads: list[Head], rows: int) -> int:
    """An EKF step costs the square of the net's size. A long horizon may take longer, but not in proportion."""
    inputs = len(heads[-1].scaling.centre) - 1
    return min(max(int(WORK_BUDGET / (rows * inputs**2 * len(heads) ** 0.5)), 1), MAX_MEMBERS)


def _lay_out(settings: Settings, source: Source, frame: pd.DataFrame, split: int) -> tuple[Stream, History]:
    """Everything but the networks, from the first `split` rows alone."""
    training, leads, recursive = frame.iloc[:split], settings.all_leads, settings.strategy == "recursive"
    if split < max(leads) + MIN_SAMPLES:
        raise InputError(
            f"Too few rows: {split} to train on, for a lead of {max(leads)}. Give more rows, or a shorter lead."
        )
    for name in source.columns:
        if training[name].isna().all():
            raise InputError(
                f"Column {name!r} is empty in the training rows. Choose another, or cut the series' start."
            )
    limits = Limits.fit(settings.bounds, History(training, source.target, [], []))
    training = limits.screen(frame).iloc[:split]
    if training[source.target].nunique() < 2:
        raise InputError(
            f"The target {source.target!r} is constant in the training rows, so there is nothing to learn. "
            "Choose another column."
        )
    source.site.align(training[source.target], source.step)
    features = settings.part("features")
    layout = build("features", features.maker, **features.options)
    layout.fit(source.history(training, 0), split, [1] if recursive else leads)
    stream = Stream(source, layout, limits, [], leads, recursive, settings.coverage)
    history = stream.history(frame)

    def head_for(group: list[int]) -> tuple[Head, nn.Module]:
        head = Head(group, layout, limits, settings.backend)
        head.fit_scaling(history, split)
        model = new_model(settings.part("model"), len(head.scaling.centre) - 1, layout, 0, settings.device)
        head.backend = choose_backend(model, settings.backend)
        return head, model

    head, probe = head_for([1] if recursive else leads[:1])
    check_contract(probe, len(head.scaling.centre) - 1)
    if recursive and state_size(probe):
        raise InputError("strategy=recursive needs a model without a memory. Use strategy=direct.")
    # Leads within a factor of two of each other are alike enough to share their networks.
    sharing = layout.shares_leads and not state_size(probe)
    groups = [list(group) for _, group in groupby(leads, lambda lead: (lead - 1).bit_length() if sharing else lead)]
    stream.heads = [head] if recursive or len(leads) == 1 else [head_for(group)[0] for group in groups]
    return stream, history


@dataclass
class _Trainer:
    settings: Settings
    stream: Stream
    recipe: Recipe
    split: int
    session: Session

    def select(self, job: _Job) -> _Trained | None:
        """Train on the training rows, for as long as the validation rows gain by it."""
        if job.spare and self.session.interrupted:
            return None
        training = self._objective(job, slice(self.split))
        validation = bind(training.model, Samples(*(part[self.split :] for part in job.samples)), job.head.backend)
        if training.count < MIN_SAMPLES or (len(validation.samples.y) and not validation.count):
            raise InputError(
                f"Too few rows: {training.count} to train on and {validation.count} to validate on have a target and "
                f"all their inputs at lead {job.head.leads[-1]}. Give more rows, fewer lags or a shorter lead, or "
                "change the split."
            )
        held_out = validation if validation.count else None
        recipe = tune(training, held_out, self.recipe, job.seed, self.session)
        outcome, optimizer = train(training, held_out, recipe, job.seed, self.session)
        return _Trained(job, recipe, outcome, self._member(job, training, optimizer))

    def refit(self, first: _Trained) -> _Trained:
        """Train again on all rows, for the epochs that were best. If that is interrupted, the first result stands."""
        if self.session.interrupted:
            return first
        objective = self._objective(first.job, slice(None))
        optimizer = train(objective, None, first.recipe, first.job.seed, self.session, first.outcome.best_epoch)[1]
        return (
            first if self.session.interrupted else first._replace(member=self._member(first.job, objective, optimizer))
        )

    def _objective(self, job: _Job, rows: slice) -> Objective:
        model = new_model(
            self.settings.part("model"), job.samples.x.shape[1], self.stream.layout, job.seed, self.settings.device
        )
        return bind(model, Samples(*(part[rows] for part in job.samples)), job.head.backend)

    def _member(self, job: _Job, objective: Objective, optimizer: torch.optim.Optimizer) -> Member:
        depth = max(self.stream.leads if self.stream.recursive else job.head.leads)
        return Member.trained(objective, optimizer if isinstance(optimizer, EKF) else None, depth)


def _install(stream: Stream, trained: list[_Trained]) -> None:
    for head in stream.heads:
        head.members = [result.member for result in trained if result.job.head is head]


def _judge(stream: Stream, history: History, split: int, rows: int, scale: float) -> dict[str, Any]:
    """Measure the training and validation errors, and calibrate the intervals on the latest that suffice."""
    metrics: dict[str, Any] = {"validation": None}
    limit, calibration = max(MAX_SCORED // len(stream.leads), 1000), None
    for name, part in (("train", range(split)), ("validation", range(split, rows))):
        if part := part[-limit:]:
            predicted = stream.forecast(history, stream.origins_of(part))
            table = stream.table(history, part, Forecasts(predicted, predicted, predicted), history.measured)
            metrics[name] = measure(table, scale)
            errors = predicted - history.measured[part, None]
            if (~np.isnan(errors)).sum(axis=0).min() >= (30 if calibration else 1):
                calibration = part, errors
    if not calibration:
        raise InputError(
            f"Too few rows: no training row can be forecast at each lead up to {max(stream.leads)}. "
            "Give more rows, or a shorter lead."
        )
    part, errors = calibration
    stream.intervals = Intervals.calibrate(
        history, part, errors, stream.night(history, part), stream.leads, stream.coverage
    )
    return metrics

"""The last step of a fit: the buckets and the copula learn from the candidates' out-of-fold errors."""

import numpy as np

from gridnn.engine.candidates.pool import Pool, PoolStages
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.combining.buckets import Buckets, LeadBucket, bucketed, representative
from gridnn.engine.combining.copula import Copula, most_paths
from gridnn.engine.due import due_at
from gridnn.engine.forecasts import GRID
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.short_memory.memory import SETTLED_DAYS, ShortMemory
from gridnn.errors import InputError

ENOUGH_ERRORS = 30  # out of sample at each lead, or else the quantiles come from the training rows
MOST_CALIBRATED = 200_000  # forecasts behind the first calibration
WEIGHED_DAYS = 12  # behind the first weights of the short memories
DAILY_PATHS = 10  # days, from which on the copula's paths are a day apart


def held_out_rows(training: TrainingSet) -> range:
    return range(0 if training.method.cross_validated else training.split, training.stop)


def calibrated_buckets(pools: PoolStages, training: TrainingSet) -> Buckets:
    """Fit the lead buckets, to errors out of sample if there are enough."""
    held_out = held_out_rows(training)
    buckets = _buckets(pools.out_of_fold, training, held_out, ENOUGH_ERRORS) if held_out else []
    if not buckets:
        in_sample = pools.in_sample if training.method.cross_validated else pools.out_of_fold
        buckets = _buckets(in_sample, training, range(training.split), 1)
    if not buckets:
        raise InputError(
            f"Too few rows: no training row can be forecast at each lead up to {training.series.horizon.leads[-1]}. "
            "Give more rows, or a shorter lead."
        )
    return Buckets(buckets)


def _buckets(candidates: Pool, training: TrainingSet, rows: range, least: int) -> list[LeadBucket]:
    """Fit to the forecasts of the last `rows`. There are no buckets if one would have fewer than `least` errors."""
    series = training.series
    leads = training.series.horizon.leads
    recurrent = any(network.recurrent for network in candidates.networks)
    groups = [[lead] for lead in leads] if recurrent else bucketed(leads)
    rows = rows[-max(MOST_CALIBRATED // len(groups), 1000) :]
    teaching = np.array([representative(group) for group in groups])
    origins = np.array(rows) - teaching[:, None]
    base = candidates.forecast(series, origins.ravel(), teaching.repeat(len(rows)))

    parts = [base.take(slice(start, start + len(rows))) for start in range(0, origins.size, len(rows))]
    enough = np.array([np.count_nonzero(part.made & ~np.isnan(part.actual)) >= least for part in parts])
    if not (enough[0] if series.history.weather else enough.all()):
        return []
    # Leads that the weather's runs seldom reach start from the errors of the longest lead that they do reach.
    sources = np.maximum.accumulate(enough * np.arange(len(parts)))
    return [
        LeadBucket.fit(group, parts[source], rows.start, series.history.day)
        for group, source in zip(groups, sources, strict=True)
    ]


def past_paths(calibrated: Pipeline, training: TrainingSet) -> Copula:
    """Fit the copula to whole forecasts a day apart, from the issue time or else from that of the last reading."""
    series = training.series
    horizon = training.series.horizon
    rows = np.array(held_out_rows(training) or range(training.stop))[
        -MOST_CALIBRATED // len(calibrated.buckets.buckets) :
    ]
    spacing = series.history.day or 1
    if horizon.issue_hour is None and len(rows) < DAILY_PATHS * spacing:
        spacing = min(spacing, len(rows) // 30 + 1)

    latest_first = rows[horizon.issues(series.history, rows)][::-1]
    if horizon.issue_hour is None:
        latest_first = latest_first[::spacing]
    verified = latest_first[latest_first + horizon.leads[-1] < training.stop]
    origins = verified[: most_paths(len(horizon.leads))][::-1]
    if not len(origins):
        return Copula(spacing=spacing, phase=training.stop - 1)
    levels = GRID.tolist()
    leads = np.tile(horizon.leads, len(origins))
    return Copula.fit(
        calibrated.forecast(series, origins.repeat(len(horizon.leads)), leads, levels), series, levels, spacing
    )


def weighed_short_memory(calibrated: Pipeline, training: TrainingSet) -> ShortMemory | None:
    """Start the short memories from their losses on the last days, so that a change among those counts at once.

    A young site starts without any, since its out-of-fold errors are much smaller than those to come.
    """
    series = training.series
    day = series.history.day
    rows = held_out_rows(training)[-WEIGHED_DAYS * day :] if training.stop >= SETTLED_DAYS * day else range(0)
    memory = ShortMemory.starting(training, calibrated.buckets, rows[0] if rows else training.stop)
    if memory and rows:
        due = due_at(series, rows, sorted(set(memory.teaching_leads)), reports=False)
        memory.learn(series, calibrated.candidates.forecast(series, due.origins, due.leads), calibrated.buckets, rows)
    return memory

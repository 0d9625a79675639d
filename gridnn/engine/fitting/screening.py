"""The first step of a fit: the training data show what quality control should expect."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnn.engine.method import MIN_SAMPLES
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.quality import notices
from gridnn.engine.store.quality.inference import infer_control
from gridnn.engine.store.quality.weather import warn_of_a_shift, warn_of_outliers, without_dark_days
from gridnn.engine.store.source import Source
from gridnn.engine.store.store import Store
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.features.closures import closures_in
from gridnn.features.variables import usual_interval

log = logging.getLogger(__name__)


Bounds = str | Sequence[float | None] | None  # as `Forecaster` takes them


def screened_store(source: Source, feed: Feed, bounds: Bounds, longest: int, split: int) -> Store:
    """Store all the data, under a quality control that is inferred from what was known before the split.

    `longest` is the longest lead.
    """
    known = feed.until(split)
    times = source.clock.times(0, split)
    training = known.rows.columns | dict(zip(source.known_ahead, known.weather.newest(0, split).T, strict=True))
    _require_something_to_learn(training, source.target, longest)

    quality = infer_control(bounds, training, source.target, source.clock.day, times.hour)
    observations = Observations.of(source, quality, feed.rows, fill=0)
    for notice in notices.about_the_series(quality, source.target):
        log.warning("%s", notice)
    observations.warn()
    screened = observations.checks["value"][:split]
    _require_something_to_learn({source.target: screened}, source.target, longest)

    weekend = source.site.national_weekend(times[-1].year)
    site = replace(source.site, closures=[], weekend=weekend, holidays_as_rest_days=True)
    site.align(pd.Series(screened, times), source.clock.step)
    site.closures = closures_in(pd.Series(screened, times), site.working_days(times))
    intervals = {name: usual_interval(training[name]) for name in source.known_ahead}
    coarser = {name: interval for name, interval in intervals.items() if interval > 1}
    source = replace(source, site=site, intervals=coarser)
    warn_of_a_shift(training, screened, quality, source)
    warn_of_outliers(feed.weather, quality, source)
    return Store(replace(observations, source=source), without_dark_days(feed.weather, quality, source))


def _require_something_to_learn(training: dict[str, np.ndarray], target: str, lead: int) -> None:
    readings = training[target]
    if len(readings) < lead + MIN_SAMPLES:
        raise InputError(
            f"Too few rows: {len(readings)} to train on, for a lead of {lead}. Give more rows, or a shorter lead."
        )
    for name, values in training.items():
        if np.isnan(values).all():
            raise InputError(
                f"Column {name!r} is empty in the training rows. Choose another, or cut the series' start."
            )
    if np.nanmin(readings) == np.nanmax(readings) or np.isfinite(readings).sum() < 4:
        raise InputError(
            f"The target {target!r} is constant in the training rows, so there is nothing to learn. "
            "Choose another column."
        )

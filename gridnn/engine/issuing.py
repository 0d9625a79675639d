"""The forecast from the last reading, or the reason why there can be none."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnn.data.clock import describe
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.networks.online import States
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.retention import first_weather, warm_up
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Rows
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.transforms import transform_of
from gridnn.engine.walk_forward import caught_up, rewound
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)

MOST_SCENARIO_VALUES = 2 * 10**7


class Outlook(NamedTuple):
    """A pipeline that stands at the origin of a live forecast, with its series and the leads to forecast."""

    pipeline: Pipeline
    series: Series
    leads: np.ndarray

    def forecast(self, scenarios: int, seed: int) -> tuple[Forecasts, np.ndarray]:
        """Give the forecasts, and a column for each scenario.

        At every step, the scenarios have one value from each of as many equal shares of the distribution.
        """
        pipeline, _, leads = self
        if scenarios * len(leads) > MOST_SCENARIO_VALUES:
            raise InputError(f"{len(leads)} steps allow at most {MOST_SCENARIO_VALUES // len(leads):,} scenarios.")
        own_levels = pipeline.spec.levels.rising
        if not scenarios:
            return self._at(own_levels), np.empty((len(leads), 0))
        copula = pipeline.buckets.copula
        if len(leads) > 1 and not len(copula.paths):
            log.warning("This model has no record of how its errors persist, so its scenarios guess that. Train again.")
        random = np.random.default_rng([seed, abs(pipeline.store.last)])
        drawn_levels = (np.arange(scenarios) + random.uniform(0.05, 0.95, scenarios)) / scenarios
        levels = np.union1d(own_levels, drawn_levels)
        forecasts = self._at(levels.tolist())
        ranks = copula.ranks(np.searchsorted(pipeline.spec.horizon.leads, leads), scenarios, random)
        paths = np.take_along_axis(forecasts.quantiles[:, levels.searchsorted(drawn_levels)], ranks, axis=1)
        return forecasts._replace(quantiles=forecasts.quantiles[:, levels.searchsorted(own_levels)]), paths

    def _at(self, levels: list[float]) -> Forecasts:
        pipeline, series, leads = self
        origin = pipeline.store.last
        states: States = {}
        earlier = np.arange(origin - warm_up(pipeline), origin)
        if len(earlier):
            pipeline.candidates.forecast(series, earlier.repeat(len(leads)), np.tile(leads, len(earlier)), states)
        forecasts = pipeline.forecast(series, np.full(len(leads), origin), leads, levels, states)
        if np.isnan(forecasts.predicted).any():
            rows = pipeline.candidates.model.needs.rows + 1
            raise InputError(
                f"Readings that the model needs are missing or outliers in the {rows} rows up to "
                f"{pipeline.source.clock.time(origin)}, among the columns "
                f"{', '.join(map(repr, pipeline.source.columns))}. Supply them."
            )
        return forecasts


def outlook_of(pipeline: Pipeline, new: Feed | None, session: Session) -> Outlook:
    """Stand at the last of the new readings, or without any at the last one learnt. Nothing is changed."""
    pipeline, series = _at_the_origin(pipeline, new, session)
    history = series.history
    horizon = pipeline.spec.horizon
    origin = np.array(pipeline.store.last - history.first)
    leads = np.array(horizon.leads)
    leads = leads[horizon.spans(history, origin, origin + leads)]
    if not horizon.issues(history, origin):
        time = history.times[origin]
        log.warning("The last reading, at %s, is not at the issue time. The forecast is from it.", time)
    _require_inputs(pipeline, series, int(origin), leads)
    return Outlook(pipeline, series, leads)


def _at_the_origin(pipeline: Pipeline, new: Feed | None, session: Session) -> tuple[Pipeline, Series]:
    known = pipeline.store.last
    last = new.rows.last_with(pipeline.source.target) if new else None
    if new and last is not None:
        _require_history(pipeline, new.rows, last)
        if last < known:
            clock = pipeline.source.clock
            message = "The model has learnt up to %s, so a forecast from %s has hindsight."
            log.warning(message, clock.time(known), clock.time(last))
            return caught_up(rewound(pipeline, Feed(new.rows, new.weather.trusted()), last + 1), last, session)
    store = pipeline.store.receive(new, first_weather(pipeline)) if new else pipeline.store
    return caught_up(replace(pipeline, store=store.live()), known, session)


def _require_history(pipeline: Pipeline, new: Rows, last: int) -> None:
    learnt = pipeline.store.last
    needed = min(pipeline.candidates.model.needs.rows + 1, pipeline.spec.trained)
    given = last + 1 - new.first
    adjoining = last >= learnt and new.first <= learnt + 1 + pipeline.store.observations.fill
    if given < needed and not adjoining:
        raise InputError(
            f"Too little history: the model looks back over {needed} rows of {describe(pipeline.source.clock.step)}, "
            f"and the data have {given}. Give a longer series; or update the model with it, and predict without data."
        )


def _require_inputs(pipeline: Pipeline, series: Series, origin: int, leads: np.ndarray) -> None:
    history = series.history
    model = pipeline.candidates.model
    stepwise = model.stepwise or transform_of(series.quality).stepwise
    needed = np.arange(1, leads[-1] + 1) if stepwise else leads
    view = series.at(np.full(len(needed), origin), needed)
    for name in pipeline.source.known_ahead:
        lacking = view.lacks(name, model.needs.longest_hole)
        if lacking.any():
            missing = history.times[origin + needed[lacking]]
            raise InputError(
                f"The known-ahead column {name!r} is missing at {len(missing)} of the times needed, from {missing[0]} "
                f"to {missing[-1]}. Supply it: in the weather (option: dataset.weather), or in rows after the last "
                "reading that leave the target empty."
            )
    for name in pipeline.source.inputs:
        given = pipeline.store.observations.rows.columns[name]
        if np.isnan(given[max(origin - history.fill, 0) : origin + 1]).all():
            raise InputError(f"The input {name!r} is missing at the origin, {history.times[origin]}. Supply it.")

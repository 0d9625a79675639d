"""The forecast from the last reading, or the reason why there can be none."""

import logging
import zlib
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gridnn.data.clock import describe
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.networks.online import States
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving.retention import first_weather, warm_up
from gridnn.engine.serving.walk_forward import caught_up, rewound
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Rows
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.transforms import transform_of
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)

MOST_SCENARIO_VALUES = 2 * 10**7
_FINE_LEVELS = np.array([NormalDist().cdf(score) for score in np.linspace(-3.5, 3.5, 141)])


class Question(NamedTuple):
    """What is asked of a live forecast."""

    horizon: int | str | None = None  # a count of steps, "today" or "tomorrow"; None is the model's own
    limit: float | None = None  # whose chance of being passed is wanted
    scenarios: int = 0
    seed: int = 0
    joint: bool = False  # whether the scenarios go with those of the other series that have this seed


class Answer(NamedTuple):
    forecasts: Forecasts
    paths: np.ndarray  # a column for each scenario
    above: np.ndarray | None  # each step's chance of passing the limit


class Outlook(NamedTuple):
    """A pipeline that stands at the origin of a live forecast, with its series and the leads to forecast."""

    pipeline: Pipeline
    series: Series
    leads: np.ndarray

    def answer(self, question: Question) -> Answer:
        """At every step, the scenarios have one value from each of as many equal shares of the distribution."""
        count = question.scenarios
        steps = len(self.leads)
        if count * steps > MOST_SCENARIO_VALUES:
            raise InputError(f"{steps} steps allow at most {MOST_SCENARIO_VALUES // steps:,} scenarios.")
        random = np.random.default_rng([question.seed, abs(self.pipeline.store.last), self._identity])
        own_levels = np.array(self.pipeline.spec.levels.rising)
        drawn_levels = (np.arange(count) + random.uniform(0.05, 0.95, count)) / max(count, 1)
        fine_levels = _FINE_LEVELS[: 0 if question.limit is None else None]
        levels = np.unique(np.concatenate([own_levels, drawn_levels, fine_levels]))
        forecasts = self._at(levels.tolist())

        def at(wanted: np.ndarray) -> np.ndarray:
            return forecasts.quantiles[:, levels.searchsorted(wanted)]

        return Answer(
            forecasts._replace(quantiles=at(own_levels)),
            self._paths(at(drawn_levels), random, question) if count else np.empty((steps, 0)),
            None if question.limit is None else _chance_above(at(fine_levels), question.limit),
        )

    @property
    def _identity(self) -> int:
        """This number differs between models that were fitted to different data, and so do their draws."""
        return zlib.crc32(self.pipeline.candidates.model.groups[0].scaling.spread.tobytes())

    def _paths(self, quantiles: np.ndarray, random: np.random.Generator, question: Question) -> np.ndarray:
        copula = self.pipeline.buckets.copula
        if len(self.leads) > 1 and not len(copula.paths):
            log.warning("This model has no record yet of how its errors persist, so its scenarios guess that.")
        places = np.searchsorted(self.pipeline.spec.horizon.leads, self.leads)
        ranks = copula.ranks(places, question.scenarios, random, question.seed if question.joint else None)
        return transform_of(self.series.quality).possible(np.take_along_axis(quantiles, ranks, axis=1))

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


def issue(pipeline: Pipeline, new: Feed | None, question: Question, session: Session) -> Answer:
    """Forecast from the last of the new readings, or without any from the last one learnt. Nothing is changed."""
    pipeline, series = _at_the_origin(pipeline, new, session)
    history = series.history
    origin = pipeline.store.last - history.first
    leads = _leads(series, origin, question.horizon)
    if question.horizon is None and not series.horizon.issues(history, np.array(origin)):
        time = history.times[origin]
        log.warning("The last reading, at %s, is not at the issue time. The forecast is from it.", time)
    _require_inputs(pipeline, series, origin, leads)
    return Outlook(pipeline, series, leads).answer(question)


def _leads(series: Series, origin: int, asked: int | str | None) -> np.ndarray:
    horizon = series.horizon
    trained = np.array(horizon.leads)
    if asked is None:
        return horizon.days_ahead(series.history, origin, 1) if horizon.tomorrow else trained
    if isinstance(asked, str):
        leads = horizon.days_ahead(series.history, origin, 0 if asked == "today" else 1)
        step_after = series.history.times[-1] + series.history.step
        reached = len(leads) > 0 and step_after.date() > series.history.times[origin + leads[-1]].date()
    else:
        leads = trained[trained <= asked]
        reached = len(leads) > 0 and asked <= trained[-1]
    if not reached:
        raise InputError(
            f"horizon={asked} is not within the model's leads, from {trained[0]} to {trained[-1]} steps after "
            f"{series.history.times[origin]}. Ask for those, or train with another horizon."
        )
    return leads


def _chance_above(quantiles: np.ndarray, limit: float) -> np.ndarray:
    """The quantiles are at the fine levels. Beyond them, the chance counts as 0 or 1."""
    return 1 - np.array([np.interp(limit, row, _FINE_LEVELS, left=0, right=1) for row in quantiles])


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

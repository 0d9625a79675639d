"""The forecast from the last reading, or the reason why there can be none."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridnn.data.clock import describe
from gridnn.engine.base_forecasts import BaseForecasts
from gridnn.engine.candidates.recursive import Recursive
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.series import Series
from gridnn.engine.source import Rows
from gridnn.engine.walk_forward import caught_up, rewound
from gridnn.engine.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.training.session import Session

log = logging.getLogger(__name__)

MOST_SCENARIO_VALUES = 2 * 10**7


@dataclass
class Issued:
    """The forecasts from one origin, with what they were made from."""

    forecasts: Forecasts
    pipeline: Pipeline
    series: Series
    base: BaseForecasts

    def scenarios(self, count: int, seed: int) -> np.ndarray:
        """A column for each. Every step has one value from each of `count` equal shares of its distribution."""
        pipeline, leads = self.pipeline, self.forecasts.leads
        if count * len(leads) > MOST_SCENARIO_VALUES:
            raise InputError(f"{len(leads)} steps allow at most {MOST_SCENARIO_VALUES // len(leads):,} scenarios.")
        if len(leads) > 1 and not len(pipeline.copula.paths):
            log.warning("This model has no record of how its errors persist, so its scenarios guess that. Train again.")
        random = np.random.default_rng([seed, abs(int(self.forecasts.origins[0]))])
        levels = (np.arange(count) + random.uniform(0.05, 0.95, count)) / count
        quantiles = pipeline.quantiles_at(levels.tolist(), self.series, leads, self.base)
        ranks = pipeline.copula.ranks(np.searchsorted(pipeline.horizon.leads, leads), count, random)
        return np.take_along_axis(quantiles, ranks, axis=1)


def issue(pipeline: Pipeline, new: Feed | None, session: Session) -> Issued:
    """Forecast from the last of the new readings, or without any from the last one learnt. Nothing is changed."""
    clock, known = pipeline.source.clock, pipeline.observations.last
    last = new and new.rows.last_with(pipeline.source.target)
    if new and last is not None:
        _require_history(pipeline, new.rows, last)
    if new and last is not None and last < known:
        log.warning(
            "The model has learnt up to %s, so a forecast from %s has hindsight.", clock.time(known), clock.time(last)
        )
        pipeline, known = rewound(pipeline, Feed(new.rows, new.weather.trusted()), last + 1), last
    else:
        pipeline = pipeline.receive(new) if new else pipeline
        pipeline = replace(pipeline, weather=pipeline.weather.in_hand(pipeline.observations.last))
    pipeline, series = caught_up(pipeline, known, session)
    history = series.history

    origin, leads = np.array(pipeline.observations.last - history.first), np.array(pipeline.horizon.leads)
    leads = leads[pipeline.horizon.spans(history, origin, origin + leads)]
    if not pipeline.horizon.issues(history, origin):
        log.warning(
            "The last reading, at %s, is not at the issue time. The forecast is from it.", history.times[origin]
        )
    _require_inputs(pipeline, series, int(origin), leads)

    origins = np.arange(origin - pipeline.warm_up, origin + 1)
    pipeline.reset_memory()
    base = pipeline.base_forecasts(series.at(origins.repeat(len(leads)), np.tile(leads, len(origins))))
    base = base.take(np.arange(-len(leads), 0))
    forecasts = pipeline.forecast(series, leads, base)
    if np.isnan(forecasts.predicted).any():
        raise InputError(
            f"Readings that the model needs are missing or outliers in the {pipeline.model.look_back + 1} rows up "
            f"to {history.times[origin]}, among the columns {', '.join(map(repr, pipeline.source.columns))}. "
            "Supply them."
        )
    return Issued(forecasts, pipeline, series, base)


def _require_history(pipeline: Pipeline, new: Rows, last: int) -> None:
    learnt = pipeline.observations.last
    needed, given = min(pipeline.model.look_back + 1, pipeline.trained), last + 1 - new.first
    adjoining = last >= learnt and new.first <= learnt + 1 + pipeline.observations.fill
    if given < needed and not adjoining:
        raise InputError(
            f"Too little history: the model looks back over {needed} rows of {describe(pipeline.source.clock.step)}, "
            f"and the data have {given}. Give a longer series; or update the model with it, and predict without data."
        )


def _require_inputs(pipeline: Pipeline, series: Series, origin: int, leads: np.ndarray) -> None:
    history, stepwise = series.history, isinstance(pipeline.model, Recursive) or series.quality.register
    needed = np.arange(1, leads[-1] + 1) if stepwise else leads
    for name, lacking in pipeline.lacking_weather(series.at(np.full(len(needed), origin), needed)).items():
        if len(missing := history.times[origin + needed[lacking]]):
            raise InputError(
                f"The known-ahead column {name!r} is missing at {len(missing)} of the times needed, from {missing[0]} "
                f"to {missing[-1]}. Supply it: in the weather (option: dataset.weather), or in rows after the last "
                "reading that leave the target empty."
            )
    for name in pipeline.source.inputs:
        given = pipeline.observations.rows.columns[name]
        if np.isnan(given[max(origin - history.fill, 0) : origin + 1]).all():
            raise InputError(f"The input {name!r} is missing at the origin, {history.times[origin]}. Supply it.")

"""A live forecast: the model's where it has one, and otherwise the fallback's or the reason why there is none."""

import logging
import zlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import describe
from gridnn.engine.baselines import DAY_BEFORE, seasonal_naive
from gridnn.engine.combining.copula import Copula
from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.horizon import Horizon
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving.fallback import Fallback
from gridnn.engine.serving.held import recent_readings
from gridnn.engine.serving.outlook import Outlook
from gridnn.engine.serving.question import Question
from gridnn.engine.serving.retention import first_weather
from gridnn.engine.serving.scenarios import Sampling
from gridnn.engine.serving.walk_forward import caught_up
from gridnn.engine.store.source import Clock, Rows
from gridnn.engine.store.weather_archive import Feed
from gridnn.engine.transforms import transform_of
from gridnn.errors import InputError
from gridnn.features.history import History, Window
from gridnn.training.session import Session

log = logging.getLogger(__name__)

QUALITIES = ("ok", "late", "fallback")  # from the best to the worst
OK, LATE, FALLBACK = range(len(QUALITIES))


class Answer(NamedTuple):
    forecasts: Forecasts  # whose origin is the last reading
    paths: np.ndarray  # a column for each scenario
    above: np.ndarray | None  # each step's chance of passing the limit
    quality: np.ndarray  # of each step, as its place in `QUALITIES`
    readings: pd.Series  # the latest, up to the origin


def issue(pipeline: Pipeline, new: Feed | None, question: Question, session: Session) -> Answer:
    """Forecast from the last of the new readings, or without any from the last one learnt. Nothing is changed."""
    outlook = _at_the_origin(pipeline, new, question, session)
    pipeline, series = outlook
    clock = pipeline.source.clock
    row = _row_of_issue(outlook, question)
    due = question.leads(series.horizon, clock, row)
    leads = due + row - outlook.last

    identity = zlib.crc32(pipeline.candidates.model.groups[0].scaling.spread.tobytes())  # differs with the data fitted
    sampling = Sampling.of(question, pipeline.spec.levels, len(leads), [abs(outlook.last), identity])
    forecasts, quality = _every_step(outlook, leads, sampling.levels.tolist(), question)
    if _is_late(outlook, question):
        quality = np.maximum(quality, LATE)

    copula = pipeline.buckets.copula
    if question.scenarios and len(leads) > 1 and not len(copula.paths):
        log.warning("This model has no record yet of how its errors persist, so its scenarios guess that.")
    paths = sampling.paths(forecasts, copula, np.searchsorted(series.horizon.leads, due))
    paths = transform_of(series.quality).possible(paths)
    above = sampling.chance_above(forecasts)
    return Answer(sampling.at_its_own_levels(forecasts), paths, above, quality, recent_readings(pipeline))


def issue_without_a_model(
    fallback: Fallback, clock: Clock, horizon: Horizon, levels: Levels, question: Question
) -> Answer:
    """Forecast by the fallback alone, whose readings begin at the clock's first row."""
    assert question.now
    readings = fallback.readings
    last = len(readings) - 1
    row = question.now.row(clock)
    leads = question.leads(horizon, clock, row) + row - last
    sampling = Sampling.of(question, levels, len(leads), [zlib.crc32(readings.tobytes())])
    history = History(clock.times(0, last + 1), clock.step, {"target": readings}, "target")
    forecasts = _by_the_fallback(fallback, history, last, leads, sampling.levels.tolist())
    paths = sampling.paths(forecasts, Copula(), np.arange(len(leads)))
    quality = np.full(len(leads), FALLBACK)
    above = sampling.chance_above(forecasts)
    return Answer(sampling.at_its_own_levels(forecasts), paths, above, quality, pd.Series(readings, history.times))


def _every_step(
    outlook: Outlook, leads: np.ndarray, levels: list[float], question: Question
) -> tuple[Forecasts, np.ndarray]:
    """Give the forecasts and their quality, apart from the age of the last reading."""
    last = outlook.last
    if np.array_equal(outlook.trained_leads(leads), leads):
        try:
            return _by_the_model(outlook, leads, levels), np.full(len(leads), OK)
        except InputError as error:
            if not question.needs_every_step:
                raise
            log.warning("The fallback stands in where the model cannot forecast. %s", error)

    fallback = Fallback.of(outlook.pipeline.store)
    forecasts = _by_the_fallback(fallback, outlook.series.unscreened, last, leads, levels)
    quality = np.full(len(leads), FALLBACK)
    if _is_late(outlook, question):
        quality[~outlook.reaches(leads)] = LATE
    try:
        places, made = _as_far_as_it_can(outlook, fallback, leads, levels)
    except InputError as error:
        log.warning("The fallback stands in, since the model has failed. %s", error)
        return forecasts, quality
    forecasts.predicted[places] = made.predicted
    forecasts.quantiles[places] = made.quantiles
    quality[places] = OK
    return forecasts, quality


def _by_the_model(outlook: Outlook, leads: np.ndarray, levels: list[float]) -> Forecasts:
    """Forecast all these trained leads, or refuse."""
    source = outlook.pipeline.source
    for name, lacking in outlook.lacking_weather(outlook.last, leads).items():
        if lacking.any():
            first, last = (source.clock.time(outlook.last + int(lead)) for lead in leads[lacking][[0, -1]])
            raise InputError(
                f"The known-ahead column {name!r} is missing at {lacking.sum()} of the times needed, from {first} "
                f"to {last}. Supply it: in the weather (option: dataset.weather), or in rows after the last "
                "reading that leave the target empty."
            )
    _require_inputs(outlook)
    forecasts = outlook.forecast(np.full(len(leads), outlook.last), leads, levels)
    if np.isnan(forecasts.predicted).any():
        rows = outlook.pipeline.candidates.model.needs.rows + 1
        raise InputError(
            f"Readings that the model needs are missing or outliers in the {rows} rows up to "
            f"{source.clock.time(outlook.last)}, among the columns {', '.join(map(repr, source.columns))}. Supply them."
        )
    return forecasts


def _as_far_as_it_can(
    outlook: Outlook, fallback: Fallback, leads: np.ndarray, levels: list[float]
) -> tuple[np.ndarray, Forecasts]:
    """Give the places of the leads that the model can forecast, and those forecasts.

    A step beyond the trained leads is forecast from a later origin, which the model's own forecasts lead up to. Its
    quantiles are then widened by as much as the fallback's errors grow over the extra steps.
    """
    _require_inputs(outlook)
    origin = outlook.last
    trained = outlook.trained_leads(leads)
    places = np.flatnonzero(outlook.reaches(leads))
    if len(places):
        outlook = outlook.bridged(int((leads - trained)[places].max()), fallback)
        lacking = list(outlook.lacking_weather(origin, leads[places]).values())
        places = places[~np.any(lacking, axis=0)] if lacking else places
    if not len(places):
        return places, Forecasts.none(len(levels))

    made = outlook.forecast(origin + (leads - trained)[places], trained[places], levels)
    growth = fallback.growth(leads[places], trained[places])[:, None]
    mean = made.predicted[:, None]
    widened = np.where(growth > 1, fallback.clip(mean + growth * (made.quantiles - mean)), made.quantiles)
    known = ~np.isnan(made.predicted)
    return places[known], made._replace(quantiles=widened).where(known)


def _by_the_fallback(
    fallback: Fallback, history: History, origin: int, leads: np.ndarray, levels: list[float]
) -> Forecasts:
    origins = np.full(len(leads), origin)
    window = Window(history, origins - history.first, leads)
    predicted, quantiles = fallback.forecast(leads, levels)
    return Forecasts(
        origins=origins,
        leads=leads,
        actual=np.full(len(leads), np.nan),
        predicted=predicted,
        persistence=window.persistence(),
        quantiles=quantiles,
        idle=np.zeros(len(leads), bool),
        details={("baseline", DAY_BEFORE): seasonal_naive(window, history.day)},
    )


def _is_late(outlook: Outlook, question: Question) -> bool:
    clock = outlook.pipeline.source.clock
    return question.now is not None and question.now.is_late(clock.time(outlook.last), clock.step)


def _row_of_issue(outlook: Outlook, question: Question) -> int:
    clock = outlook.pipeline.source.clock
    history = outlook.series.history
    if question.now is None:
        on_time = outlook.series.horizon.issues(history, np.array(outlook.last - history.first))
        if question.horizon is None and not on_time:
            message = "The last reading, at %s, is not at the issue time. The forecast is from it (option: now)."
            log.warning(message, clock.time(outlook.last))
        return outlook.last
    row = question.now.row(clock)
    if question.now.given and row < outlook.last:
        raise InputError(
            f"now={question.now.on(clock)} is before the last reading that the model has learnt, at "
            f"{clock.time(outlook.last)}, so its forecast would have hindsight. Give a later time."
        )
    return max(row, outlook.last)


def _at_the_origin(pipeline: Pipeline, new: Feed | None, question: Question, session: Session) -> Outlook:
    known = pipeline.store.last
    clock = pipeline.source.clock
    last = new.rows.last_with(pipeline.source.target) if new else None
    if new and last is not None and not question.needs_every_step:
        if last < known and question.now is None:
            raise InputError(
                f"The data end at {clock.time(last)}, but the model has learnt up to {clock.time(known)}, so a "
                "forecast from them would have hindsight. Give later data, or none."
            )
        _require_history(pipeline, new.rows, max(last, known))
    store = pipeline.store.receive(new, first_weather(pipeline)) if new else pipeline.store
    if question.now:
        store = replace(store, weather=question.now.weather_in_hand(store.weather, clock))
    return Outlook(*caught_up(replace(pipeline, store=store.live()), known, session))


def _require_history(pipeline: Pipeline, new: Rows, last: int) -> None:
    learnt = pipeline.store.last
    needed = min(pipeline.candidates.model.needs.rows + 1, pipeline.spec.trained)
    given = last + 1 - new.first
    adjoining = new.first <= learnt + 1 + pipeline.store.observations.fill
    if given < needed and not adjoining:
        raise InputError(
            f"Too little history: the model looks back over {needed} rows of {describe(pipeline.source.clock.step)}, "
            f"and the data have {given}. Give a longer series; or update the model with it, and predict without data."
        )


def _require_inputs(outlook: Outlook) -> None:
    history = outlook.series.history
    origin = outlook.last - history.first
    for name in outlook.pipeline.source.inputs:
        given = outlook.pipeline.store.observations.rows.columns[name]
        if np.isnan(given[max(origin - history.fill, 0) : origin + 1]).all():
            raise InputError(f"The input {name!r} is missing at the origin, {history.times[origin]}. Supply it.")

"""The one walk through time. A backtest, `update` and `predict` all take it, so a test shows what production does."""

from dataclasses import replace

import numpy as np

from gridnn.engine.band import sentinel_of
from gridnn.engine.copying import copied
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.predictor import Predictor
from gridnn.engine.source import Rows
from gridnn.engine.tail import Tail
from gridnn.errors import InputError
from gridnn.features.history import History, Window
from gridnn.training.session import Session

STRIDE = 2048  # rows walked at once; the weights after each are held meanwhile
STRIDE_FORECASTS = 2**20


def advance(predictor: Predictor, new: Rows, learn: bool, session: Session) -> tuple[Predictor, Forecasts]:
    """The predictor after the new rows, and its forecasts of them as they stood at their origins.

    Whether or not the networks `learn`, the weighing and the quantiles follow their errors. The predictor given is
    left as it was.
    """
    tail, known = predictor.tail.joined(new, predictor.source, predictor.rules), predictor.tail.last
    if tail is predictor.tail:
        return predictor, _none(predictor)
    after = replace(copied(predictor), tail=tail)
    history, stop = after.history(), after.tail.last + 1
    # The latest readings are walked on a copy, and again when the weather after them has come.
    parts = [_walk(after, history, stop - after.strategy.reach, learn, session)]
    if after.walked < stop and known < after.tail.last:
        parts.append(_walk(copied(after), history, stop, learn, session))
    after.remember(history)
    return after, Forecasts.joined([part.where(part.targets > known) for part in parts])


def caught_up(predictor: Predictor, new: Rows | None, session: Session) -> tuple[Predictor, History]:
    """A predictor that stands at the last of the new readings without having learnt them, and its history."""
    learnt = predictor.tail.last + 1
    tail = predictor.tail.joined(new, predictor.source, predictor.rules) if new else predictor.tail
    after = replace(copied(predictor) if predictor.walked <= tail.last else predictor, tail=tail)
    history = after.history()
    _walk(after, history, learnt, True, session, listed=False)
    _walk(after, history, tail.last + 1, False, session, listed=False)
    return after, history


def rewound(predictor: Predictor, past: Rows, stop: int) -> Predictor:
    """A predictor that knows all it has learnt, but stands before the row `stop` of an earlier stretch."""
    after = copied(predictor)
    after.tail = Tail.of(past.between(max(stop - after.look_back, past.first), stop), after.source, after.rules)
    after.walked, after.trained = after.tail.last + 1, past.first + 1
    for timeline in after.timelines:
        timeline.restart(after.walked)
    for network in after.networks:
        network.memories[:] = np.nan
    history = after.history()
    after.strategy.prepare(history, range(len(history.times) - after.horizon.leads[-1]), after.rules)
    after.remember(history)
    return after


def _walk(
    predictor: Predictor, history: History, stop: int, learn: bool, session: Session, listed: bool = True
) -> Forecasts:
    """Go on to the row before `stop`. Unless they are to be `listed`, only the forecasts that teach are made."""
    rows = range(predictor.walked - history.first, stop - history.first)
    stride = min(STRIDE, max(STRIDE_FORECASTS // len(predictor.horizon.leads), 1))
    parts = [_none(predictor)]
    for start in range(0, len(rows), stride):
        parts.append(_stride(predictor, history, rows[start : start + stride], learn, session, listed))
    return Forecasts.joined(parts)


def _none(predictor: Predictor) -> Forecasts:
    return Forecasts.none(len(predictor.levels.rising), len(predictor.strategy.names))


def _stride(
    predictor: Predictor, history: History, rows: range, learn: bool, session: Session, listed: bool
) -> Forecasts:
    """Each learner takes all the rows first. Its timeline then gives every forecast the state of its origin."""
    try:
        if learn:
            predictor.strategy.learn(history, rows, predictor.rules, session)
        else:
            predictor.strategy.prepare(history, rows, predictor.rules)
    except FloatingPointError as error:
        time = history.times[rows.start]
        raise InputError(f"Learning diverged after {time}: {error}. Check those readings.") from error

    window, wanted = _forecasts_due(predictor, history, rows, listed)
    outlook = predictor.look_out(window, carry=True)
    outlook.candidates[outlook.origins < predictor.trained - 1] = np.nan
    for band in predictor.bands:
        band.learn(outlook.take(np.flatnonzero(window.leads == sentinel_of(band.leads))), predictor.walked)

    made = np.flatnonzero(wanted & ~np.isnan(outlook.candidates[:, 0]))
    forecasts = predictor.forecast(window.take(made), outlook.take(made))
    predictor.health.learn(forecasts, history, rows, predictor.levels)
    predictor.walked += len(rows)
    for timeline in predictor.timelines:
        timeline.trim(predictor.walked)
    return forecasts


def _forecasts_due(predictor: Predictor, history: History, rows: range, listed: bool) -> tuple[Window, np.ndarray]:
    """The forecasts of these rows that are wanted or that teach a band, by time and lead; and which are wanted."""
    horizon, targets = predictor.horizon, np.array(rows)[:, None]
    leads = np.array(horizon.leads)
    origins = targets - leads
    wanted = listed & horizon.issues(history, origins) & horizon.spans(history, origins, targets)
    row, column = np.nonzero(wanted | np.isin(leads, [sentinel_of(band.leads) for band in predictor.bands]))
    return Window(history, origins[row, column], leads[column]), wanted[row, column]

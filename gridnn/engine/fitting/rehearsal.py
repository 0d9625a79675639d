"""The weighing and the quantiles are first learnt by walking over training rows that the networks did not see."""

from dataclasses import replace

import numpy as np

from gridnn.engine.band import Band, errors_by_day, errors_of_candidates, sentinel_of, weighed
from gridnn.engine.outlook import Outlook
from gridnn.engine.predictor import Predictor
from gridnn.engine.quantiles import Shape, Shares, Spread
from gridnn.engine.weighing import Weighing
from gridnn.features.history import History, Window

MOST_FORECASTS = 200_000
MEMORY_ROWS, MEMORY_LEADS = 1500, 15  # the weighing remembers the longer of these
RESPONSES = (0.25, 0.5, 0.75)
# The share of the errors that count as similar to a forecast's. Its level says much only if a bound is near.
NEAR_A_BOUND, ELSEWHERE = 1 / 16, 1 / 2


def rehearse(predictor: Predictor, history: History, rows: range, bands: list[list[int]], least: int) -> list[Band]:
    """A band for each list of leads, from the forecasts of the last `rows`; or none, if one has not `least` errors."""
    rows = rows[-max(MOST_FORECASTS // len(bands), 1000) :]
    sentinels = np.array([sentinel_of(leads) for leads in bands])
    window = Window(history, (np.array(rows) - sentinels[:, None]).ravel(), sentinels.repeat(len(rows)))
    outlook = predictor.look_out(window)
    judged = ~np.isnan(outlook.outcome + outlook.candidates[:, 0]).reshape(len(bands), -1)
    if judged.sum(axis=1).min() < least:
        return []
    parts = np.arange(len(window.origins)).reshape(len(bands), -1)
    return [_band(leads, outlook.take(part), rows.start, history.day) for leads, part in zip(bands, parts, strict=True)]


def _band(leads: list[int], outlook: Outlook, row: int, day: int) -> Band:
    lead, depth = sentinel_of(leads), leads[-1]
    rate = 1 / max(MEMORY_ROWS, MEMORY_LEADS * lead)
    weighing = Weighing.starting(outlook.candidates.shape[1], rate, row, depth)
    weighing.learn(errors_of_candidates(outlook), row)
    predicted = weighed(outlook.candidates, weighing.at(outlook.origins))
    errors = errors_by_day(outlook, predicted)

    spread = _best_spread(np.abs(errors) / outlook.risk, outlook, day, leads, row)
    scale = outlook.risk * spread.predict(outlook.origins, outlook.hours)

    known = ~np.isnan(errors) & (scale > 0)
    near = np.minimum(predicted - outlook.low, outlook.high - predicted)[known] < 3 * scale[known]
    at_night = (outlook.outcome - predicted)[outlook.resting]
    share = NEAR_A_BOUND if near.sum() > 0.1 * len(near) else ELSEWHERE
    shape = Shape.fit(predicted[known], errors[known] / scale[known], at_night[~np.isnan(at_night)], share)

    band = Band(leads, weighing, spread, shape, Shares.starting(lead, row, depth))
    band.learn_shares(outlook, predicted, row)
    return band


def _best_spread(sizes: np.ndarray, outlook: Outlook, day: int, leads: list[int], row: int) -> Spread:
    """Whether the hour counts, and how much the latest errors do, are chosen by the likelihood of these errors."""
    spreads = []
    for hours in [None, outlook.hours] if day > 1 and len(sizes) >= 7 * day else [None]:
        spread = Spread.of(Spread.initial_state(sizes, hours), day, sentinel_of(leads), row, leads[-1])
        spread.learn(sizes, outlook.hours, row)
        spreads += [replace(spread, response=response) for response in RESPONSES]

    def misfit(spread: Spread) -> float:
        scale = np.maximum(spread.predict(outlook.origins, outlook.hours), 1e-150)
        return float(np.nansum(np.log(scale) + np.minimum(sizes / scale, 20)))

    return min(spreads, key=misfit)

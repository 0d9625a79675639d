"""A price becomes one number for each step of a forecast."""

import logging
import math
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridnn.dispatch.battery import as_number
from gridnn.errors import InputError

log = logging.getLogger(__name__)

Price: TypeAlias = float | pd.Series

HOUR, DAY = 3600, 86400  # seconds
SELLING_ABOVE_BUYING = 8  # times; the most generous feed-in tariffs paid about five times a night rate
BUYING_ABOVE_SELLING = 50  # times, as cents are beside a selling price in whole currency that is up to twice as high
CENTS = 100
LEAST_IN_CENTS = 3  # a buying price below this is not in cents or per MWh


def prices_at(price: Price, name: str, steps: pd.IntervalIndex) -> np.ndarray:
    """Give the mean price over each step. A step that is not wholly priced is refused."""
    if isinstance(number := as_number(price), float) and math.isfinite(number):
        return np.full(len(steps), number)
    if not (isinstance(price, pd.Series) and isinstance(_starts(price), pd.DatetimeIndex)):
        raise InputError(f"The {name} must be a number, or a Series with a price for each time.")
    if price.isna().all():
        raise InputError(f"The {name} is missing for {steps.left[0]}, and for all the other steps. Give it.")
    if bool(_starts(price).tz) != bool(steps.left.tz):
        raise InputError(
            f"Of the forecast and the {name}, only one has a time zone. Give both one (option: dataset.timezone)."
        )
    series: pd.Series = price.sort_index()
    try:
        values = series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} holds {series.dtype} values, not numbers.") from error
    starts, ends = _periods(series, name, steps.length[0].total_seconds())

    known = np.isfinite(values)
    means = np.empty(len(steps))
    for step, (begin, end) in enumerate(zip(_seconds(steps.left), _seconds(steps.right), strict=True)):
        near = slice(ends.searchsorted(begin, "right"), starts.searchsorted(end))
        shares = known[near] * (np.minimum(ends[near], end) - np.maximum(starts[near], begin)) / (end - begin)
        if shares.sum() < 1 - 1e-9:
            remedy = _remedy(step, ends[known].max(initial=-np.inf) < end, starts[known].min(initial=np.inf) > begin)
            raise InputError(f"The {name} is missing for {steps.left[step]}. {remedy}")
        means[step] = shares @ np.nan_to_num(values[near])
    return means


def _remedy(priced_steps: int, have_ended: bool, begin_later: bool) -> str:
    if have_ended and priced_steps:
        return (
            f"The prices cover {priced_steps} steps. Give more, or plan a shorter horizon (option: forecast.horizon)."
        )
    if have_ended:
        return "The prices end before the first step does. Give newer ones."
    if begin_later:
        return "The prices begin later. Give the earlier ones too, or update the model if its last reading is old."
    return "The prices have a gap there. Fill it."


def require_one_unit(buy: Price, sell: Price) -> None:
    """Refuse prices that are too far apart to be in one unit.

    The usual size of the greater price is held against the highest of the lesser, since a market's price may stay near
    0 for hours. Selling may well pay next to nothing, so buying must also be large enough to be in a smaller unit.
    """
    buying, selling = (pd.Series(price, dtype=float).dropna() for price in (buy, sell))
    usual_buying, usual_selling = buying.abs().median(), selling.abs().median()
    selling_too_high = 0 < SELLING_ABOVE_BUYING * buying.abs().max() < usual_selling
    buying_too_high = selling.median() > 0 and usual_buying >= max(BUYING_ABOVE_SELLING * selling.max(), LEAST_IN_CENTS)
    if selling_too_high or buying_too_high:
        raise InputError(
            f"The buying price is about {usual_buying:.3g} and the selling price about {usual_selling:.3g}, so their "
            "units differ, as cents do from euros or a price per MWh from one per kWh. Give both in one unit."
        )


def warn_of_wear_in_another_unit(wear: float, buy: np.ndarray, sell: np.ndarray) -> None:
    """Any wear is possible, so one that is out of all proportion to the prices is only pointed out."""
    highest = max(np.abs(buy).max(), np.abs(sell).max())
    usual = np.median(np.abs(buy))
    too_high = 0 < SELLING_ABOVE_BUYING * highest < wear
    too_low = wear > 0 and usual >= max(CENTS * wear, LEAST_IN_CENTS)
    if too_high or too_low:
        log.warning("The battery's wear is %g and the buying price about %.3g. Are they in one unit?", wear, usual)


def _starts(price: pd.Series) -> pd.Index:
    return price.index.left if isinstance(price.index, pd.IntervalIndex) else price.index


def _seconds(times: pd.DatetimeIndex) -> np.ndarray:
    return times.as_unit("s").asi8.astype(float)


def _periods(price: pd.Series, name: str, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the start and the end of each price in seconds. A lone price without an end holds for one `step`."""
    times = _starts(price)
    if times.hasnans:
        raise InputError(f"The {name} has a value without a time. Remove it.")
    starts = _seconds(times)
    if isinstance(price.index, pd.IntervalIndex):
        ends = _seconds(price.index.right)
    else:
        ends = starts + (_lengths(times) if len(times) > 1 else step)
    twice = (starts[1:] < ends[:-1]) | (starts[1:] == starts[:-1])
    if twice.any():
        raise InputError(f"The {name} has two values for {times[twice.argmax() + 1]}. Keep one.")
    return starts, ends


def _lengths(starts: pd.DatetimeIndex) -> np.ndarray:
    """A price holds until the next one starts, except in a market's list, where a long interval lacks a price.

    A market's prices are mostly an hour or less apart, or a day.
    """
    intervals = np.diff(_seconds(starts))
    as_in_a_market = (intervals <= HOUR) | (np.abs(intervals - DAY) <= HOUR)
    if as_in_a_market.mean() < 2 / 3:
        return np.append(intervals, _last_length(starts))
    usual = pd.Series(intervals).rolling(5, center=True, min_periods=1).quantile(0.5, "lower").to_numpy()
    return np.append(np.where(intervals > 1.5 * usual, usual, intervals), usual[-1])


def _last_length(starts: pd.DatetimeIndex) -> float:
    """The last price holds until the next time of day at which another began, or else as long as the one before."""
    clock = _seconds(starts.tz_localize(None))
    intervals = np.diff(clock)
    ahead = (clock - clock[-1]) % DAY
    evenly_spaced = len(intervals) > 1 and np.ptp(intervals) == 0
    return float(intervals[-1] if evenly_spaced or not ahead.any() else ahead[ahead > 0].min())

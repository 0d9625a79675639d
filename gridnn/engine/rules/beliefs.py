"""One mechanism for every surprise: a reading that breaks a belief is doubted, and enough of them change the belief.

The wilder the reading, the more it takes. Meanwhile a stand-in keeps the forecast's inputs sane, and is never learnt.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnn.kernels.compiling import compiled, inlined

# What is believed after each row.
BELIEFS = np.dtype(
    [
        (name, np.float64)
        for name in (
            "value",  # the reading if it is trusted, or else its stand-in
            "verdict",
            "low",  # the range of the trusted readings
            "high",
            "jump",  # the greatest of their usual changes in one step
            "floor",  # the inferred bounds
            "cap",
            "breaches",  # readings beyond those of late
            "alarms",  # runs of doubted readings of late
            "trusted",  # the last trusted reading
            "age",  # the rows since that
            "doubts",  # the readings doubted since that
            "latest",  # the last reading, trusted or not
            "repeats",  # how often it has come in a row
            "rest",  # the rows for which a series with nights has been at rest
        )
    ]
)
TRUSTED, NEW_LEVEL, MISSING, DOUBTED, UNLOGGED_NIGHT, OUTAGE = range(6)
ALWAYS_LOGGED = -1  # in place of whether a slot is an unlogged night's, for a series that has none

SUDDEN = 2.0  # times the greatest usual change
WILD, ABSURD = 3.0, 10.0  # ranges beyond the range
SUDDEN_DOUBTS, WILD_DOUBTS = 2, 6  # readings
ABSURD_DAYS = 1.25  # so that one day's file in the wrong unit is doubted whole
SUSTAINED = 2.5  # breaches or alarms within about a week, from which on they are the series' nature
BREACH = 0.02  # of the range
OUTAGE_DAYS = 2
FAINT = 0.1  # of the highest reading
MEMORY_DAYS = 30  # in which a widened range shrinks most of the way back


class Habits(NamedTuple):
    """What the training rows showed."""

    low: float
    high: float
    jump: float
    day: float  # in steps; at least a few, so that a daily series too takes some readings to change its mind
    period: int  # the steps in a day if days resemble each other, or else 0
    night: float  # the reading up to which the series is at rest; NaN if it has no nights
    repeats: float  # the longest run of equal readings


def first_beliefs(habits: Habits, floor: float, cap: float) -> np.ndarray:
    beliefs = np.zeros(1, BELIEFS)
    known = {"low": habits.low, "high": habits.high, "jump": habits.jump, "floor": floor, "cap": cap}
    for name, value in (known | {"trusted": np.nan, "latest": np.nan}).items():
        beliefs[name] = value
    return beliefs


@compiled
def judge(readings: np.ndarray, unlogged: np.ndarray, habits: Habits, start: int, beliefs: np.ndarray) -> None:
    """Fill `beliefs` from `start` on, where it holds those from before. `unlogged` marks the nights without rows."""
    for t in range(start, len(readings)):
        if t > start:
            beliefs[t] = beliefs[t - 1]
        now, reading = beliefs[t], readings[t]
        _age(now, habits)
        if np.isnan(reading):
            dark = unlogged[t] != ALWAYS_LOGGED and _is_dark(beliefs, t, unlogged[t] > 0, habits)
            now.value, now.verdict = (0.0, UNLOGGED_NIGHT) if dark else (np.nan, MISSING)
            if dark:
                now.trusted, now.age = 0.0, 0
            continue
        now.repeats = now.repeats + 1 if reading == now.latest else 1
        now.latest = reading
        patience = _patience(now, reading, habits)
        if now.doubts < patience:
            now.alarms += now.doubts == 0
            now.doubts += 1
            now.value, now.verdict = _stand_in(beliefs, t, habits), DOUBTED
            continue
        now.value, now.verdict = reading, NEW_LEVEL if patience else TRUSTED
        _trust(now, reading, habits)
        if now.rest >= OUTAGE_DAYS * habits.day:
            now.value, now.verdict = _envelope(beliefs, t, habits), OUTAGE


@inlined
def _age(now: Any, habits: Habits) -> None:
    relaxing, fading = 1 / (MEMORY_DAYS * habits.day), 1 - 1 / (7 * habits.day)
    now.low += relaxing * (habits.low - now.low)
    now.high += relaxing * (habits.high - now.high)
    now.jump += relaxing * (habits.jump - now.jump)
    now.breaches *= fading
    now.alarms *= fading
    now.age += 1


@inlined
def _is_dark(beliefs: np.ndarray, t: int, usually: bool, habits: Habits) -> bool:
    """Yesterday decides if it can, so that the night follows the seasons."""
    yesterday = beliefs[t - habits.period].value if 0 < habits.period <= t else np.nan
    return usually if np.isnan(yesterday) else yesterday <= FAINT * habits.high


@inlined
def _patience(now: Any, reading: float, habits: Habits) -> float:
    """How many readings like this one are doubted before they are believed."""
    span, change = now.high - now.low, abs(reading - now.trusted)
    beyond = max(now.low - reading, reading - now.high) / span
    if beyond > WILD and now.repeats > 1:  # a logger's code for no value
        return np.inf
    never_near_zero = now.low > FAINT * now.high
    collapsed = never_near_zero and abs(reading) < FAINT * now.low and change > min(now.jump, now.low)
    if beyond > ABSURD or collapsed:
        return max(ABSURD_DAYS * habits.day, WILD_DOUBTS)
    if beyond > WILD:
        return WILD_DOUBTS
    sudden = change > max(SUDDEN * now.jump * np.sqrt(now.age - now.doubts), span / 4)
    below_floor = reading < min(now.floor, now.low) - FAINT * span
    return SUDDEN_DOUBTS if (sudden or below_floor) and now.alarms < SUSTAINED else 0


@inlined
def _trust(now: Any, reading: float, habits: Habits) -> None:
    margin = BREACH * (habits.high - habits.low)
    below, above = reading < now.floor - margin, reading > now.cap + margin
    now.breaches += below or above
    if now.breaches > SUSTAINED:
        now.floor = -np.inf if below else now.floor
        now.cap = np.inf if above else now.cap
    if now.age == now.doubts + 1 and abs(reading - now.trusted) > now.jump:
        now.jump = abs(reading - now.trusted)
    now.low, now.high = min(now.low, reading), max(now.high, reading)
    now.rest = now.rest + now.age if abs(reading) <= habits.night else 0
    now.trusted, now.age, now.doubts = reading, 0, 0


@inlined
def _stand_in(beliefs: np.ndarray, t: int, habits: Habits) -> float:
    """The last trusted reading; or yesterday's value, moved by how today differed when it was last trusted."""
    now = beliefs[t]
    then = t - habits.period - int(now.age)
    if not habits.period or then < 0 or np.isnan(beliefs[t - habits.period].value):
        return now.trusted
    offset = (now.trusted - beliefs[then].value) * np.exp(-4 * now.age / habits.period)
    return min(max(beliefs[t - habits.period].value + (0.0 if np.isnan(offset) else offset), now.low), now.high)


@inlined
def _envelope(beliefs: np.ndarray, t: int, habits: Habits) -> float:
    """What the plant would give, so that its first day back is forecast whole."""
    most = beliefs[t].value
    for days in range(1, 8):
        if days * habits.period <= t and beliefs[t - days * habits.period].value > most:
            most = beliefs[t - days * habits.period].value
    return most

"""The screening of each reading. An outlier is flagged, and enough readings like it make it a new level.

The further out a reading lies, the more it takes. Meanwhile an imputed value serves as an input, and is never learnt.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnn.kernels.compiling import compiled, inlined

# What the screening knows after each row. The order of the fields is part of the stored format.
_FIELDS = (
    "value",  # the reading if it is trusted, or else its imputed value
    "verdict",
    "low",  # the range of the trusted readings
    "high",
    "jump",  # the greatest of their usual changes in one step
    "floor",  # the inferred bounds
    "cap",
    "breaches",  # recent readings beyond those
    "alarms",  # recent runs of flagged readings
    "trusted",  # the last trusted reading
    "age",  # the rows since that
    "flags",  # the readings flagged since that
    "latest",  # the last reading, trusted or not
    "repeats",  # how often it has come in a row
    "idle",  # the rows for which a series with nights has been idle
)
CHECK = np.dtype([(name, np.float64) for name in _FIELDS])
TRUSTED, NEW_LEVEL, MISSING, FLAGGED, UNLOGGED_NIGHT, OUTAGE = range(6)
ALWAYS_LOGGED = -1  # in place of whether a slot is an unlogged night's, for a series that has none

SUDDEN = 2.0  # times the greatest usual change
# Ranges beyond the range.
FAR = 3.0
EXTREME = 10.0
# Readings.
SUDDEN_FLAGS = 2
FAR_FLAGS = 6
EXTREME_DAYS = 1.25  # so that one day's file in the wrong unit is flagged whole
SUSTAINED = 2.5  # breaches or alarms within about a week, from which on they count as usual
BREACH = 0.02  # of the range
FAINT = 0.1  # of the highest reading
MEMORY_DAYS = 30  # in which a widened range shrinks most of the way back
_STORED_STATISTICS = ("low", "high", "jump", "day", "period", "night", "repeats", "outage")  # in the fields' order


class Statistics(NamedTuple):
    """The statistics of the training rows."""

    low: float
    high: float
    jump: float
    day: float  # in steps; at least a few, so that a daily series too takes several readings to accept a new level
    period: int  # the steps in a day if days resemble each other, or else 0
    night: float  # the reading up to which the series is idle; NaN if it has no nights
    repeats: float  # the longest run of equal readings
    outage: float = np.inf  # the rows of idleness from which on a plant is taken to be out

    def state_dict(self) -> dict[str, float]:
        return dict(zip(_STORED_STATISTICS, self, strict=True))

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Statistics":
        return cls(*(state[key] for key in _STORED_STATISTICS))


def first_check(statistics: Statistics, floor: float, cap: float) -> np.ndarray:
    checks = np.zeros(1, CHECK)
    known = {"low": statistics.low, "high": statistics.high, "jump": statistics.jump, "floor": floor, "cap": cap}
    for name, value in (known | {"trusted": np.nan, "latest": np.nan}).items():
        checks[name] = value
    return checks


@compiled
def screen(readings: np.ndarray, unlogged: np.ndarray, statistics: Statistics, start: int, checks: np.ndarray) -> None:
    """Fill `checks` from `start` on, where it holds those from before. `unlogged` marks the nights without rows."""
    for t in range(start, len(readings)):
        if t > start:
            checks[t] = checks[t - 1]
        now = checks[t]
        reading = readings[t]
        _age(now, statistics)
        if np.isnan(reading):
            dark = unlogged[t] != ALWAYS_LOGGED and _is_dark(checks, t, unlogged[t] > 0, statistics)
            now.value, now.verdict = (0.0, UNLOGGED_NIGHT) if dark else (np.nan, MISSING)
            if dark:
                now.trusted = 0.0
                now.age = 0
            continue
        now.repeats = now.repeats + 1 if reading == now.latest else 1
        now.latest = reading
        needed = _flags_needed(now, reading, statistics)
        if needed and _recurs(readings, t, now, statistics):
            needed = 0
        if now.flags < needed:
            now.alarms += now.flags == 0
            now.flags += 1
            now.value = _imputed(checks, t, statistics)
            now.verdict = FLAGGED
            continue
        now.value = reading
        now.verdict = NEW_LEVEL if needed else TRUSTED
        _trust(now, reading, statistics)
        if now.idle >= statistics.outage:
            now.value = _envelope(checks, t, statistics)
            now.verdict = OUTAGE


@inlined
def _age(now: Any, statistics: Statistics) -> None:
    relaxing = 1 / (MEMORY_DAYS * statistics.day)
    fading = 1 - 1 / (7 * statistics.day)
    now.low += relaxing * (statistics.low - now.low)
    now.high += relaxing * (statistics.high - now.high)
    now.jump += relaxing * (statistics.jump - now.jump)
    now.breaches *= fading
    now.alarms *= fading
    now.age += 1


@inlined
def _is_dark(checks: np.ndarray, t: int, usually: bool, statistics: Statistics) -> bool:
    """Yesterday decides if it can, so that the night follows the seasons."""
    yesterday = checks[t - statistics.period].value if 0 < statistics.period <= t else np.nan
    return usually if np.isnan(yesterday) else yesterday <= FAINT * statistics.high


@inlined
def _flags_needed(now: Any, reading: float, statistics: Statistics) -> float:
    """How many readings like this one are flagged before they are trusted."""
    span = now.high - now.low
    change = abs(reading - now.trusted)
    beyond = max(now.low - reading, reading - now.high) / span
    if beyond > FAR and now.repeats > 1:  # a logger's code for no value
        return np.inf
    never_near_zero = now.low > FAINT * now.high
    collapsed = never_near_zero and abs(reading) < FAINT * now.low and change > min(now.jump, now.low)
    if beyond > EXTREME or collapsed:
        return max(EXTREME_DAYS * statistics.day, FAR_FLAGS)
    if beyond > FAR:
        return FAR_FLAGS
    sudden = change > max(SUDDEN * now.jump * np.sqrt(now.age - now.flags), span / 4)
    below_floor = reading < min(now.floor, now.low) - FAINT * span
    return SUDDEN_FLAGS if (sudden or below_floor) and now.alarms < SUSTAINED else 0


@inlined
def _recurs(readings: np.ndarray, t: int, now: Any, statistics: Statistics) -> bool:
    """Whether a reading like it came at about this time yesterday, with trusted ones in between."""
    day = int(statistics.day)
    reading = readings[t]
    code = abs(reading - now.high) > 10 * EXTREME * (now.high - now.low)  # as a logger writes for no value
    for earlier in range(max(t - day - day // 12, 0), t - day + day // 12 + 1):
        if abs(readings[earlier] - reading) < abs(reading - now.trusted) / 4:
            return now.age < day / 2 and not code
    return False


@inlined
def _trust(now: Any, reading: float, statistics: Statistics) -> None:
    margin = BREACH * (statistics.high - statistics.low)
    below = reading < now.floor - margin
    above = reading > now.cap + margin
    now.breaches += below or above
    if now.breaches > SUSTAINED:
        now.floor = -np.inf if below else now.floor
        now.cap = np.inf if above else now.cap
    if now.age == now.flags + 1 and abs(reading - now.trusted) > now.jump:
        now.jump = abs(reading - now.trusted)
    now.low = min(now.low, reading)
    now.high = max(now.high, reading)
    now.idle = now.idle + now.age if abs(reading) <= statistics.night else 0
    now.trusted = reading
    now.age = 0
    now.flags = 0


@inlined
def _imputed(checks: np.ndarray, t: int, statistics: Statistics) -> float:
    """The last trusted reading; or yesterday's value, moved by how today differed when it was last trusted."""
    now = checks[t]
    then = t - statistics.period - int(now.age)
    if not statistics.period or then < 0 or np.isnan(checks[t - statistics.period].value):
        return now.trusted
    offset = (now.trusted - checks[then].value) * np.exp(-4 * now.age / statistics.period)
    return min(max(checks[t - statistics.period].value + (0.0 if np.isnan(offset) else offset), now.low), now.high)


@inlined
def _envelope(checks: np.ndarray, t: int, statistics: Statistics) -> float:
    """What the plant would give, so that its first day back is forecast whole."""
    most = checks[t].value
    for days in range(1, 8):
        if days * statistics.period <= t and checks[t - days * statistics.period].value > most:
            most = checks[t - days * statistics.period].value
    return most

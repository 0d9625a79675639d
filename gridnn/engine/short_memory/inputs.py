"""The inputs of the pretrained network: what one window shows about one forecast, in the window's own units.

Stored models hold their network's weights, so the meaning and the order of these inputs are part of the format.
"""

from typing import NamedTuple

import numpy as np

from gridnn.engine.short_memory import windows
from gridnn.engine.short_memory.windows import WINDOWS, Past, effect, summarise
from gridnn.kernels.compiling import compiled, inlined

INPUTS = 56
FARTHEST = 12.0  # units, that an input counts for
GAIN = 0.3  # on the inputs that are in units
_LATEST_DAYS = 7  # that are seen one by one

# The columns of a row that describes a forecast.
_ORIGIN, _TARGET, _WINDOW, _END = range(4)


class Cases(NamedTuple):
    """Each case is one forecast from one window."""

    origins: np.ndarray  # rows of the `Past`
    targets: np.ndarray
    regressors: np.ndarray  # at the targets, as the origins had them
    windows: np.ndarray  # places in `WINDOWS`


class NetworkInputs(NamedTuple):
    x: np.ndarray
    centre: np.ndarray  # from which the network measures the reading; NaN if the window has no sample of it
    unit: np.ndarray


def inputs_of(past: Past, cases: Cases, first: int = 0) -> NetworkInputs:
    """`first` is the row of the whole series at which the past begins. It fixes which times of day are read."""
    ends, which = np.unique(cases.origins - (first + cases.origins) % past.stride, return_inverse=True)
    summaries = summarise(past, ends)
    count = len(cases.origins)
    inputs = NetworkInputs(np.zeros((count, INPUTS)), np.full(count, np.nan), np.ones(count))
    rows = np.column_stack([cases.origins, cases.targets, cases.windows, which])
    samples = np.empty((2, WINDOWS[-1]))
    _fill(past.readings, past.regressors, past.day, rows, cases.regressors, *summaries, samples, *inputs)
    return inputs


@compiled
def _fill(
    readings: np.ndarray,
    regressors: np.ndarray,
    day: int,
    cases: np.ndarray,
    ahead: np.ndarray,
    slopes: np.ndarray,
    summaries: np.ndarray,
    samples: np.ndarray,
    x: np.ndarray,
    centres: np.ndarray,
    units: np.ndarray,
) -> None:
    for case in range(len(cases)):
        origin = cases[case, _ORIGIN]
        target = cases[case, _TARGET]
        summary = summaries[cases[case, _END], cases[case, _WINDOW]]
        own = slopes[cases[case, _END], cases[case, _WINDOW]]
        days = WINDOWS[cases[case, _WINDOW]]
        unit = summary[windows.UNIT]

        latest = _latest_like(target, origin, day)
        residuals = samples[0, :days]
        count, level = _sample(readings, regressors, own, latest, day, residuals)
        if not count or np.isnan(unit):
            continue
        centre = level + effect(own, ahead[case])
        centres[case] = centre
        units[case] = unit

        row = x[case]
        nearest = (target - latest) // day
        _earlier_days(residuals, nearest, level, row[0:9])
        _spread(residuals, level, samples[1, :count], row[9:15])
        _days_of_its_kind(regressors[:, 0], ahead[case, 0], residuals, latest, day, level, row[15:17], row[44:45])
        _unregressed(readings, latest, day, days, centre, row[17:21])
        for side in range(2):
            neighbour = _latest_like(target + (2 * side - 1) * max(day // 24, 1), origin, day)
            _neighbour(readings, regressors, own, neighbour, day, level, samples[1, :days], row[21 + 3 * side :])
        hours = (target - origin) * 24 / day
        _the_origin(readings, regressors, own, origin, day, level, hours, samples[1, :days], row[27:33])
        _the_window(summary, level, centre, row[33:43])
        row[43] = centre / 8
        for k in range(44):
            row[k] = GAIN * min(max(row[k] / unit, -FARTHEST), FARTHEST)
        _without_units(summary, count, days, nearest, ahead[case, 0], hours, day, row[45:])


@inlined
def _latest_like(row: int, origin: int, day: int) -> int:
    """Find the latest row up to the origin that has the same time of day."""
    return origin - (origin - row) % day


@inlined
def _sample(
    readings: np.ndarray, regressors: np.ndarray, slopes: np.ndarray, latest: int, day: int, residuals: np.ndarray
) -> tuple[int, float]:
    """Fill in what the regression leaves at one time on each day, the latest first. Return their count and mean."""
    count = 0
    total = 0.0
    for back in range(len(residuals)):
        row = latest - back * day
        residuals[back] = readings[row] - effect(slopes, regressors[row]) if row >= 0 else np.nan
        if not np.isnan(residuals[back]):
            count += 1
            total += residuals[back]
    return count, total / max(count, 1)


@inlined
def _earlier_days(residuals: np.ndarray, nearest: int, level: float, out: np.ndarray) -> None:
    """The latest days one by one, the last day with the same weekday, and the mean of the earlier such days."""
    weeks = 0
    for back in range(len(residuals)):
        anomaly = residuals[back] - level
        if np.isnan(anomaly):
            continue
        if back < _LATEST_DAYS:
            out[back] = anomaly
        if (back + nearest) % 7 == 0:
            out[_LATEST_DAYS + min(weeks, 1)] += anomaly
            weeks += 1
    out[_LATEST_DAYS + 1] /= max(weeks - 1, 1)


@inlined
def _spread(residuals: np.ndarray, level: float, ordered: np.ndarray, out: np.ndarray) -> None:
    """The extremes and the quartiles of the samples, and their mean distance from their level."""
    count = 0
    for residual in residuals:
        if not np.isnan(residual):
            place = count
            while place and ordered[place - 1] > residual:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = residual
            count += 1
            out[5] += abs(residual - level) / len(ordered)
    for quarter in range(5):
        position = quarter * (count - 1) / 4
        below = ordered[int(position)]
        above = ordered[min(int(position) + 1, count - 1)]
        out[quarter] = below + (position - int(position)) * (above - below) - level


@inlined
def _days_of_its_kind(
    off: np.ndarray,
    target_off: float,
    residuals: np.ndarray,
    latest: int,
    day: int,
    level: float,
    out: np.ndarray,
    found: np.ndarray,
) -> None:
    """The latest and the mean of the working days if the target's day is one, or else of the days off."""
    count = 0
    for back in range(len(residuals)):
        if not np.isnan(residuals[back]) and off[latest - back * day] == target_off:
            out[0] = out[0] if count else residuals[back] - level
            out[1] += residuals[back] - level
            count += 1
    out[1] /= max(count, 1)
    found[0] = 1 / (count + 1)


@inlined
def _unregressed(readings: np.ndarray, latest: int, day: int, days: int, centre: float, out: np.ndarray) -> None:
    """The least, the greatest and the mean of the readings themselves, and how far the regression moves that."""
    lowest = np.inf
    highest = -np.inf
    total = count = 0.0
    for row in range(latest, max(latest - days * day, -1), -day):
        if not np.isnan(readings[row]):
            lowest = min(lowest, readings[row])
            highest = max(highest, readings[row])
            total += readings[row]
            count += 1
    out[0] = lowest - centre
    out[1] = highest - centre
    out[2] = total / count - centre
    out[3] = abs(out[2])


@inlined
def _neighbour(
    readings: np.ndarray,
    regressors: np.ndarray,
    slopes: np.ndarray,
    latest: int,
    day: int,
    level: float,
    residuals: np.ndarray,
    out: np.ndarray,
) -> None:
    """The mean, the latest anomaly and the spread of the samples an hour earlier or later."""
    count, mean = _sample(readings, regressors, slopes, latest, day, residuals)
    if count:
        out[0] = mean - level
        out[1] = 0.0 if np.isnan(residuals[0]) else residuals[0] - mean
        for residual in residuals:
            out[2] += 0.0 if np.isnan(residual) else abs(residual - mean) / count


@inlined
def _the_origin(
    readings: np.ndarray,
    regressors: np.ndarray,
    slopes: np.ndarray,
    origin: int,
    day: int,
    level: float,
    hours: float,
    residuals: np.ndarray,
    out: np.ndarray,
) -> None:
    """The last reading's anomaly and its distance from the level, each as it would fade within 1, 4 and 16 hours."""
    mean = _sample(readings, regressors, slopes, origin, day, residuals)[1]
    if not np.isnan(residuals[0]):
        for pace in range(3):
            fading = np.exp(-hours / 4.0**pace)
            out[pace] = (residuals[0] - mean) * fading
            out[3 + pace] = (residuals[0] - level) * fading


@inlined
def _the_window(summary: np.ndarray, level: float, centre: float, out: np.ndarray) -> None:
    out[0] = summary[windows.LOWEST] - centre
    out[1] = summary[windows.HIGHEST] - centre
    out[2] = summary[windows.LEVEL] - level
    out[3] = summary[windows.LAST_DAY] - level
    out[4] = summary[windows.RECENT_SIZE]
    for span in range(windows.SUMMARY - windows.RECENT):
        out[5 + span] = summary[windows.RECENT + span]
    out[9] = abs(summary[windows.RECENT + 2])


@inlined
def _without_units(
    summary: np.ndarray, count: int, days: int, nearest: int, off: float, hours: float, day: int, out: np.ndarray
) -> None:
    out[0] = summary[windows.RHYTHM] / 2
    out[1] = summary[windows.EXPLAINED]
    out[2] = summary[windows.NEXT_STEP]
    out[3] = summary[windows.NEXT_DAY]
    out[4] = summary[windows.DAYS_OFF]
    out[5] = off
    out[6] = 2 / count
    out[7] = np.log(days / 8)
    out[8] = np.log(hours / 8) / 2
    out[9] = np.log(day / 24) / 2
    out[10] = (7 - nearest) % 7 < count  # whether the same weekday is among the samples

"""The inputs of the pretrained network: what one window shows about one forecast, in the window's own units.

Stored models hold their network's weights, so the meaning and the order of these inputs are part of the format.
"""

from typing import NamedTuple

import numpy as np

from gridnn.engine.short_memory import windows
from gridnn.engine.short_memory.windows import WINDOWS, Past, effect, other_kind_weight, summarise
from gridnn.kernels.compiling import compiled, inlined

INPUTS = 60
IN_UNITS = 48  # the first so many inputs are measured in the window's unit
FARTHEST = 12.0  # units, that an input counts for
GAIN = 0.3  # on the inputs that are in units
_LATEST_DAYS = 5  # that are seen one by one
_WEEK_BACK = 8  # days, in which a short window looks for days of the target's kind
_OF_ITS_KIND = 2  # that it looks for

# The columns of a row that describes a forecast.
_ORIGIN, _TARGET, _WINDOW, _END = range(4)
# The rows of a sample, which has a column for each day, the latest first. A day that is left out has no weight.
_RESIDUAL, _WEIGHT, _READING = range(3)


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


class _Sampler(NamedTuple):
    """All that is needed to take one window's samples."""

    readings: np.ndarray
    regressors: np.ndarray
    slopes: np.ndarray
    contrast: float
    origin: int
    day: int
    days: int


def inputs_of(past: Past, cases: Cases, first: int = 0) -> NetworkInputs:
    """`first` is the row of the whole series at which the past begins. It fixes which times of day are read."""
    ends, which = np.unique(cases.origins - (first + cases.origins) % past.stride, return_inverse=True)
    summaries = summarise(past, ends)
    count = len(cases.origins)
    inputs = NetworkInputs(np.zeros((count, INPUTS)), np.full(count, np.nan), np.ones(count))
    rows = np.column_stack([cases.origins, cases.targets, cases.windows, which])
    samples = np.empty((2, 3, WINDOWS[-1]))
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
        off = ahead[case, 0]
        sampler = _Sampler(readings, regressors, own, summary[windows.CONTRAST], origin, day, days)

        sample = samples[0, :, : max(days, _WEEK_BACK)]
        spare = samples[1, :, : max(days, _WEEK_BACK)]
        weight, level = _sample(sampler, target, off, sample)
        if not weight or np.isnan(unit):
            continue
        centre = level + effect(own, ahead[case])
        centres[case] = centre
        units[case] = unit

        row = x[case]
        nearest = (target - origin + day - 1) // day
        hours = (target - origin) * 24 / day
        _latest_days(sample, level, summary[windows.NEXT_DAY], row[0:9])
        same_weekdays = _same_weekday(sample, nearest, level, row[9:11])
        _spread(sample, weight, level, spare, row[11:17])
        _unregressed(sample, weight, centre, row[17:21])
        _neighbour(sampler, target - max(day // 24, 1), off, level, spare, row[21:26])
        _neighbour(sampler, target + max(day // 24, 1), off, level, spare, row[26:31])
        _the_origin(sampler, level, hours, spare, row[31:37])
        _the_window(summary, level, centre, row[37:IN_UNITS])
        for k in range(IN_UNITS):
            row[k] = GAIN * min(max(row[k] / unit, -FARTHEST), FARTHEST)
        _without_units(sampler, summary, weight, same_weekdays, off, hours, row[IN_UNITS:])


@inlined
def _sample(sampler: _Sampler, like: int, off: float, sample: np.ndarray) -> tuple[float, float]:
    """Fill in what the regression leaves on each day, at the time of day of the row `like`.

    Days of the other kind count for less. As far as the kinds differ, a window that lacks days of the same kind takes
    the latest ones from before it. Return the sum of the weights, and the weighted mean.
    """
    latest = sampler.origin - (sampler.origin - like) % sampler.day
    same = others = 0
    for back in range(sample.shape[1]):
        row = latest - back * sampler.day
        sample[:, back] = 0.0
        if row < 0 or np.isnan(sampler.readings[row]):
            continue
        of_its_kind = sampler.regressors[row, 0] == off
        if back < sampler.days:
            sample[_WEIGHT, back] = 1.0 if of_its_kind else -1.0  # until the others are counted
        elif of_its_kind and same < _OF_ITS_KIND:
            sample[_WEIGHT, back] = 1 - other_kind_weight(1, sampler.contrast)
        else:
            continue
        same += of_its_kind
        others += not of_its_kind
        sample[_READING, back] = sampler.readings[row]
        sample[_RESIDUAL, back] = sampler.readings[row] - effect(sampler.slopes, sampler.regressors[row])

    weight = total = 0.0
    for back in range(sample.shape[1]):
        if sample[_WEIGHT, back] < 0:
            sample[_WEIGHT, back] = other_kind_weight(others, sampler.contrast)
        weight += sample[_WEIGHT, back]
        total += sample[_WEIGHT, back] * sample[_RESIDUAL, back]
    return weight, total / weight if weight else 0.0


@inlined
def _recent(sample: np.ndarray, level: float, start: float, stop: float) -> float:
    """Give the mean anomaly of the days that hold the weight from `start` to `stop`, counted from the latest."""
    passed = total = 0.0
    for back in range(sample.shape[1]):
        if passed >= stop:
            break
        share = min(passed + sample[_WEIGHT, back], stop) - max(passed, start)
        total += max(share, 0.0) * (sample[_RESIDUAL, back] - level)
        passed += sample[_WEIGHT, back]
    return total / (stop - start)


@inlined
def _latest_days(sample: np.ndarray, level: float, persistence: float, out: np.ndarray) -> None:
    """The latest days one by one, the three before them, and what is left of the latest if anomalies persist."""
    for back in range(_LATEST_DAYS):
        out[back] = _recent(sample, level, back, back + 1)
    out[_LATEST_DAYS] = _recent(sample, level, _LATEST_DAYS, _LATEST_DAYS + 3)
    out[_LATEST_DAYS + 1] = persistence * out[0]
    out[_LATEST_DAYS + 2] = persistence * _recent(sample, level, 0, 3)
    out[_LATEST_DAYS + 3] = abs(out[0] - out[1])


@inlined
def _same_weekday(sample: np.ndarray, nearest: int, level: float, out: np.ndarray) -> int:
    """The last day with the same weekday, and the mean of the earlier such days. Return how many there are."""
    weeks = 0
    for back in range(-nearest % 7, sample.shape[1], 7):
        if sample[_WEIGHT, back]:
            out[min(weeks, 1)] += sample[_WEIGHT, back] * (sample[_RESIDUAL, back] - level)
            weeks += 1
    out[1] /= max(weeks - 1, 1)
    return weeks


@inlined
def _spread(sample: np.ndarray, weight: float, level: float, ordered: np.ndarray, out: np.ndarray) -> None:
    """The mean anomaly in each fifth of the sample, from the lowest up, and the mean size of the anomalies."""
    for back in range(sample.shape[1]):
        place = back
        while place and ordered[_RESIDUAL, place - 1] > sample[_RESIDUAL, back]:
            ordered[_RESIDUAL, place] = ordered[_RESIDUAL, place - 1]
            ordered[_WEIGHT, place] = ordered[_WEIGHT, place - 1]
            place -= 1
        ordered[_RESIDUAL, place] = sample[_RESIDUAL, back]
        ordered[_WEIGHT, place] = sample[_WEIGHT, back]
    for fifth in range(5):
        out[fifth] = _recent(ordered, level, fifth * weight / 5, (fifth + 1) * weight / 5)
    out[5] = _mean_size(sample, weight, level)


@inlined
def _mean_size(sample: np.ndarray, weight: float, level: float) -> float:
    total = 0.0
    for back in range(sample.shape[1]):
        total += sample[_WEIGHT, back] * abs(sample[_RESIDUAL, back] - level)
    return total / weight


@inlined
def _unregressed(sample: np.ndarray, weight: float, centre: float, out: np.ndarray) -> None:
    """The least, the greatest and the mean of the readings themselves, and how far the regression moves that."""
    lowest = np.inf
    highest = -np.inf
    total = 0.0
    for back in range(sample.shape[1]):
        if sample[_WEIGHT, back]:
            lowest = min(lowest, sample[_READING, back])
            highest = max(highest, sample[_READING, back])
            total += sample[_WEIGHT, back] * sample[_READING, back]
    out[0] = lowest - centre
    out[1] = highest - centre
    out[2] = total / weight - centre
    out[3] = abs(out[2])


@inlined
def _neighbour(sampler: _Sampler, like: int, off: float, level: float, sample: np.ndarray, out: np.ndarray) -> None:
    """The mean, the latest anomalies and the spread of the sample an hour earlier or later."""
    weight, mean = _sample(sampler, like, off, sample)
    if weight:
        out[0] = mean - level
        out[1] = _recent(sample, mean, 0, 1)
        out[2] = _recent(sample, mean, 1, 3)
        out[3] = _mean_size(sample, weight, mean)
        out[4] = abs(out[0])


@inlined
def _the_origin(sampler: _Sampler, level: float, hours: float, sample: np.ndarray, out: np.ndarray) -> None:
    """The last reading's anomaly and its distance from the level, each as it would fade within 1, 4 and 16 hours."""
    mean = _sample(sampler, sampler.origin, sampler.regressors[sampler.origin, 0], sample)[1]
    if sample[_WEIGHT, 0]:
        for pace in range(3):
            fading = np.exp(-hours / 4.0**pace)
            out[pace] = (sample[_RESIDUAL, 0] - mean) * fading
            out[3 + pace] = (sample[_RESIDUAL, 0] - level) * fading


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
    out[10] = centre / 8


@inlined
def _without_units(
    sampler: _Sampler, summary: np.ndarray, weight: float, same_weekdays: int, off: float, hours: float, out: np.ndarray
) -> None:
    out[0] = summary[windows.RHYTHM] / 2
    out[1] = summary[windows.EXPLAINED]
    out[2] = summary[windows.NEXT_STEP]
    out[3] = summary[windows.NEXT_DAY]
    out[4] = summary[windows.DAYS_OFF]
    out[5] = off
    out[6] = 2 / (1 + weight)
    out[7] = np.log(sampler.days / 8)
    out[8] = np.log(hours / 8) / 2
    out[9] = np.log(sampler.day / 24) / 2
    out[10] = same_weekdays > 0
    out[11] = other_kind_weight(1, sampler.contrast)

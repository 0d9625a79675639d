"""What each short window of a series shows: how the weather acts in it, and how much is left unexplained.

Within a window, a reading is a level for its time of day, plus a ridge regression on the regressors, plus an anomaly.
At most 24 times of the day are read, so that a fine step costs no more than an hourly one.
"""

from typing import NamedTuple

import numpy as np

from gridnn.kernels.compiling import compiled, inlined

WINDOWS = (3, 5, 8, 15, 30)  # days
INFLATION = 4.0  # of the anomalies' variance in the regression, since neighbouring rows are nearly the same sample
LEAST_UNIT = 0.02  # of the readings' deviation
_RECENT_DAYS = (1 / 8, 1 / 2, 1.0, 3.0)  # over which the latest anomalies are averaged

# The columns of a window's summary.
UNIT, RHYTHM, EXPLAINED, LOWEST, HIGHEST, LEVEL, LAST_DAY, NEXT_STEP, NEXT_DAY, RECENT_SIZE, DAYS_OFF, RECENT = range(
    12
)
SUMMARY = RECENT + len(_RECENT_DAYS)


class Past(NamedTuple):
    """A series as the short memories see it. Rows count from the first of these arrays."""

    readings: np.ndarray  # NaN where they are missing or not trusted
    regressors: np.ndarray  # a row for each reading; the first column marks the days off
    priors: np.ndarray  # of each regressor's slope, as a deviation in units of the readings' own
    day: int  # in steps

    @property
    def stride(self) -> int:
        """The rows between the times of day that are read."""
        return next(stride for stride in range(max(self.day // 24, 1), 0, -1) if not self.day % stride)


class Summaries(NamedTuple):
    """Each array is by the last row read, and then by window."""

    slopes: np.ndarray
    table: np.ndarray  # with the columns named above; the unit is NaN if a window has no readings


def summarise(past: Past, ends: np.ndarray) -> Summaries:
    """Summarise the windows that end at each of these rows."""
    slots = past.day // past.stride
    width = past.regressors.shape[1] + 1
    slopes = np.zeros((len(ends), len(WINDOWS), width - 1))
    table = np.zeros((len(ends), len(WINDOWS), SUMMARY))
    sums = np.empty((slots, width + 1))
    matrices = np.empty((3, width, width))
    anomalies = np.empty(WINDOWS[-1] * slots)
    rows = np.column_stack([past.regressors, past.readings])
    _summarise(rows, past.priors, past.stride, ends, sums, matrices, anomalies, slopes, table)
    return Summaries(slopes, table)


@compiled
def _summarise(
    rows: np.ndarray,
    priors: np.ndarray,
    stride: int,
    ends: np.ndarray,
    sums: np.ndarray,
    matrices: np.ndarray,
    anomalies: np.ndarray,
    slopes: np.ndarray,
    table: np.ndarray,
) -> None:
    """`rows` has the regressors and then the reading. `sums` gets their totals and their count for each time of day."""
    slots = len(sums)
    products, centred, factor = matrices[0], matrices[1], matrices[2]
    for case in range(len(ends)):
        sums[:] = 0.0
        products[:] = 0.0
        read = 0
        for window in range(len(WINDOWS)):
            while read < WINDOWS[window] * slots and ends[case] - read * stride >= 0:
                _add(rows[ends[case] - read * stride], sums[read % slots], products)
                read += 1
            freedom = _centre(products, sums, centred)
            _regress(centred, priors, freedom, factor, slopes[case, window])
            summary = table[case, window]
            _describe_the_days(rows, ends[case], stride, slopes[case, window], sums, anomalies[:read], summary)
            _set_the_unit(products, sums, centred, anomalies[:read], freedom, summary)
            _describe_the_anomalies(anomalies[:read], slots, summary)


@inlined
def _add(row: np.ndarray, sums: np.ndarray, products: np.ndarray) -> None:
    if np.isnan(row[-1]):
        return
    sums[-1] += 1
    for i in range(len(row)):
        sums[i] += row[i]
        for j in range(i + 1):
            products[i, j] += row[i] * row[j]


@inlined
def _centre(products: np.ndarray, sums: np.ndarray, centred: np.ndarray) -> float:
    """Take each time of day's mean out of the products, and return the degrees of freedom that are left."""
    freedom = 0.0
    for i in range(len(products)):
        for j in range(i + 1):
            centred[i, j] = products[i, j]
    for slot in range(len(sums)):
        count = sums[slot, -1]
        if count:
            freedom += count - 1
            for i in range(len(products)):
                mean = sums[slot, i] / count
                for j in range(i + 1):
                    centred[i, j] -= mean * sums[slot, j]
    return freedom


@inlined
def _regress(centred: np.ndarray, priors: np.ndarray, freedom: float, factor: np.ndarray, slopes: np.ndarray) -> None:
    """The penalty follows from the share of the variance that is unexplained, which each pass estimates anew."""
    last = len(slopes)
    if freedom < 1 or not centred[last, last] > 0:
        return
    unexplained = 1.0
    for _ in range(3 if last > 1 else 1):
        for i in range(last + 1):  # Cholesky's factor, whose last row takes in the right-hand side
            for j in range(min(i + 1, last)):
                total = centred[i, j] + (INFLATION * unexplained / priors[i] ** 2 if i == j else 0.0)
                for k in range(j):
                    total -= factor[i, k] * factor[j, k]
                factor[i, j] = np.sqrt(max(total, 1e-12)) if i == j else total / factor[j, j]
        left = centred[last, last]
        for i in range(last - 1, -1, -1):
            total = factor[last, i]
            for k in range(i + 1, last):
                total -= factor[k, i] * slopes[k]
            slopes[i] = total / factor[i, i]
            left -= factor[last, i] ** 2
        unexplained = min(max(left / centred[last, last], 1e-4), 1.0)


@inlined
def effect(slopes: np.ndarray, regressors: np.ndarray) -> float:
    total = 0.0
    for i in range(len(slopes)):
        total += slopes[i] * regressors[i]
    return total


@inlined
def _describe_the_days(
    rows: np.ndarray,
    end: int,
    stride: int,
    slopes: np.ndarray,
    sums: np.ndarray,
    anomalies: np.ndarray,
    summary: np.ndarray,
) -> None:
    """Fill in the anomalies, the latest first, and the range and the levels of the readings."""
    slots = len(sums)
    lowest = np.inf
    highest = -np.inf
    count = last_count = 0.0
    for slot in range(slots):
        level = (sums[slot, -2] - effect(slopes, sums[slot])) / sums[slot, -1]
        for back in range(slot, len(anomalies), slots):
            row = rows[end - back * stride]
            residual = row[-1] - effect(slopes, row)
            anomalies[back] = residual - level
            if not np.isnan(residual):
                lowest = min(lowest, row[-1])
                highest = max(highest, row[-1])
                count += 1
                summary[LEVEL] += residual
                summary[DAYS_OFF] += row[0]
                if back < slots:
                    last_count += 1
                    summary[LAST_DAY] += residual
    summary[LOWEST] = lowest
    summary[HIGHEST] = highest
    summary[LEVEL] /= count
    summary[DAYS_OFF] /= count
    summary[LAST_DAY] = summary[LAST_DAY] / last_count if last_count else summary[LEVEL]


@inlined
def _set_the_unit(
    products: np.ndarray,
    sums: np.ndarray,
    centred: np.ndarray,
    anomalies: np.ndarray,
    freedom: float,
    summary: np.ndarray,
) -> None:
    """The unit is the mean size of the anomalies. With too few of them, it is half the deviation of the readings."""
    count = total = sizes = squares = 0.0
    for slot in range(len(sums)):
        count += sums[slot, -1]
        total += sums[slot, -2]
    for anomaly in anomalies:
        if not np.isnan(anomaly):
            sizes += abs(anomaly)
            squares += anomaly**2
    if not count:
        summary[UNIT] = np.nan
        return
    deviation = np.sqrt(max(products[-1, -1] / count - (total / count) ** 2, 0.0))
    size = sizes / np.sqrt(count * freedom) if freedom >= 2 else deviation / 2
    summary[UNIT] = max(size, LEAST_UNIT * deviation, 1e-6 * abs(total / count), 1e-100)
    summary[RHYTHM] = np.log1p(deviation / summary[UNIT])
    summary[EXPLAINED] = max(1 - squares / centred[-1, -1], 0.0) if centred[-1, -1] > 0 else 0.0


@inlined
def _describe_the_anomalies(anomalies: np.ndarray, slots: int, summary: np.ndarray) -> None:
    """Fill in how the anomalies persist, and the means of the latest ones."""
    squares = 1e-300
    for back in range(len(anomalies)):
        anomalies[back] = 0.0 if np.isnan(anomalies[back]) else anomalies[back]
        squares += anomalies[back] ** 2
        summary[NEXT_STEP] += anomalies[back] * anomalies[back - 1] if back else 0.0
        summary[NEXT_DAY] += anomalies[back] * anomalies[back - slots] if back >= slots else 0.0
        summary[RECENT_SIZE] += abs(anomalies[back]) / slots if back < slots else 0.0
    summary[NEXT_STEP] /= squares
    summary[NEXT_DAY] /= squares
    for span in range(len(_RECENT_DAYS)):
        count = max(int(_RECENT_DAYS[span] * slots), 1)
        for anomaly in anomalies[:count]:
            summary[RECENT + span] += anomaly / count

"""What each short window of a series shows: how the weather acts in it, and how much is left unexplained.

Within a window, a reading is a level for its time of day, plus a ridge regression on the regressors, plus an anomaly.
Working days and days off share their levels as far as the longest window shows them to be alike.
At most 24 times of the day are read, so that a fine step costs no more than an hourly one.
"""

from typing import NamedTuple

import numpy as np

from gridnn.kernels.compiling import compiled, inlined

WINDOWS = (4, 8, 15, 30)  # days
INFLATION = 4.0  # of the anomalies' variance in the regression, since neighbouring rows are nearly the same sample
LEAST_UNIT = 0.02  # of the readings' deviation
USUAL_CONTRAST = 0.5  # before a series has shown both kinds of day
_RECENT_DAYS = (1 / 8, 1 / 2, 1.0, 3.0)  # over which the latest anomalies are averaged

# The columns of a window's summary. The contrast is the variance of the gap between the two kinds of day, over the
# times of day, as a multiple of the anomalies' variance.
UNIT, RHYTHM, EXPLAINED, CONTRAST, LOWEST, HIGHEST, LEVEL, LAST_DAY = range(8)
NEXT_STEP, NEXT_DAY, RECENT_SIZE, DAYS_OFF, RECENT = range(8, 13)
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


class WindowSummaries(NamedTuple):
    """Each array is by the last row read, and then by window."""

    slopes: np.ndarray
    table: np.ndarray  # with the columns named above; the unit is NaN if a window has no readings


def summarise(past: Past, ends: np.ndarray) -> WindowSummaries:
    """Summarise the windows that end at each of these rows."""
    slots = past.day // past.stride
    width = past.regressors.shape[1] + 1
    slopes = np.zeros((len(ends), len(WINDOWS), width - 1))
    table = np.zeros((len(ends), len(WINDOWS), SUMMARY))
    sums = np.empty((len(WINDOWS), slots, 2, width + 1))
    products = np.empty((len(WINDOWS), width, width))
    scratch = np.empty((2, width, width))
    anomalies = np.empty(WINDOWS[-1] * slots)
    rows = np.column_stack([past.regressors, past.readings])
    _summarise(rows, past.priors, past.stride, ends, sums, products, scratch, anomalies, slopes, table)
    return WindowSummaries(slopes, table)


@compiled
def _summarise(
    rows: np.ndarray,
    priors: np.ndarray,
    stride: int,
    ends: np.ndarray,
    sums: np.ndarray,
    products: np.ndarray,
    scratch: np.ndarray,
    anomalies: np.ndarray,
    slopes: np.ndarray,
    table: np.ndarray,
) -> None:
    """`rows` has the regressors and then the reading. `sums` gets their totals and their count.

    Those are by window, by time of day and by kind of day.
    """
    slots = sums.shape[1]
    centred = scratch[0]
    for case in range(len(ends)):
        _accumulate(rows, ends[case], stride, sums, products)
        freedom = _centre(products[-1], sums[-1], np.inf, centred)
        left = _regress(centred, priors, freedom, scratch[1], slopes[case, -1])
        contrast = _contrast(sums[-1], slopes[case, -1], left / max(freedom, 1))

        for window in range(len(WINDOWS)):
            own = slopes[case, window]
            summary = table[case, window]
            read = anomalies[: min(WINDOWS[window] * slots, ends[case] // stride + 1)]
            summary[CONTRAST] = contrast
            freedom = _centre(products[window], sums[window], contrast, centred)
            _regress(centred, priors, freedom, scratch[1], own)
            _describe_the_days(rows, ends[case], stride, own, sums[window], read, summary)
            _set_the_unit(products[window], sums[window], centred, read, freedom, summary)
            _describe_the_anomalies(read, slots, summary)


@inlined
def _accumulate(rows: np.ndarray, end: int, stride: int, sums: np.ndarray, products: np.ndarray) -> None:
    """Each window gets the sums of the rows that no shorter one has, and then those of the shorter ones."""
    slots = sums.shape[1]
    sums[:] = 0.0
    products[:] = 0.0
    window = 0
    for day in range(WINDOWS[-1]):
        window += day == WINDOWS[window]
        latest = end - day * slots * stride
        for slot in range(min(slots, latest // stride + 1)):
            _add(rows[latest - slot * stride], sums[window, slot], products[window])
    _cumulate(sums.reshape(len(WINDOWS), -1))
    _cumulate(products.reshape(len(WINDOWS), -1))


@inlined
def _add(row: np.ndarray, sums: np.ndarray, products: np.ndarray) -> None:
    width = len(row)
    if np.isnan(row[width - 1]):
        return
    kind = 1 if row[0] else 0
    sums[kind, width] += 1
    for i in range(width):
        sums[kind, i] += row[i]
        for j in range(i + 1):
            products[i, j] += row[i] * row[j]


@inlined
def _cumulate(table: np.ndarray) -> None:
    for row in range(1, len(table)):
        for column in range(table.shape[1]):
            table[row, column] += table[row - 1, column]


@inlined
def _centre(products: np.ndarray, sums: np.ndarray, contrast: float, centred: np.ndarray) -> float:
    """Take the levels out of the products, and return the degrees of freedom that are left.

    The gap between the two kinds of day is one more sample at each time of day, with the contrast as further noise.
    """
    width = len(products)
    freedom = 0.0
    for i in range(width):
        for j in range(i + 1):
            centred[i, j] = products[i, j]
    for slot in range(len(sums)):
        working = sums[slot, 0]
        off = sums[slot, 1]
        for cell in (working, off):
            if cell[-1]:
                freedom += cell[-1] - 1
                for i in range(width):
                    mean = cell[i] / cell[-1]
                    for j in range(i + 1):
                        centred[i, j] -= mean * cell[j]
        if working[-1] and off[-1]:
            per_working = 1 / working[-1]
            per_off = 1 / off[-1]
            precision = 1 / (per_working + per_off + contrast)
            freedom += (per_working + per_off) * precision
            for i in range(width):
                gap = precision * (off[i] * per_off - working[i] * per_working)
                for j in range(i + 1):
                    centred[i, j] += gap * (off[j] * per_off - working[j] * per_working)
    return freedom


@inlined
def _regress(centred: np.ndarray, priors: np.ndarray, freedom: float, factor: np.ndarray, slopes: np.ndarray) -> float:
    """Fill in the slopes, and return the sum of squares that is left.

    The penalty follows from the share of the variance that is unexplained, which each pass estimates anew.
    """
    last = len(slopes)
    if freedom < 1 or not centred[last, last] > 0:
        return 0.0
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
    return unexplained * centred[last, last]


@inlined
def effect(slopes: np.ndarray, regressors: np.ndarray) -> float:
    total = 0.0
    for i in range(len(slopes)):
        total += slopes[i] * regressors[i]
    return total


@inlined
def other_kind_weight(count: float, contrast: float) -> float:
    """Give the weight of each of `count` days of the other kind, beside a day of the same kind."""
    return 1 / (1 + count * contrast)


@inlined
def _contrast(sums: np.ndarray, slopes: np.ndarray, variance: float) -> float:
    """Estimate the contrast from the gaps, less what chance explains. The usual one counts as one time of day."""
    count = total = squares = chance = 0.0
    for slot in range(len(sums)):
        working = sums[slot, 0]
        off = sums[slot, 1]
        if working[-1] and off[-1] and variance > 0:
            gap = (off[-2] - effect(slopes, off)) / off[-1] - (working[-2] - effect(slopes, working)) / working[-1]
            count += 1
            total += gap
            squares += gap**2
            chance += 1 / working[-1] + 1 / off[-1]
    excess = max((squares - total**2 / count) / variance - chance, 0.0) if count else 0.0
    return (excess + USUAL_CONTRAST) / (count + 1)


@inlined
def _level(sums: np.ndarray, kind: int, slopes: np.ndarray, contrast: float) -> float:
    """Give the level of one kind of day at one time of day."""
    same = sums[kind]
    other = sums[1 - kind]
    weight = other_kind_weight(other[-1], contrast)
    total = same[-2] - effect(slopes, same) + weight * (other[-2] - effect(slopes, other))
    return total / (same[-1] + weight * other[-1])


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
    count = total = days_off = last_count = last_total = 0.0
    for slot in range(slots):
        working_level = _level(sums[slot], 0, slopes, summary[CONTRAST])
        off_level = _level(sums[slot], 1, slopes, summary[CONTRAST])
        for back in range(slot, len(anomalies), slots):
            row = rows[end - back * stride]
            residual = row[-1] - effect(slopes, row)
            anomalies[back] = residual - (off_level if row[0] else working_level)
            if not np.isnan(residual):
                lowest = min(lowest, row[-1])
                highest = max(highest, row[-1])
                count += 1
                total += residual
                days_off += row[0]
                if back < slots:
                    last_count += 1
                    last_total += residual
    summary[LOWEST] = lowest
    summary[HIGHEST] = highest
    summary[LEVEL] = total / count
    summary[DAYS_OFF] = days_off / count
    summary[LAST_DAY] = last_total / last_count if last_count else summary[LEVEL]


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
        count += sums[slot, 0, -1] + sums[slot, 1, -1]
        total += sums[slot, 0, -2] + sums[slot, 1, -2]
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
    next_step = next_day = 0.0
    for back in range(len(anomalies)):
        anomaly = 0.0 if np.isnan(anomalies[back]) else anomalies[back]
        anomalies[back] = anomaly
        squares += anomaly**2
        next_step += anomaly * anomalies[back - 1] if back else 0.0
        next_day += anomaly * anomalies[back - slots] if back >= slots else 0.0
    summary[NEXT_STEP] = next_step / squares
    summary[NEXT_DAY] = next_day / squares
    for anomaly in anomalies[:slots]:
        summary[RECENT_SIZE] += abs(anomaly) / slots
    for span in range(len(_RECENT_DAYS)):
        count = max(int(_RECENT_DAYS[span] * slots), 1)
        total = 0.0
        for anomaly in anomalies[:count]:
            total += anomaly
        summary[RECENT + span] = total / count

"""What the readings of a series show about it: nights, a daily rhythm, a register, the usual range."""

import numpy as np
import pandas as pd

SHORTEST_NIGHT = 0.15  # of a day
RARE = 0.001  # the share of the readings, at either end, that may be glitches
MOST_DIPS = 0.1  # readings of a register that are too low, for each that rises
TWILIGHT = 0.3  # of the highest readings, below which a series is fading into the night


def has_nights(values: np.ndarray, day: int) -> bool:
    """Whether the series is nearly always idle in the same slots of the day, as irradiance is."""
    if day < 4 or len(values) < 3 * day:
        return False
    image = pd.DataFrame(np.abs(values[: len(values) // day * day]).reshape(-1, day))
    return bool((image.quantile(0.95) <= 0.01 * np.nanmax(np.abs(values))).mean() >= SHORTEST_NIGHT)


def daily_correlation(values: np.ndarray, day: int) -> float:
    """How well the change over a quarter of a day repeats a day later."""
    if day < 2 or np.count_nonzero(~np.isnan(values)) < 3 * day:
        return 0.0
    return _autocorrelation(pd.Series(values).diff(max(day // 4, 1)), day)


def has_rhythm(values: np.ndarray, day: int) -> bool:
    return daily_correlation(values, day) > 0.3


def weekly_evidence(values: np.ndarray, day: int) -> float:
    """How much more a day resembles that a week before than those half a week before, beyond what chance gives."""
    if not day or (days := np.count_nonzero(~np.isnan(values)) / day) < 9:
        return 0.0
    series = pd.Series(values)
    anomalies = series - series.groupby(series.index % day).transform("mean")
    week, three, four = (_autocorrelation(anomalies, lag * day) for lag in (7, 3, 4))
    return week - (three + four) / 2 - 1.5 / np.sqrt(days - 7)


def _autocorrelation(series: pd.Series, lag: int) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.nan_to_num(series.corr(series.shift(lag), min_periods=3)))


def is_register(readings: np.ndarray) -> bool:
    """Whether the series only ever rises, unevenly, but for a rare fall by far more than it rises in a step."""
    changes = np.diff(_without_dropouts(readings))
    changes = changes[~np.isnan(changes)]
    rises = changes[changes > 0]
    falls = -changes[changes < 0]
    if len(rises) < max(0.05 * len(changes), 15) or len(falls) > max(len(rises) / 100, 2) or np.nanmin(readings) < 0:
        return False
    uneven = np.abs(np.diff(changes)).mean() > 0.01 * np.median(rises)
    return bool(uneven and (not len(falls) or np.median(falls) > 10 * np.median(rises)))


def _without_dropouts(register: np.ndarray) -> np.ndarray:
    """Leave out the zeros and, if they are rare, the single readings that lie below both of their neighbours."""
    values = register[register != 0]
    before = np.append(np.nan, values[:-1])
    after = np.append(values[1:], np.nan)
    dips = (values < before) & (after >= before)
    return values[~dips] if dips.sum() <= MOST_DIPS * np.count_nonzero(values > before) else values


def unlogged_slots(readings: np.ndarray, day: int) -> list[bool]:
    """If the series fades into a gap and out of it at the same times each day: which slots those are."""
    if day < 4 or len(readings) < 3 * day:
        return []
    missing = np.isnan(readings)
    slots = pd.Series(missing).groupby(np.arange(len(readings)) % day).mean().to_numpy()
    if (slots >= 0.9).mean() < SHORTEST_NIGHT:
        return []
    at_the_edge = ~missing & (np.roll(missing, 1) | np.roll(missing, -1))
    fading = np.median(readings[at_the_edge]) <= TWILIGHT * np.nanquantile(readings, 0.99)
    return (slots >= 0.5).tolist() if fading else []


def usual_range(readings: np.ndarray) -> tuple[float, float, float]:
    """The lowest and the highest reading, and the greatest change in one step, leaving out a few glitches."""
    known = np.sort(readings[~np.isnan(readings)])
    changes = np.abs(np.diff(readings))
    changes = np.sort(changes[~np.isnan(changes)])
    glitches = 1 + int(RARE * len(known))
    low = known[glitches]
    high = known[-1 - glitches]
    if low >= high:
        low = known[0]
        high = known[-1]
    jump = changes[-1 - 2 * glitches] if len(changes) > 10 * glitches else high - low
    return float(low), float(high), float(jump)


def longest_run(readings: np.ndarray) -> float:
    """The most equal readings in a row."""
    return float(
        np.diff(np.flatnonzero(np.diff(readings[~np.isnan(readings)], prepend=np.nan, append=np.nan) != 0)).max()
    )

"""What the training rows show about a series, for the quality control of later rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnn.engine.store.quality.control import QualityControl
from gridnn.engine.store.quality.screening import EXTREME, FAR, Statistics
from gridnn.features.patterns import RARE, has_nights, has_rhythm, is_register, longest_run, unlogged_slots, usual_range
from gridnn.registers import rises_of

BUSY = 0.7  # of the mean day's peak
FEWEST_AT_A_CAP = 10  # readings; in a few days, some lie near the greatest by chance
FEWEST_IN_A_DAY = 4  # steps that count as a day when flagged readings are counted


def infer_control(
    bounds: str | Sequence[float | None] | None,
    columns: dict[str, np.ndarray],
    target: str,
    day: int,
    hours: np.ndarray,
) -> QualityControl:
    """Infer the rules from columns that begin at the series' first row."""
    if bounds is None:
        return QualityControl()
    mirrored = [name for name, values in columns.items() if np.nanmean(values) < 0]
    mirrored = mirrored if target in mirrored else []
    readings = -columns[target] if mirrored else columns[target]
    register = reads_a_register(columns[target])
    readings = rises_of(readings) if register else readings
    unlogged = unlogged_slots(readings, day)
    others = {name: values[~np.isnan(values)] for name, values in columns.items() if name != target}
    plausible = {name: _plausible(values) for name, values in others.items() if len(np.unique(values)) > 2}
    statistics = statistics_of(np.nan_to_num(readings) if unlogged else readings, day)
    inferred = [_floor(statistics.low, statistics.high), None]
    quality = QualityControl(statistics, inferred=inferred, register=register, unlogged=unlogged, plausible=plausible)

    quality.mirrored = mirrored
    quality.daylight = [name for name in others if has_nights(columns[name], day) and _lit_daily(columns[name], day)]

    screened = quality.screen(columns[target], 0)["value"]
    least = float(np.nanmin(screened))
    most = float(np.nanmax(screened))
    if has_nights(screened, day):
        night = max(0.001 * most, -least)
        profile = pd.Series(screened).groupby(hours).mean()
        statistics = statistics._replace(night=night, period=day, outage=_outage(np.abs(screened) <= night, day))
        quality = replace(
            quality, statistics=statistics, busy_hours=profile.index[profile > BUSY * profile.max()].tolist()
        )
    if not isinstance(bounds, str):
        return replace(quality, bounds=list(bounds), inferred=[None, None])
    at_the_top = np.count_nonzero(screened >= most - 0.01 * (most - least))
    plateau = at_the_top >= max(0.01 * len(screened), FEWEST_AT_A_CAP)  # as at rated power
    return replace(quality, inferred=[_floor(least, most), most if plateau else None])


def _outage(idle: np.ndarray, day: int) -> float:
    """Two days, or three times the longest idleness of a usual week, which may be its weekend."""
    lengths = pd.Series(idle).groupby(np.cumsum(~idle)).cumsum()
    return float(max(2 * day, 3 * lengths.groupby(lengths.index // (7 * day)).max().median()))


def _lit_daily(values: np.ndarray, day: int) -> bool:
    """Whether it varies by day, and nearly every day has a value above zero."""
    peaks = pd.Series(values).rolling(day, min_periods=1).max()[day:].dropna()
    return len(np.unique(peaks)) > 2 and (peaks > 0).mean() > 0.97


def _floor(least: float, most: float) -> float | None:
    """A sensor's offset, or a turbine's own consumption, dips a little below zero."""
    return min(least, 0.0) if least > -0.05 * most else None


def statistics_of(readings: np.ndarray, day: int) -> Statistics:
    evidence_day = max(day, FEWEST_IN_A_DAY)
    readings = _without_extreme_days(readings, evidence_day)
    low, high, jump = usual_range(readings)
    period = day if has_rhythm(readings.clip(low, high), day) else 0
    return Statistics(low, high, jump, float(evidence_day), period, np.nan, longest_run(readings))


def _without_extreme_days(readings: np.ndarray, day: int) -> np.ndarray:
    """Readings far beyond the bulk belong to the series if they come on many days, and are otherwise a fault."""
    low, high = np.nanquantile(readings, [0.1, 0.9])
    extreme = (readings < low - EXTREME * (high - low)) | (readings > high + EXTREME * (high - low))
    days = len(np.unique(np.flatnonzero(extreme) // day))
    faulty = high > low and days <= min(max(2, len(readings) / day / 100), len(readings) / day / 4)
    return np.where(extreme, np.nan, readings) if faulty else readings


def _plausible(values: np.ndarray) -> list[float]:
    low = np.quantile(values, RARE, method="higher")
    high = np.quantile(values, 1 - RARE, method="lower")
    if high == low:
        low = values.min()
        high = values.max()
    return [float(low - FAR * (high - low)), float(high + FAR * (high - low))]


def reads_a_register(readings: np.ndarray) -> bool:
    """Whether the readings are those of a meter's register, which may count downward."""
    return is_register(-readings if np.nansum(readings) < 0 else readings)

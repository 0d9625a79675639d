"""The rules that the training rows show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnn.engine.rules.beliefs import ABSURD, FAINT, WILD, Habits
from gridnn.engine.rules.rules import Rules, rises_of
from gridnn.features.auto import SHORTEST_NIGHT, has_nights, has_rhythm

FEWEST_IN_A_DAY = 4  # steps that count as a day when readings are weighed as evidence
RARE = 0.001  # the share of the readings, at either end, that may be glitches


def infer_rules(
    bounds: str | Sequence[float | None] | None, columns: dict[str, np.ndarray], target: str, day: int
) -> Rules:
    """From columns that begin at the series' first row."""
    if bounds is None:
        return Rules()
    register = is_register(columns[target])
    readings = rises_of(columns[target]) if register else columns[target]
    unlogged = unlogged_slots(readings, day)
    others = {name: values[~np.isnan(values)] for name, values in columns.items() if name != target}
    plausible = {name: _plausible(values) for name, values in others.items() if len(np.unique(values)) > 2}
    habits = habits_of(np.nan_to_num(readings) if unlogged else readings, day)
    rules = Rules(
        habits,
        inferred=[_floor(habits.low, habits.high), None],
        register=register,
        unlogged=unlogged,
        plausible=plausible,
    )

    screened = rules.screen(columns[target], 0)["value"]
    least, most = float(np.nanmin(screened)), float(np.nanmax(screened))
    if has_nights(screened, day):
        rules = replace(rules, habits=habits._replace(night=max(0.001 * most, -least), period=day))
    if not isinstance(bounds, str):
        return replace(rules, bounds=list(bounds), inferred=[None, None])
    plateau = np.mean(screened >= most - 0.01 * (most - least)) >= 0.01  # as at rated power
    return replace(rules, inferred=[_floor(least, most), most if plateau else None])


def _floor(least: float, most: float) -> float | None:
    """A sensor's offset, or a turbine's own consumption, dips a little below zero."""
    return min(least, 0.0) if least > -0.05 * most else None


def is_register(readings: np.ndarray) -> bool:
    """Whether the series only ever rises, unevenly, but for a rare fall by far more than it rises in a step."""
    changes = np.diff(readings)
    changes = changes[~np.isnan(changes)]
    rises, falls = changes[changes > 0], -changes[changes < 0]
    if len(rises) < max(0.05 * len(changes), 15) or len(falls) > max(len(rises) / 100, 2) or np.nanmin(readings) < 0:
        return False
    uneven = np.abs(np.diff(changes)).mean() > 0.01 * np.median(rises)
    return bool(uneven and (not len(falls) or np.median(falls) > 10 * np.median(rises)))


def habits_of(readings: np.ndarray, day: int) -> Habits:
    evidence_day = max(day, FEWEST_IN_A_DAY)
    readings = _without_absurd_days(readings, evidence_day)
    known, changes = np.sort(readings[~np.isnan(readings)]), np.abs(np.diff(readings))
    changes, glitches = np.sort(changes[~np.isnan(changes)]), 1 + int(RARE * len(known))
    low, high = known[glitches], known[-1 - glitches]
    if low >= high:
        low, high = known[0], known[-1]
    jump = changes[-1 - 2 * glitches] if len(changes) > 10 * glitches else high - low
    runs = np.diff(np.flatnonzero(np.diff(readings[~np.isnan(readings)], prepend=np.nan, append=np.nan) != 0))
    period = day if has_rhythm(readings.clip(low, high), day) else 0
    return Habits(float(low), float(high), float(jump), float(evidence_day), period, np.nan, float(runs.max()))


def _without_absurd_days(readings: np.ndarray, day: int) -> np.ndarray:
    """Readings far beyond the bulk are the series' nature if they come on many days, and else a fault."""
    low, high = np.nanquantile(readings, [0.1, 0.9])
    absurd = (readings < low - ABSURD * (high - low)) | (readings > high + ABSURD * (high - low))
    days = len(np.unique(np.flatnonzero(absurd) // day))
    faulty = high > low and days <= min(max(2, len(readings) / day / 100), len(readings) / day / 4)
    return np.where(absurd, np.nan, readings) if faulty else readings


def unlogged_slots(readings: np.ndarray, day: int) -> list[bool]:
    """If the series fades into a gap and out of it at the same times each day: which slots those are."""
    if day < FEWEST_IN_A_DAY or len(readings) < 3 * day:
        return []
    missing = np.isnan(readings)
    slots = pd.Series(missing).groupby(np.arange(len(readings)) % day).mean().to_numpy()
    if (slots >= 0.9).mean() < SHORTEST_NIGHT:
        return []
    at_the_edge = ~missing & (np.roll(missing, 1) | np.roll(missing, -1))
    fading = np.median(readings[at_the_edge]) <= 3 * FAINT * np.nanquantile(readings, 0.99)
    return (slots >= 0.5).tolist() if fading else []


def _plausible(values: np.ndarray) -> list[float]:
    low, high = np.quantile(values, RARE, method="higher"), np.quantile(values, 1 - RARE, method="lower")
    if high == low:
        low, high = values.min(), values.max()
    return [float(low - WILD * (high - low)), float(high + WILD * (high - low))]

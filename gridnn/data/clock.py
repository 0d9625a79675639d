"""Timed rows become a regular clock, with gaps as NaN."""

import logging
import math
from collections.abc import Iterable
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.errors import InputError

log = logging.getLogger(__name__)

MAX_ROWS = 50_000_000  # 95 years of minutes
MAX_EMPTY_CELLS = 20_000_000  # that a mostly empty clock may add to the readings
DAY = pd.Timedelta(days=1)
LONGEST_ELAPSED = pd.Timedelta(hours=2)  # shorter steps are always counted in elapsed time
SUSTAINED = 7  # equal intervals in a row, which make a step
_ROUND_STEPS = pd.to_timedelta(
    [1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 10800, 86400], unit="s"
)


class StepChange(NamedTuple):
    """A time at which rows go from keeping one step to keeping another."""

    time: pd.Timestamp
    before: pd.Timedelta
    after: pd.Timedelta

    @property
    def longer(self) -> pd.Timedelta:
        return max(self.before, self.after)

    @property
    def common(self) -> pd.Timedelta:
        return common_step([self.before, self.after])

    def __str__(self) -> str:
        return f"The step changes from {describe(self.before)} to {describe(self.after)} at {self.time}."


def common_step(steps: Iterable[pd.Timedelta]) -> pd.Timedelta:
    """Give the shortest interval that each of the steps fills evenly."""
    return pd.Timedelta(math.lcm(*(step.value for step in steps)))


def duration(text: object, option: str) -> pd.Timedelta:
    try:
        span = pd.Timedelta(text if str(text)[:1].isdigit() or not isinstance(text, str) else f"1{text}")
    except ValueError:
        span = pd.NaT
    if isinstance(text, int | float) or not span >= pd.Timedelta(milliseconds=1):
        raise InputError(f"{option} must be a duration such as 10min, 1h or 1D; got {text!r}.")
    return span


def moment(text: str, times: pd.DatetimeIndex | None) -> pd.Timestamp:
    try:
        time = pd.to_datetime(str(text), format="ISO8601")
    except ValueError as error:
        raise InputError(
            f"start and end must be times such as 2024-01-31 or 2024-01-31T12:00; got {text!r}."
        ) from error
    zone = None if times is None else times.tz
    return time if zone and time.tz else time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def within(times: pd.DatetimeIndex, start: str | None, end: str | None) -> np.ndarray:
    kept = times.notna()
    if start is not None:
        kept &= times >= moment(start, times)
    if end is not None:
        kept &= times <= moment(end, times)
    if not kept.any():
        raise InputError(f"No row lies between start and end; the times run from {times.min()} to {times.max()}.")
    return kept


def describe(span: pd.Timedelta) -> str:
    for unit, size in (("D", 86400), ("h", 3600), ("min", 60)):
        if span.total_seconds() % size == 0:
            return f"{span.total_seconds() / size:.0f}{unit}"
    return f"{span.total_seconds():g}s"


def step_of(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The commonest interval of sorted, distinct times; or, if the logger's clock jitters, the round one near it."""
    if len(times) < 2:
        raise InputError("One row has no step. Give more rows.")
    steps = pd.Series(np.diff(times[:200_000].asi8)).value_counts(normalize=True)
    step = pd.Timedelta(int(steps.index[steps == steps.max()].min()), times.unit)
    if 28 * DAY <= step <= 31 * DAY + DAY / 24 and times.day.nunique() <= 4:
        raise InputError("The rows are a month apart, which is no fixed step. Only steps of fixed length can be read.")
    near = _ROUND_STEPS[np.abs(_ROUND_STEPS / step - 1) < 0.1]
    return near[0] if len(near) and steps.max() < 0.9 else step


def follows_the_wall(times: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Whether these times keep their place on the local clock over a clock change, as days or shifts do."""
    if times.tz is None or step < LONGEST_ELAPSED or (DAY % step and step % DAY):
        return False
    size = min(step, DAY) // pd.Timedelta(1, times.unit)
    on_the_wall, elapsed = (
        pd.Series(ticks % size).value_counts(normalize=True).iloc[0]
        for ticks in (times.tz_localize(None).asi8, times.asi8)
    )
    if on_the_wall != elapsed:
        return bool(on_the_wall > elapsed)
    # Without a clock change among them, it is the local clock unless only UTC makes round times of them.
    return bool(times[:1].tz_localize(None).asi8[0] % size == 0 or times.asi8[0] % size != 0)


def on_the_wall(times: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """Local times that a clock change skips or repeats are taken at their first chance."""
    return times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")


def regular(frame: pd.DataFrame, step: pd.Timedelta | None = None, keep_all: bool = False) -> pd.DataFrame:
    """Put sorted, distinct rows on an even grid. A `step` that is given also permits a mostly empty one.

    A rare sample between the steps is left out, unless the rows are amounts, of which one must `keep_all`.
    """
    if len(frame) == 1:
        return frame.rename_axis("time")
    chosen = step or step_of(frame.index)
    zone = frame.index.tz
    if follows_the_wall(frame.index, chosen):
        wall = regular(frame.tz_localize(None), step, keep_all)
        return wall.set_axis(on_the_wall(wall.index, zone))
    times = frame.index.as_unit("us")
    ticks = times.asi8
    size = chosen // pd.Timedelta(microseconds=1)
    if (np.diff(ticks) != size).any():
        phases = pd.Series(ticks % size).value_counts(normalize=True)
        phase = (
            phases.index[0]
            if phases.iloc[0] > 0.5 or np.abs((ticks + size // 2) % size - size // 2).max() > size / 4
            else 0
        )
        slots = (ticks - phase + size // 2) // size
        frame, slots = _drop_misfits(frame, slots, np.abs(ticks - phase - slots * size) / size, chosen, keep_all)
        refuse_mostly_empty(frame, slots, chosen, allowed=step is not None)
        frame = frame.set_axis(slots).reindex(np.arange(slots[0], slots[-1] + 1))
        times = pd.DatetimeIndex(np.array([slots[0] * size + phase], "M8[us]"), tz="UTC").tz_convert(zone)
    clock = pd.date_range(
        times[0],
        periods=len(frame),
        freq=pd.offsets.Micro(size) if chosen >= DAY and zone else chosen,
        unit="us",
        name="time",
    )
    return frame.set_axis(clock)


def step_changes(times: pd.DatetimeIndex) -> list[StepChange]:
    intervals = np.diff(times.asi8)
    changes = np.flatnonzero(intervals[1:] != intervals[:-1]) + 1
    starts = np.concatenate([[0], changes, [len(intervals)]])
    sustained = starts[:-1][np.diff(starts) >= SUSTAINED]
    return [
        StepChange(times[later], *(pd.Timedelta(intervals[at], times.unit) for at in (earlier, later)))
        for earlier, later in pairwise(sustained)
        if not 0.9 < intervals[later] / intervals[earlier] < 1.1
    ]


def _drop_misfits(
    frame: pd.DataFrame, slots: np.ndarray, miss: np.ndarray, step: pd.Timedelta, keep_all: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    """Keep, for each slot, the nearest row within a quarter of a step."""
    order = np.lexsort((miss, slots)) if miss.any() else np.arange(len(slots))
    keep = np.zeros(len(slots), bool)
    keep[order[np.diff(slots[order], prepend=slots[0] - 1) > 0]] = True
    keep &= miss <= 0.25
    if changes := step_changes(frame.index):
        if not keep.all():
            raise InputError(f"{changes[0]} Give resample={describe(changes[0].common)}, or start or end.")
        log.warning("%s The coarser rows keep their times, with gaps between (option: resample).", changes[0])
    if (dropped := int((~keep).sum())) > (0 if keep_all else max(len(keep) // 100, 1)) or not keep.any():
        raise InputError(
            f"{dropped:,} rows, the first at {frame.index[~keep][0]}, lie off the step of {describe(step)}. "
            f"Give resample={describe(step)} to combine them, or the right step. For values that are logged only when "
            "they change, give a longer step and hold them, as in resample=1h aggregate=hold."
        )
    if dropped:
        log.warning(
            "Left out %d rows off the step, the first at %s (option: resample).", dropped, frame.index[~keep][0]
        )
    if moved := int((miss[keep] > 0).sum()):
        log.info("Moved %d times to the nearest step, by at most %s.", moved, describe(step * miss[keep].max()))
    return frame[keep], slots[keep]


def refuse_mostly_empty(frame: pd.DataFrame, slots: np.ndarray, step: pd.Timedelta, allowed: bool) -> None:
    rows = int(slots[-1] - slots[0]) + 1
    gaps = np.diff(slots, append=slots[-1])
    at = int(gaps.argmax())
    stray = gaps[at] > max(rows / 2, 20) and min(at + 1, len(slots) - at - 1) <= max(len(slots) // 100, 2)
    too_large = rows > 2 * len(slots) and (rows - len(slots)) * frame.shape[1] > MAX_EMPTY_CELLS
    if too_large or (not allowed and (stray or rows > 20 * len(slots))):
        otherwise = (
            f"; the limit is {MAX_EMPTY_CELLS:,} empty cells"
            if too_large
            else f", or accept the gap with step={describe(step)}"
        )
        raise InputError(
            f"The times jump from {frame.index[at]} to {frame.index[at + 1]}, so the clock would have {rows:,} rows "
            f"for {len(slots):,} readings. Cut off a stray time with the option start or end{otherwise}."
        )
    if rows > MAX_ROWS:
        raise InputError(f"The clock would have {rows:,} rows; the limit is {MAX_ROWS:,}. Give start, end or resample.")

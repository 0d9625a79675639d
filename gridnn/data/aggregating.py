"""Rows become coarser steps: by their mean, their sum, the last, or each held until the next."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.angles import is_direction
from gridnn.data.clock import DAY, common_step, describe, on_the_wall, refuse_mostly_empty, step_changes, step_of
from gridnn.data.columns import find_column
from gridnn.errors import InputError, listed, require_choice
from gridnn.registers import rises_of

log = logging.getLogger(__name__)

GAP = 1.5  # usual intervals between two rows
MOST_STEP_CHANGES = 8  # of a logger that keeps a step
MANY_ROWS = 50  # in a sum, so that one more or less hardly matters


class _Bins(NamedTuple):
    """The intervals that rows are gathered into. Times are in microseconds."""

    edges: np.ndarray
    times: np.ndarray  # of the rows
    places: np.ndarray  # each row's bin
    lasting: np.ndarray | None  # how long each row stands for; None if the rows keep no step
    weights: np.ndarray | None  # of the rows in a mean; None if they are logged on a change

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.places, np.nan_to_num(values), len(self.edges) - 1)


def _mean(values: np.ndarray, bins: _Bins) -> np.ndarray:
    if bins.weights is None:
        return _mean_over_time(values, bins)
    weight = bins.total(bins.weights * ~np.isnan(values))
    return bins.total(bins.weights * values) / np.where(weight, weight, np.nan)


def _mean_over_time(values: np.ndarray, bins: _Bins) -> np.ndarray:
    """Each value counts for as long as it stands. An interval without a row may be an outage, and so is missing.

    But a switch that is logged only when it changes has no rows while all is well.
    """
    known = ~np.isnan(values)
    shares_its_rows = known.mean() < 0.75  # with other sensors, so that an empty cell tells nothing of this one
    standing = pd.Series(values).ffill().to_numpy() if shares_its_rows else values
    return np.where((bins.total(known) > 0) | _alternates(values[known]), _hold(standing, bins), np.nan)


def _alternates(values: np.ndarray) -> bool:
    return len(values) > 2 and len(np.unique(values)) == 2 and bool(np.mean(np.diff(values) != 0) > 0.9)


def _sum(values: np.ndarray, bins: _Bins) -> np.ndarray:
    """A sum is missing unless the whole interval is there, since a part would pass for a low reading."""
    known = ~np.isnan(values)
    whole = bins.total(known) > 0
    if bins.lasting is not None:
        whole &= bins.total(bins.lasting * known) > np.diff(bins.edges) - bins.lasting.min() * 0.99
    elif known.all() and not np.ptp(values):
        whole |= _between_pulses(bins)
    return np.where(whole, bins.total(values), np.nan)


def _between_pulses(bins: _Bins) -> np.ndarray:
    """Mark the intervals in which no pulse means that nothing was used. A pause of over a day may be an outage."""
    pauses = np.diff(bins.times, prepend=bins.times[0], append=bins.times[-1])
    return pauses[bins.times.searchsorted(bins.edges[:-1])] <= DAY // pd.Timedelta(microseconds=1)


def _last(values: np.ndarray, bins: _Bins) -> np.ndarray:
    return pd.Series(values).groupby(bins.places).last().reindex(range(len(bins.edges) - 1)).to_numpy()


def _hold(values: np.ndarray, bins: _Bins) -> np.ndarray:
    """A missing value stands until the next row too. An interval that is mostly so is missing."""
    cuts = np.union1d(bins.times, bins.edges)
    rows = bins.times.searchsorted(cuts[:-1], "right") - 1
    places = bins.edges.searchsorted(cuts[:-1], "right") - 1
    standing = np.where(rows >= 0, values[rows], np.nan)
    lengths = np.diff(cuts) * ~np.isnan(standing)
    known = np.bincount(places, lengths)
    return np.bincount(places, np.nan_to_num(standing) * lengths) / np.where(
        2 * known >= np.diff(bins.edges), known, np.nan
    )


AGGREGATES: dict[str, Callable[[np.ndarray, _Bins], np.ndarray]] = {
    "mean": _mean,
    "sum": _sum,
    "last": _last,
    "hold": _hold,
}


def check_aggregate(aggregate: Any) -> None:
    for method in aggregate.values() if isinstance(aggregate, dict) else [aggregate or "mean"]:
        require_choice("aggregate", method, AGGREGATES)


def resampled(frame: pd.DataFrame, span: pd.Timedelta, aggregate: Any = None, summed: Any = ()) -> pd.DataFrame:
    """Intervals are named by their start. One that the rows cover only in part, at either end, is left out.

    Columns that `aggregate` does not speak of are averaged, unless they are among the `summed`.
    """
    check_aggregate(aggregate)
    ways = {name: "sum" if name in summed else "mean" for name in frame}
    if isinstance(aggregate, dict):
        ways |= {find_column(frame, name, "aggregate"): way for name, way in aggregate.items()}
    elif aggregate:
        ways = dict.fromkeys(frame, aggregate)
    if not aggregate and summed:
        log.info("Summed the energies %s (option: aggregate).", listed(summed, 8))
    times = frame.index.as_unit("us")
    held = "hold" in ways.values()
    step = pd.Timedelta(0) if held and len(times) < 2 else step_of(times)
    if span < step and not held:
        advice = "" if summed else " If each value stands until the next, give aggregate=hold."
        raise InputError(
            f"resample={describe(span)} is finer than the step of {describe(step)}, and would invent values.{advice}"
        )
    refuse_mostly_empty(frame, np.asarray((times - times[0]) // span), span, allowed=held)

    edges = _edges(times, span)
    lasting = lasting_of(times)
    if "sum" in ways.values() and lasting is not None:
        _require_whole_rows(times, span)
    weights = _weights(times, lasting, span)
    bins = _Bins(edges.asi8, times.asi8, edges.asi8.searchsorted(times.asi8, "right") - 1, lasting, weights)
    steps = pd.DataFrame({name: _aggregated(frame[name], way, bins) for name, way in ways.items()}, edges[:-1])
    first, last = (step, step) if lasting is None else pd.to_timedelta(lasting[[0, -1]], unit="us")
    ends_in_time = edges[1:] <= times[-1] + (last if lasting is not None or not held else 0 * step)
    steps = steps[(held | (edges[:-1] > times[0] - first)) & ends_in_time]
    if steps.empty:
        raise InputError(f"The rows do not fill one interval of resample={describe(span)}.")
    return steps


def _require_whole_rows(times: pd.DatetimeIndex, span: pd.Timedelta) -> None:
    """Refuse a sum whose intervals would hold now more rows and now fewer, unless they hold very many."""
    steps = {step_of(times), *(step for change in step_changes(times) for step in (change.before, change.after))}
    if uneven := [step for step in steps if span % step and span < MANY_ROWS * step]:
        raise InputError(
            f"Rows of {describe(max(uneven))} cannot be summed evenly into resample={describe(span)}. "
            f"Give a multiple of {describe(common_step(steps))}."
        )


def at_their_starts(ends: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give the start of the period that each stamp ends. The stamps may repeat, and be in any order."""
    distinct = ends.dropna().unique().sort_values()
    lasting = lasting_of(distinct)
    if lasting is None:
        return ends
    lengths = pd.Series(pd.to_timedelta(np.append(lasting[0], lasting[:-1]), unit="us").as_unit("us"), distinct)
    return ends - lengths.reindex(ends).to_numpy()


def _weights(times: pd.DatetimeIndex, lasting: np.ndarray | None, span: pd.Timedelta) -> np.ndarray | None:
    """Rows count alike, or by their lengths if the step changes. Rows in short bursts are logged on a change."""
    if lasting is None:
        return None
    intervals = np.diff(times.asi8)
    pauses = (intervals - lasting[:-1])[intervals <= span // pd.Timedelta(microseconds=1)]
    if pauses.sum() > lasting.sum():
        return None
    return lasting if step_changes(times) else np.ones(len(times))


def rises(frame: pd.DataFrame, counters: list[str]) -> pd.DataFrame:
    """Each register becomes its rise from a row's time to the next row's; missing across a reset or a gap."""
    lasting = lasting_of(frame.index)
    intervals = np.diff(frame.index.as_unit("us").asi8, append=0)
    adjoining = True if lasting is None else intervals <= GAP * lasting
    changes = {name: np.append(rises_of(frame[name].to_numpy(float))[1:], np.nan) for name in counters}
    return frame.assign(**{name: np.where(adjoining, change, np.nan) for name, change in changes.items()})


def lasting_of(times: pd.DatetimeIndex) -> np.ndarray | None:
    """Give each row's microseconds to the next, or the step if a gap follows. Give None if the rows keep no step."""
    intervals = np.diff(times.as_unit("us").asi8).astype(float)
    if len(intervals) < 1:
        return None
    if not np.ptp(intervals):
        return np.full(len(times), intervals[0])
    usual = pd.Series(intervals).rolling(9, center=True, min_periods=1).quantile(0.5, "lower").to_numpy()
    if np.mean(np.abs(intervals / usual - 1) < 0.1) <= 0.5 or _are_pulses(intervals, usual):
        return None
    return np.append(np.where(intervals > GAP * usual, usual, intervals), usual[-1])


def _are_pulses(intervals: np.ndarray, usual: np.ndarray) -> bool:
    """Pulses are even while the load is. But their rate changes often, and not by whole steps as over a gap."""
    if np.sum(np.abs(usual[1:] / usual[:-1] - 1) > 0.1) <= MOST_STEP_CHANGES:
        return False
    steps = intervals[1:][np.abs(intervals[1:] / intervals[:-1] - 1) > 0.1] / usual.min()
    return bool(np.sum(np.abs(steps - steps.round()) > 0.1) > 0.2 * len(steps))


def _edges(times: pd.DatetimeIndex, span: pd.Timedelta) -> pd.DatetimeIndex:
    """Count the intervals from the first day's midnight. Days are local ones, whatever their length."""
    local_days = times.tz is not None and not span % DAY
    ends = times[[0, -1]].tz_localize(None) if local_days else times[[0, -1]]
    midnight = ends[:1].tz_localize(None).normalize()
    origin = on_the_wall(midnight, ends.tz)[0] if ends.tz else midnight[0]
    first, last = (ends - origin) // span
    edges = pd.DatetimeIndex(origin + pd.to_timedelta(np.arange(first, last + 2) * span), name="time").as_unit("us")
    return on_the_wall(edges, times.tz) if local_days else edges


def _aggregated(column: pd.Series, way: str, bins: _Bins) -> np.ndarray:
    values = column.to_numpy(np.float64)
    aggregate = AGGREGATES[way]
    if way == "last" or not is_direction(column.name, values):
        return aggregate(values, bins)
    log.info("Averaged %r on the circle, as a direction.", column.name)
    east, north = (
        AGGREGATES["hold" if way == "hold" else "mean"](part(np.radians(values)), bins) for part in (np.sin, np.cos)
    )
    degrees = np.degrees(np.arctan2(east, north)).round(9)
    return degrees if np.nanmin(values) < 0 else degrees % 360

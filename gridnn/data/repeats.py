"""Times that occur more than once in one series."""

import logging

import numpy as np
import pandas as pd

from gridnn.data.aggregating import GAP
from gridnn.data.long_format import refuse_several_series
from gridnn.errors import InputError

log = logging.getLogger(__name__)

TOLERATED = 0.005  # of the rows may contradict another
SENT_AGAIN = 0.25  # of the times may, if their rows come again in stretches
SHORTEST_STRETCH = 6  # rows


def repeated_at_night(times: pd.DatetimeIndex) -> bool:
    """Whether times without a zone repeat only as local ones do: one hour, in a night on which clocks can go back."""
    repeated = times[times.duplicated()]
    if times.tz or not len(repeated) or repeated.has_duplicates or 2 * len(repeated) == len(times):
        return False
    nights = pd.Series(repeated).groupby(repeated.year)
    within_an_hour = (nights.max() - nights.min() <= pd.Timedelta(hours=1)).all()
    at_night = ((repeated.hour <= 3) | (repeated.hour == 23)) & repeated.month.isin([3, 4, 9, 10, 11])
    return bool(within_an_hour and (at_night & (repeated.day_of_week >= 3)).all())


def merge_duplicates(
    frame: pd.DataFrame, table: pd.DataFrame, duplicates: str | None, by_issue: bool = False
) -> pd.DataFrame:
    """Give sorted rows with distinct times.

    `table` holds the same rows' cells, among which an id may be. `by_issue` says that the newest rows stand last.
    """
    if frame.index.is_monotonic_increasing and frame.index.is_unique:
        return frame
    if frame.index.is_unique:
        log.info("Sorted the rows by time.")
        return frame.sort_index()
    shared = frame[frame.index.duplicated(keep=False)].groupby(level=0)
    contested = (shared.max() > shared.min()).any(axis=1)
    count = int(contested.sum())
    first = contested.idxmax()
    surplus = int((shared.size()[contested] - 1).sum())
    clocks_went_back = repeated_at_night(frame.index)
    if duplicates is None and surplus > max(TOLERATED * len(frame), 1) and not clocks_went_back:
        _require_corrections(frame, table, contested.index[contested])
    # A row that is sent again is a correction, and in a file that has its newest rows first, it stands above.
    newest_first = not by_issue and np.median(np.diff(frame.index.asi8)) < 0
    kept = duplicates or ("first" if clocks_went_back or newest_first else "last")
    if count:
        message = "%d duplicate times differ, the first %s; kept the %s (options: timezone, duplicates)."
        log.warning(message, count, first, kept)
    else:
        log.info("Merged the rows of %d repeated times, which agree.", len(contested))
    return frame.groupby(level=0).agg(kept)


def _require_corrections(frame: pd.DataFrame, table: pd.DataFrame, contested: pd.DatetimeIndex) -> None:
    """Refuse many times with different values, unless some stretches, such as days, were sent again."""
    if table.shape[1] > 1:
        refuse_several_series(table, pd.Series(frame.index, index=table.index))
    if not _are_sent_again(frame.index, contested):
        lines = " and ".join(map(str, table.index[np.flatnonzero(frame.index == contested[0])[:2]]))
        raise InputError(
            f"{len(contested):,} duplicate times have different values, the first {contested[0]} on lines {lines}. "
            "Give timezone if the clocks went back, time if a column of the time was missed, or duplicates=first, "
            "last or mean."
        )


def _are_sent_again(times: pd.DatetimeIndex, contested: pd.DatetimeIndex) -> bool:
    """A stretch that borders on a gap may rather be the missing one under a wrong date."""
    intervals = np.diff(times.asi8)
    stretches = min(np.sum(intervals <= 0), np.sum(intervals >= 0))
    distinct = times.unique().sort_values()
    if times.duplicated().sum() < SHORTEST_STRETCH * stretches or len(contested) > SENT_AGAIN * len(distinct):
        return False
    spacing = np.diff(distinct.asi8)
    is_contested = distinct.isin(contested)
    gaps = spacing > GAP * np.median(spacing)
    return not gaps[is_contested[1:] | is_contested[:-1]].any()

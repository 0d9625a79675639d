"""Times that occur more than once: several series in long format, or duplicates."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.columns import find_column
from gridnn.errors import InputError, nearest

log = logging.getLogger(__name__)

TOLERATED = 0.005  # of the rows may contradict another, as in the hour that clocks repeat


def _labels(column: pd.Series) -> pd.Series:
    return column.astype("str").str.strip().str.removesuffix(".0")


def _repeats(column: pd.Series, wall: pd.Series) -> int:
    return int(pd.DataFrame({"id": column, "time": wall}).duplicated().sum())


def choose_series(table: pd.DataFrame, wall: pd.Series, series: Any, column: Any) -> pd.DataFrame:
    """The rows of one series, without the column that named it."""
    names = [find_column(table, column, "series_column")] if column is not None else _id_columns(table)
    holders = [name for name in names if str(series) in set(_labels(table[name].drop_duplicates()))]
    if not holders:
        known = {
            label
            for name in (_splitters(table, wall) or names)[:1]
            for label in _labels(table[name].dropna().drop_duplicates())
        }
        raise InputError(
            f"No id column holds series={series}. "
            + (
                f"The nearest are {nearest(str(series), known)}."
                if known
                else "Give series_column, or leave series out."
            )
        )
    name = min(holders, key=lambda name: (_repeats(table[name], wall), table[name].nunique()))
    log.info("Kept the rows where %r is %s (option: series_column).", name, series)
    return table[_labels(table[name]) == str(series)].drop(columns=name)


def _id_columns(table: pd.DataFrame) -> list[str]:
    fractional = [
        name for name in table if table[name].head(200).astype("str").str.contains(r"^-?\d+[.,]\d*[1-9]").any()
    ]
    return [name for name in table if name not in fractional and table[name].nunique() <= max(len(table) // 2, 1)]


def _splitters(table: pd.DataFrame, wall: pd.Series) -> list[str]:
    """The columns that tell apart the rows of one time, with about as many values as there are such rows."""
    repeats, most = wall.duplicated().sum(), wall.value_counts().max()
    left = {name: _repeats(table[name], wall) for name in _id_columns(table) if 1 < table[name].nunique() <= 2 * most}
    return sorted((name for name in left if left[name] < 0.8 * repeats), key=left.__getitem__)


def merge_duplicates(frame: pd.DataFrame, table: pd.DataFrame, duplicates: str | None) -> pd.DataFrame:
    """Sorted rows with distinct times. `table` holds the same rows' cells, among which an id may be."""
    if frame.index.is_monotonic_increasing and frame.index.is_unique:
        return frame
    if frame.index.is_unique:
        log.info("Sorted the rows by time.")
        return frame.sort_index()
    shared = frame[frame.index.duplicated(keep=False)].groupby(level=0)
    contested = (shared.max() > shared.min()).any(axis=1)
    count, first = int(contested.sum()), contested.idxmax()
    surplus = int((shared.size()[contested] - 1).sum())
    if duplicates is None and surplus > max(TOLERATED * len(frame), 1):
        for name in _splitters(table, pd.Series(frame.index, index=table.index))[:1]:
            labels = list(_labels(table[name].dropna().drop_duplicates()))
            raise InputError(
                f"Column {name!r} holds {len(labels)} series ({', '.join(labels[:6])}{', ...' * (len(labels) > 6)}). "
                f"Choose one, as in series={labels[0]}; or, if that column is part of the time, list it in the option "
                "time."
            )
        lines = " and ".join(map(str, table.index[np.flatnonzero(frame.index == first)[:2]]))
        raise InputError(
            f"{count:,} duplicate times have different values, the first {first} on lines {lines}. Give timezone if "
            "the clocks went back, time if a column of the time was missed, or duplicates=first, last or mean."
        )
    if count:
        log.warning(
            "%d duplicate times differ, the first %s; kept the %s (options: timezone, duplicates).",
            count,
            first,
            duplicates or "first",
        )
    else:
        log.info("Merged the rows of %d repeated times, which agree.", len(contested))
    return frame.groupby(level=0).agg(duplicates or "first")

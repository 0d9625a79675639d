"""Whatever holds a user's series becomes a pandas frame with a sorted index of distinct times."""

import logging
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.repeats import repeated_at_night
from gridnn.errors import InputError

log = logging.getLogger(__name__)


def as_frame(data: Any, unnamed: str = "value") -> pd.DataFrame:
    """From pandas, Polars or Arrow. `unnamed` is the column's name for a series that has none."""
    frame = with_times(data, unnamed)
    if frame.index.has_duplicates:
        frame = without_the_repeated_hour(frame)
    return frame if frame.index.is_monotonic_increasing else frame.sort_index()


def with_times(data: Any, unnamed: str = "value", other_times: Collection[str] = ()) -> pd.DataFrame:
    """The frame indexed by its times, which may repeat. The columns `other_times` are not those times."""
    frame = _as_pandas(data, unnamed)
    if not all(isinstance(name, str) for name in frame.columns.tolist()):
        frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(f"The frame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}.")
    if not _holds_times(frame.index):
        frame = _indexed_by_time(frame, other_times)
    times = _as_times(frame.index)
    if frame.empty or times.hasnans:
        raise InputError("The frame has no rows." if frame.empty else "Some of the frame's times are missing (NaT).")
    return frame.set_axis(times)


def numbers_of(frame: pd.DataFrame, names: list[str]) -> dict[str, np.ndarray]:
    numbers = {}
    for name in names:
        column = frame[name]
        try:
            if pd.api.types.infer_dtype(column) in ("string", "datetime64", "timedelta64") and column.notna().any():
                raise TypeError
            numbers[name] = column.to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"Column {name!r} holds {column.dtype} values, not numbers.") from error
        if np.isinf(numbers[name]).any():
            raise InputError(f"Column {name!r} holds an infinite value. Replace it with NaN.")
    return numbers


def _as_pandas(data: Any, unnamed: str) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        return data.to_frame(unnamed if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return data
    eager = data.collect() if hasattr(data, "collect") else data
    if hasattr(eager, "to_pandas") and isinstance(frame := eager.to_pandas(), pd.DataFrame):
        return frame
    raise InputError("Give a data frame whose index holds the times, as gridnn.read_series returns one.")


def _holds_times(values: pd.Index | pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("datetime64", "datetime", "date", "period")


def _indexed_by_time(frame: pd.DataFrame, other_times: Collection[str]) -> pd.DataFrame:
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index().rename(columns=str)
    names = [name for name in frame if name not in other_times and _holds_times(frame[name])]
    if not names:
        raise InputError(
            "Give a data frame whose index holds the times, as gridnn.read_series returns one, or that has one "
            "column of datetimes."
        )
    if len(names) > 1:
        raise InputError(f"The columns {', '.join(map(repr, names))} all hold times. Make one of them the index.")
    return frame.set_index(names[0])


def _as_times(index: pd.Index) -> pd.DatetimeIndex:
    """A period stands for its start."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().as_unit("us")
    try:
        return pd.DatetimeIndex(index).as_unit("us")
    except ValueError as error:
        raise InputError("The frame's times have different zones. Bring them to one.") from error


def without_the_repeated_hour(frame: pd.DataFrame) -> pd.DataFrame:
    """Other duplicate times are refused, by the column that tells them apart if there is one."""
    repeated = frame.index.duplicated()
    if repeated_at_night(frame.index):
        log.warning(
            "The times from %s on come twice, as when clocks go back; kept the first. With a zone, both count.",
            frame.index[repeated][0],
        )
        return frame[~repeated]
    most = int(frame.index.value_counts().max())
    for name, column in frame.items():
        if column.nunique() <= 2 * most and not pd.MultiIndex.from_arrays([frame.index, column]).has_duplicates:
            raise InputError(
                f"The frame has duplicate times, since its column {name!r} holds {column.nunique()} series. "
                "Give the rows of one."
            )
    raise InputError(f"The frame has duplicate times, such as {frame.index[repeated][0]}. Keep one row for each.")

"""How a forecaster reads a user's frame: its columns, its clock and its site."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnn.data.clock import MAX_ROWS, describe, regular, step_of
from gridnn.data.columns import plain
from gridnn.errors import InputError, nearest
from gridnn.features.history import History
from gridnn.features.site import Site


def as_frame(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Sorted by a proper index of times, with text for names."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("Give a data frame whose index holds the times, as gridnn.read_series returns one.")
    if frame.empty or frame.index.hasnans:
        raise InputError("The frame has no rows." if frame.empty else "Some of the frame's times are missing (NaT).")
    if frame.index.has_duplicates:
        raise InputError(
            f"The frame has duplicate times, such as {frame.index[frame.index.duplicated()][0]}. Keep one row for each."
        )
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(f"The frame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}.")
    return frame.sort_index().set_axis(frame.index.sort_values().as_unit("us"))


def numbers_of(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    for name in names:
        if frame[name].notna().any() and not pd.api.types.is_numeric_dtype(frame[name].infer_objects()):
            raise InputError(f"Column {name!r} holds {frame[name].dtype} values, not numbers.")
    numbers = frame[names].astype(np.float64)
    if (infinite := np.isinf(numbers).any()).any():
        raise InputError(f"Column {infinite.idxmax()!r} holds an infinite value. Replace it with NaN.")
    return numbers


@dataclass
class Source:
    target: str
    inputs: list[str]
    known_ahead: list[str]
    step: pd.Timedelta
    site: Site

    @property
    def columns(self) -> list[str]:
        return [self.target, *self.inputs, *self.known_ahead]

    def conform(self, frame: pd.DataFrame | pd.Series, known: pd.DatetimeIndex) -> pd.DataFrame:
        """A later frame under the names, in the zone and on the clock of the `known` times, or the reason why not."""
        frame = as_frame(frame.rename(self.target) if isinstance(frame, pd.Series) and frame.name is None else frame)
        spelled = {plain(name): name for name in frame}
        frame = frame.rename(columns={spelled.get(plain(name)): name for name in self.columns if name not in frame})
        if missing := [name for name in self.columns if name not in frame]:
            raise InputError(
                f"The model needs the missing columns {', '.join(map(repr, missing))}. "
                f"The data have {nearest(missing[0], list(frame))}."
            )
        if known.tz and not frame.index.tz:
            raise InputError(f"The model's times are in {known.tz}, but these have no zone. Give their timezone.")
        if frame.index.tz and not known.tz:
            raise InputError("The model was trained on times without a zone, but these have one. Remove it.")
        frame = numbers_of(frame.tz_convert(known.tz) if known.tz else frame, self.columns)
        if len(frame) > 1:
            steps = np.diff(frame.index.asi8)
            if (step := step_of(frame.index)) != self.step and (
                len(frame) > 3 or (steps % (self.step.value // 1000)).any()
            ):
                raise InputError(
                    f"The data have a step of {describe(step)}, but the model's is {describe(self.step)}. "
                    "Resample them, or train a new model."
                )
        frame = regular(frame, self.step)
        if (span := abs(frame.index[0] - known[-1])) % self.step not in self._slack(known):
            raise InputError(
                f"{frame.index[0]} is not on the model's clock, which runs in steps of {describe(self.step)} from "
                f"{known[-1]}."
            )
        if frame.index[0] > known[-1] and span / self.step > MAX_ROWS / 10:
            raise InputError(
                f"The data begin at {frame.index[0]}, too long after the model's {known[-1]}. Train a new model."
            )
        return frame

    def _slack(self, known: pd.DatetimeIndex) -> list[pd.Timedelta]:
        """Local days may be an hour short or long."""
        hour, daily = pd.Timedelta(hours=1), known.tz and self.step >= pd.Timedelta(days=1)
        return [hour * 0, hour, self.step - hour] if daily else [hour * 0]

    def extended(self, times: pd.DatetimeIndex, rows: int) -> pd.DatetimeIndex:
        """`times` and so many more."""
        local_days = times.tz and self.step >= pd.Timedelta(days=1) and times.tz_localize(None).hour.nunique() == 1
        later = pd.date_range(
            times[-1].tz_localize(None) if local_days else times[-1],
            periods=rows + 1,
            freq=self.step.to_pytimedelta(),
            unit="us",
        )[1:]
        return times.append(
            later.tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward") if local_days else later
        )

    def history(self, frame: pd.DataFrame, ahead: int, bridge: int = 0) -> History:
        frame = frame.reindex(self.extended(frame.index, ahead))
        site = self.site.columns(frame.index)
        return History(frame.assign(**site), self.target, self.inputs, [*self.known_ahead, *site], bridge)

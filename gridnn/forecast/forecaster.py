"""`Forecaster`: data frames in, forecasts with intervals out."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from gridnn.data.clock import describe
from gridnn.errors import InputError
from gridnn.forecast import fitting, storage
from gridnn.forecast.settings import Settings
from gridnn.forecast.stream import Stream
from gridnn.training.session import Session

log = logging.getLogger(__name__)

LONGEST_GAP = pd.Timedelta(days=366)  # in an update


@dataclass(eq=False)
class Forecaster(Settings):
    """Forecasts one column of a frame whose index holds the times.

    Args:
        target: The column to forecast; needed unless there is only one.
        horizon: Forecast every step from 1 to this. The default is 1.
        leads: Or only these steps.
        inputs: Other columns, measured up to the origin.
        known_ahead: Columns that are known up to the time forecast, such as a weather forecast.
        latitude: With `longitude`, makes the clear-sky irradiance an input.
        longitude: In degrees east.
        country: Makes its public holidays an input, as in "DE" or "DE-BY".
        bounds: (low, high) for the forecasts; "auto" takes what the data show; None also turns off the rule for
            nights and the screen for wild readings.
        coverage: The share of readings that the intervals should hold.
        strategy: "direct" trains networks for the leads; "recursive" repeats one step.
        model: A name in conf/model, or a class that takes the number of inputs.
        model_options: Its arguments, over the defaults that a name brings.
        optimizer: A name in conf/optimizer, or a class.
        optimizer_options: Its arguments, and `epochs`, `patience`, `goal`, `shuffle` and `tune`.
        features: A name in conf/features, or one of the classes in `gridnn.features`.
        features_options: Its arguments.
        members: Networks whose forecasts are averaged. None is up to 8 for the default method, and otherwise 1.
        validation: The share of the rows, at their end, that stops training and calibrates the intervals.
        refit: Whether to train once more, on all rows.
        backend: "auto", "torch" or "numba".
        device: For the torch backend.
        seed: One seed gives one result.
        threads: Networks trained at once. None uses every core.
    """

    _stream: Stream | None = field(default=None, init=False, repr=False)
    _reading: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # options for `read_series`
    _stored: dict[Path, str] = field(default_factory=dict, init=False, repr=False)  # each folder's checksum when seen

    def fit(self, frame: pd.DataFrame | pd.Series) -> Self:
        """Train on all of `frame`. Ctrl-C is raised again once the best weights so far are in place."""
        session = Session(self.threads)
        with session.running():
            self._stream = fitting.fit(self, frame, session)[0]
        self._reading = {"dayfirst": frame.attrs.get("dayfirst")}
        if session.interrupted:
            raise KeyboardInterrupt
        return self

    @property
    def last_learnt(self) -> pd.Timestamp:
        return self._fitted.last

    def predict(self, frame: pd.DataFrame | pd.Series | None = None) -> pd.DataFrame:
        """Forecast from the target's last reading in `frame`, or without a frame from the last one learnt.

        Returns the columns origin, time, lead, predicted, lower and upper. Later rows of `frame` carry the values
        known ahead. The forecaster is left as it was.
        """
        stream, session = self._fitted, Session(self.threads)
        frame = stream.tail if frame is None else stream.source.conform(frame, stream.tail.index)
        row = _origin_row(stream, frame)
        with session.running():
            if frame.index[row] > stream.last:  # the errors made since then set the intervals
                stream = stream.frozen_copy()
                stream.advance(frame.iloc[: row + 1], False, session)
            elif frame.index[row] < stream.last:
                log.warning(
                    "The model has learnt up to %s, so a forecast from %s has hindsight.", stream.last, frame.index[row]
                )
            history = stream.history(frame)
            origins = np.arange(row - stream.warm_up, row + 1)[:, None].repeat(len(stream.leads), axis=1)
            predicted = stream.forecast(history, origins)[-1]
        if np.isnan(predicted).any():
            raise InputError(
                f"Readings that the model needs are missing or wild in the {stream.layout.reach + 1} rows up to "
                f"{frame.index[row]}, among the columns {', '.join(map(repr, stream.source.columns))}. Supply them."
            )
        times, leads = history.frame.index, np.array(stream.leads)
        forecasts = stream.bracket(history, origins[-1], predicted, stream.intervals.issued[-1])
        return pd.DataFrame({"origin": times[row], "time": times[row + leads], "lead": leads} | forecasts._asdict())

    def update(self, frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
        """Learn from the rows after `last_learnt`, by the EKF whatever trained the model.

        Returns the forecasts for those rows, as they stood at their origins: the columns of `predict`, with actual
        and persistence. If it fails or is interrupted, nothing is learnt.
        """
        session, stream = Session(self.threads), self._fitted
        frame = stream.source.conform(frame, stream.tail.index)
        readings = frame[(frame.index > stream.last) & frame[stream.source.target].notna()]
        _refuse_leaps(readings.index.insert(0, stream.last), stream.source.step)
        _require_known_ahead(stream, readings, some=True)
        with session.running(), stream.undone_on_failure():
            table = stream.advance(frame, True, session)
            if session.interrupted:
                raise KeyboardInterrupt
        return table

    def save(self, folder: str | Path) -> None:
        """Store the model in `folder`, whole or not at all."""
        folder = Path(folder).resolve()
        self._stored[folder] = storage.save(folder, self, self._fitted, self._reading, self._stored.get(folder))

    @classmethod
    def load(cls, folder: str | Path, *, model_class: Callable[..., Any] | None = None) -> Self:
        """Open a stored model, or a run's. Loading imports nothing, so a `model_class` of yours is given again."""
        folder = storage.locate(Path(folder))
        forecaster, stream, reading, checksum = storage.load(folder, cls, model_class)
        forecaster._stream, forecaster._reading, forecaster._stored = stream, reading, {folder: checksum}
        return forecaster

    @property
    def _fitted(self) -> Stream:
        if self._stream is None:
            raise InputError("This forecaster is not trained yet. Call fit, or Forecaster.load.")
        return self._stream


def _origin_row(stream: Stream, frame: pd.DataFrame) -> int:
    source, readings = stream.source, np.flatnonzero(frame[stream.source.target].notna())
    if not len(readings):
        raise InputError(f"The target {source.target!r} is empty, so there is no origin to forecast from.")
    row, needed = int(readings[-1]), min(stream.layout.reach + 1, stream.trained)
    if row + 1 < needed:
        raise InputError(
            f"Too little history: the model looks back over {needed} rows of {describe(source.step)}, and the data "
            f"have {row + 1}. Give a longer series; or update the model with it, and predict without data."
        )
    leads = np.arange(1, max(stream.leads) + 1) if stream.recursive else np.array(stream.leads)
    _require_known_ahead(
        stream, frame.reindex(source.extended(frame.index, max(stream.leads))[row + leads]), some=False
    )
    for name in source.inputs:
        if frame[name].iloc[max(row - stream.layout.bridge, 0) : row + 1].isna().all():
            raise InputError(f"The input {name!r} is missing at the origin, {frame.index[row]}. Supply it.")
    return row


def _refuse_leaps(times: pd.DatetimeIndex, step: pd.Timedelta) -> None:
    """A model that had followed a wrong clock into the future would take every true reading for an old one."""
    for at in np.flatnonzero(times[1:] - times[:-1] > LONGEST_GAP + step)[:1]:
        raise InputError(
            f"The readings leap from {times[at]} to {times[at + 1]}, which is more than a year. Check the logger's "
            "clock; if it is right, train a new model."
        )


def _require_known_ahead(stream: Stream, rows: pd.DataFrame, some: bool) -> None:
    """In all of `rows`, or at least in `some`."""
    for name in stream.source.known_ahead:
        missing = rows[name].isna()
        if missing.any() and (not some or (missing.all() and len(rows) > stream.layout.bridge)):
            raise InputError(
                f"The known-ahead column {name!r} is missing at {missing.sum()} of the times needed, from "
                f"{missing.idxmax()}. Supply it; rows after the last reading leave the target empty."
            )

"""The recorded forecasts of a series or a total, beside the readings as they now stand."""

import json

import numpy as np
import pandas as pd

from gridnn.forecast.fleet.state import FleetState
from gridnn.storage.record import TERMS, Record


def scored_forecasts(
    fleet: FleetState, name: str, issued: bool, after: pd.Timestamp | None, until: pd.Timestamp | None
) -> pd.DataFrame:
    """Give the issued or the recomputed forecasts that have a reading, with that as `actual`.

    The reading of a total is the sum of the terms that it had when it was forecast.
    """
    record = _record_of(fleet, name)
    table = (record.issued if issued else record.verified).read(after, until)
    if table.empty:
        return table
    times = pd.DatetimeIndex(table["time"])
    actual = np.full(len(table), np.nan)
    sums = table[TERMS] if TERMS in table else pd.Series(json.dumps({name: 1.0}), table.index)
    for terms, rows in table.groupby(sums).indices.items():
        parts = (factor * _readings(fleet, series, times[rows]) for series, factor in json.loads(terms).items())
        actual[rows] = sum(parts)
    if "actual" in table:  # as it was known then, which serves from before the readings were kept
        actual = np.where(np.isnan(actual), table["actual"], actual)
    return table.assign(actual=actual).dropna(subset="actual")


def _record_of(fleet: FleetState, name: str) -> Record:
    folder = fleet.folder_of(name)
    assert folder
    return Record(folder)


def _readings(fleet: FleetState, series: str, times: pd.DatetimeIndex) -> np.ndarray:
    return _record_of(fleet, series).readings.read(times.tz, times.min(), times.max()).reindex(times).to_numpy()

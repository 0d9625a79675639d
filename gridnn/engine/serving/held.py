"""The readings that a trained model still holds."""

import numpy as np
import pandas as pd

from gridnn.engine.monitor import rows_judged
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.store.store import Store


def held_readings(store: Store, first: int = 0) -> pd.Series:
    """Give the target as it came, from the row `first` or the earliest that is held, up to the last reading."""
    rows = store.observations.rows
    latest = rows.columns[store.source.target][: store.last + 1 - rows.first]
    values = np.concatenate([store.history.readings, latest])
    values = values[max(len(values) - (store.last + 1 - first), 0) :]
    return pd.Series(values, store.source.clock.times(store.last + 1 - len(values), store.last + 1))


def recent_readings(pipeline: Pipeline) -> pd.Series:
    """Give those of the latest update and of the last week, and enough for a picture of the forecast."""
    store = pipeline.store
    week_ago = store.last - rows_judged(store.source.clock.day)
    before_the_update = pipeline.monitor.previous_last or week_ago
    return held_readings(store, min(store.observations.rows.first, week_ago, before_the_update))

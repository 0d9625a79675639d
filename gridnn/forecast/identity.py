"""Whether a new model is of the same series as the stored one that it replaces, so that it inherits the record."""

from pathlib import Path
from typing import Any

import numpy as np

from gridnn.data.columns import as_list
from gridnn.engine.serving.held import held_readings
from gridnn.engine.store.store import Store
from gridnn.errors import InputError
from gridnn.storage.model import StoredModel, read_status

FEWEST_COMPARED = 10  # readings


def holds_the_same_series(folder: Path, store: Store, reading: dict[str, Any]) -> bool:
    """The readings that both models hold decide, since many meters have one heading. Without any, the names do."""
    try:
        stored = StoredModel.read(folder)
    except InputError:
        return read_status(folder).get("target") == store.source.target
    earlier = Store.from_state(stored.branch("store"))
    if earlier.source.clock.step != store.source.clock.step:
        return False
    agree = _agreement(earlier, store)
    if len(agree) >= FEWEST_COMPARED:
        return bool(agree.mean() > 0.5)  # so that a corrected export is still the same series
    same_ids = as_list(stored.reading.get("series")) == as_list(reading.get("series"))
    return same_ids and earlier.source.target == store.source.target


def _agreement(one: Store, other: Store) -> np.ndarray:
    """Compare the readings at each time that both have. Zeros, as at night, are alike in many series."""
    both = [held_readings(store).dropna() for store in (one, other)]
    if not all(readings.index.tz for readings in both):
        both = [readings.tz_localize(None) for readings in both]
    _, *places = np.intersect1d(both[0].index.asi8, both[1].index.asi8, return_indices=True)
    old, new = (readings.to_numpy()[rows] for readings, rows in zip(both, places, strict=True))
    return np.isclose(old, new, rtol=1e-3, atol=0)[(old != 0) | (new != 0)]

"""The day x hour image of a series, and its correlation template (Anvari et al. 2011)."""

import numpy as np

from gridnn.errors import InputError


def fold(values: np.ndarray, day: int, first_slot: int = 0) -> np.ndarray:
    """A day to a row. `first_slot` is the place in its day of the first value."""
    return np.pad(values, (first_slot, -(first_slot + len(values)) % day), constant_values=np.nan).reshape(-1, day)


def correlation_template(values: np.ndarray, day: int, size: int = 4) -> np.ndarray:
    """At [i, j], the correlation of a pixel with that i days and j steps earlier, which may lie before midnight."""
    if day < 2:
        raise InputError("The day x hour image needs a step that divides a day. Resample, or use other features.")
    if len(values) < (size + 1) * day:
        raise InputError(f"Too few rows: a template of size {size} needs {size + 1} days to train on.")
    template = np.full((size, size), np.nan)
    for days, steps in np.ndindex(size, size):
        distance = days * day + steps
        pairs = np.stack([values[distance:], values[: len(values) - distance]])
        pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if pairs.size and np.ptp(pairs, axis=1).all():
            template[days, steps] = np.corrcoef(pairs)[0, 1]
    return template

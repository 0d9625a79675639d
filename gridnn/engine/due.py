"""Which forecasts must be made: those that the user asked for, and those from whose errors the buckets learn."""

from typing import NamedTuple

import numpy as np

from gridnn.engine.store.series import Series


class Due(NamedTuple):
    """The forecasts that are due, by their times and then by their leads, as a recurrent state needs them."""

    origins: np.ndarray  # counted from the series' first row
    leads: np.ndarray
    asked: np.ndarray  # whether the user asked for each


def due_at(series: Series, rows: range, teaching_leads: list[int], reports: bool) -> Due:
    """List the forecasts of these rows. Unless it `reports`, none counts as asked for."""
    leads = np.array(series.horizon.leads if reports else teaching_leads)
    origins = np.array(rows)[:, None] - leads
    due = _among(series, origins.ravel(), np.tile(leads, len(rows)), teaching_leads)
    return due._replace(asked=due.asked & reports)


def due_from(series: Series, origins: range, first_row: int, teaching_leads: list[int]) -> Due:
    """List the forecasts from these origins, of `first_row` and later rows."""
    each_origin = np.repeat(np.array(origins, np.int64), len(series.horizon.leads))
    leads = np.tile(series.horizon.leads, len(origins))
    targets = each_origin + leads
    order = np.lexsort((leads, targets))
    order = order[targets[order] >= first_row]
    return _among(series, each_origin[order], leads[order], teaching_leads)


def _among(series: Series, origins: np.ndarray, leads: np.ndarray, teaching_leads: list[int]) -> Due:
    local = origins - series.history.first
    asked = series.horizon.issues(series.history, local) & series.horizon.spans(series.history, local, local + leads)
    kept = asked | np.isin(leads, teaching_leads)
    return Due(origins[kept], leads[kept], asked[kept])

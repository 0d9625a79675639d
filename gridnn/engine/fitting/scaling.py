"""The choice of the target's scale, by how well a linear model forecasts the training rows on each."""

import numpy as np

from gridnn.engine.store.series import Series
from gridnn.engine.target_scale import TargetScale
from gridnn.features.auto import DAYS
from gridnn.features.history import History, Window, mean_of_known, whole_periods
from gridnn.features.weather import forecasts_among
from gridnn.training.ridge import solve_ridge

CENTRES = (0.01, 0.5)  # quantiles of the readings, for spikes that go up, and for those that go both ways
WIDTHS = (1.0, 2.0)  # in interquartile ranges; a narrower scale bends the daily rhythm
# The networks can bend where the linear model cannot, so a scale must save that model this share of its loss.
LEAST_GAIN = 0.03
DOUBT = 2.0  # standard errors that are taken off each gain
MOST_ROWS = 10_000
BLOCKS = 20  # of neighbouring rows, whose gains count as independent
FEWEST_IN_A_BLOCK = 24  # rows
SIZES = 8  # groups of forecasts by their size, each with residual quantiles of its own
_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def choose_scale(series: Series, split: int) -> TargetScale:
    """Choose by the rows before the split. The scale stays linear unless another is clearly better.

    The loss is the pinball loss in the target's own unit. A likelihood would favour the logarithm for any skewed
    series, even where that improves no forecast.
    """
    history = series.history
    lead = series.horizon.leads[len(series.horizon.leads) // 2]
    rows = lead + np.flatnonzero(~np.isnan(history.measured[lead:split] + history.measured[: split - lead]))
    if series.quality.nights or len(rows) < BLOCKS * FEWEST_IN_A_BLOCK:
        return TargetScale()
    rows = rows[:: len(rows) // MOST_ROWS | 1]
    trial = _Trial(history, rows, lead)
    scales = _scales_of(history.measured[:split], forecasts_among(trial.ahead, history.measured[rows]))
    linear = trial.losses(TargetScale())
    gains = [_sure_gain(linear, trial.losses(scale)) for scale in scales]
    return scales[int(np.argmax(gains))] if max(gains, default=0) > LEAST_GAIN else TargetScale()


def _scales_of(readings: np.ndarray, forecasts: list[str]) -> list[TargetScale]:
    lower, upper, *centres = np.nanquantile(readings, [0.25, 0.75, *CENTRES]).tolist()
    if lower == upper:
        return []
    return [
        TargetScale(centre, width * (upper - lower), float(np.nanmax(np.abs(readings - centre))), forecasts)
        for centre in centres
        for width in WIDTHS
    ]


def _sure_gain(linear: np.ndarray, other: np.ndarray) -> float:
    """Give the share of the loss that is saved, less what chance could explain."""
    gains = np.array([block.mean() for block in np.array_split(linear - other, BLOCKS)])
    return float((gains.mean() - DOUBT * gains.std(ddof=1) / BLOCKS**0.5) / (linear.mean() or np.inf))


class _Trial:
    """A regression of some rows on the readings a lead before them and on the columns known ahead."""

    def __init__(self, history: History, rows: np.ndarray, lead: int) -> None:
        window = Window(history, rows - lead, lead)
        day = history.day or 1
        self.actual = history.measured[rows]
        self.latest = window.reading(np.array([[0], [1]]))
        self.days = window.seasonal(day, DAYS)
        self.ahead = {name: window.ahead(name) for name in history.known_ahead}
        day_before = window.targets - whole_periods(lead, day)
        self.earlier = {name: history.known(name, window.origins, day_before) for name in history.known_ahead}

    def losses(self, scale: TargetScale) -> np.ndarray:
        """Give the pinball loss of each row, if the regression is made on this scale."""
        x = self._inputs(scale)
        y = scale.forward(self.actual)
        fitted = y.mean() + x @ solve_ridge(x, y - y.mean(), np.ones(x.shape[1])).weights
        quantiles = np.empty((len(y), len(_LEVELS)))
        for similar in np.array_split(np.argsort(fitted), SIZES):
            quantiles[similar] = fitted[similar, None] + np.quantile(y[similar] - fitted[similar], _LEVELS)
        shortfalls = self.actual[:, None] - scale.inverse(quantiles)
        return (shortfalls * (_LEVELS - (shortfalls < 0))).mean(axis=1)

    def _inputs(self, scale: TargetScale) -> np.ndarray:
        """They are standardised, and a missing one counts as average."""
        days = scale.forward(self.days)
        columns = [*scale.forward(self.latest), days[0], days[1], days[-1], mean_of_known(days)]
        for name, values in [*self.ahead.items(), *self.earlier.items()]:
            columns.append(scale.forward(values) if name in scale.forecasts else values)
        x = np.column_stack(columns)
        x = np.nan_to_num(x - mean_of_known(x))
        deviations = x.std(axis=0)
        return x / np.where(deviations > 0, deviations, 1)

"""The default inputs when there is a weather model: what is forecast is that model's residual."""

import numpy as np

from gridnn.features.auto import DAYS, LEAD, Auto
from gridnn.features.history import History, Track, Window, mean_of_known
from gridnn.features.site import HOLIDAY

# Steps.
SHORTEST_WEEK = 28
LONGEST_WEEK = 2016


def week_of(history: History) -> int:
    """The steps over which a residual's level is taken."""
    return min(max(DAYS * history.day, SHORTEST_WEEK), LONGEST_WEEK)


class PastEstimates:
    """The weather model's estimate of each row, its residual, and the size of that residual's change in a day."""

    def __init__(self, history: History, values: np.ndarray) -> None:
        residuals = history.columns[history.target] - values
        changes = np.abs(residuals - Track(residuals)[np.arange(len(residuals)) - max(history.day, 1)])
        self.values = values
        self.estimates, self.residuals, self.changes = map(history.of, (values, residuals, changes))


class ResidualWindow(Window):
    """A window that also has the weather model's past, and its `estimate` of each time forecast."""

    def __init__(self, window: Window, past: PastEstimates, estimate: np.ndarray) -> None:
        super().__init__(window.history, window.origins, window.leads)
        self.past = past
        self.estimate = estimate
        self.estimates = Window(past.estimates, self.origins, self.leads)
        self.residuals = Window(past.residuals, self.origins, self.leads)
        self.changes = Window(past.changes, self.origins, self.leads)

    def take(self, rows: np.ndarray, lead: int | None = None) -> "ResidualWindow":
        return ResidualWindow(super().take(rows, lead), self.past, self.estimate[rows])


class ResidualFeatures(Auto):
    """The model forecasts what is left after the estimate and the last week's bias, in units of its daily change."""

    kind = "residuals"
    KEYS = Auto.KEYS | {"window": "window", "usual": "usual", "softness": "softness", "recent": "recent"}
    softness = 2.0  # in usual residuals; beyond it the link flattens, so that spikes teach little
    recent = 0.4  # the last week's part in the unit; the rest is the usual change

    def fit_to(self, history: History, past: PastEstimates, rows: int, leads: list[int]) -> None:
        self.fit(history, rows, leads)
        self.window = min(week_of(history), max(rows // 3, 2))
        self.usual = float(np.nan_to_num(mean_of_known(past.changes.measured[:rows]))) or 1.0
        self.look_back = max(self.look_back, self.window)

    def rhythm_columns(self) -> dict[str, tuple[str, ...]]:
        columns = super().rhythm_columns()
        own = "estimate from a day before", "estimate from the profile", "reading a day before"
        return columns | {"day": (*columns["day"], *own)}

    def link(self, anomaly: np.ndarray) -> np.ndarray:
        return self.softness * np.arcsinh(anomaly / self.softness)

    def unlink(self, output: np.ndarray) -> np.ndarray:
        return self.softness * np.sinh(np.clip(output / self.softness, -6, 6))

    def baseline(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(window, ResidualWindow)
        size = np.nan_to_num(window.changes.mean(self.window), nan=self.usual)
        return window.estimate + self._bias(window), self.recent * size + (1 - self.recent) * self.usual

    def columns(self, window: Window) -> dict[str, np.ndarray]:
        assert isinstance(window, ResidualWindow)
        unit = self.baseline(window)[1]
        bias = self._bias(window)
        estimate = window.estimate
        residuals = window.residuals
        estimates = window.estimates
        past = {f"residual {back} back": residuals.reading(back) for back in (0, *self.lags[:2])}
        past |= {f"mean residual of {length}": residuals.mean(length) for length in self.means[:2]}
        changes = {"since the origin": estimates.reading(), "from the week's mean": estimates.mean(self.window)}
        if self.day:
            days = residuals.seasonal(self.day, self.days)
            at_origin = np.stack([residuals.reading(self.day * back) for back in range(1, self.days + 1)])
            past |= {"a day before": days[0], "two days before": days[1], "profile": mean_of_known(days)}
            past |= {"a day before the origin": at_origin[0], "profile at the origin": mean_of_known(at_origin)}
            estimated_days = estimates.seasonal(self.day, self.days)
            changes |= {"from a day before": estimated_days[0], "from the profile": mean_of_known(estimated_days)}
        if self.week:
            past["a week before"] = residuals.week_before()
        columns = {name: self.link((residual - bias) / unit) for name, residual in past.items()}
        columns |= {f"estimate {name}": self.link((estimate - earlier) / unit) for name, earlier in changes.items()}
        if self.day:  # in case the weather model's changes are not to be trusted
            own = {"a day before": window.seasonal(self.day)[0], "at the origin": window.reading()}
            columns |= {
                f"reading {name}": self.link((reading - estimate - bias) / unit) for name, reading in own.items()
            }
        columns |= {"bias": bias / unit, "estimate": estimate}
        if np.ndim(window.leads):
            columns[LEAD] = np.log(window.leads)
        columns |= self.calendar_columns(window) | self.measured_columns(window)
        if HOLIDAY in window.history.known_ahead:
            columns |= {"holiday": window.ahead(HOLIDAY), "holiday at the origin": window.input(HOLIDAY)}
        return columns

    def _bias(self, window: ResidualWindow) -> np.ndarray:
        return np.nan_to_num(window.residuals.mean(self.window))

"""The default inputs when there is a weather model: what is forecast is that model's residual."""

import numpy as np

from gridnn.features.auto import DAYS, LAGS, Auto
from gridnn.features.history import History, Track, Window, mean_of_known
from gridnn.features.site import HOLIDAY

ESTIMATE, RESIDUAL, RESIDUAL_CHANGE = "(estimate)", "(residual)", "(residual's daily change)"
SOFTNESS = 2.0  # in usual residuals; beyond it the link flattens, so that spikes teach little
RECENT = 0.4  # the last week's part in the unit; the rest is the usual change
SHORTEST_WEEK, LONGEST_WEEK = 28, 2016  # steps


def week_of(history: History) -> int:
    """The steps over which a residual's level is taken."""
    return min(max(DAYS * history.day, SHORTEST_WEEK), LONGEST_WEEK)


def put_estimates(history: History, estimates: np.ndarray) -> None:
    """Give the history the weather model's estimate of each row, and the residuals that follow from them."""
    residuals = history.columns[history.target] - estimates
    changes = np.abs(residuals - Track(residuals)[np.arange(len(residuals)) - max(history.day, 1)])
    for name, values in ((ESTIMATE, estimates), (RESIDUAL, residuals), (RESIDUAL_CHANGE, changes)):
        history.put(name, values)


class Residuals(Auto):
    """The model forecasts the departure from the estimate and the last week's bias, in units of its daily change."""

    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        super().fit(history, rows, leads)
        self.window = min(week_of(history), max(rows // 3, 2))
        self.usual = float(np.nan_to_num(mean_of_known(history.columns[RESIDUAL_CHANGE][:rows]))) or 1.0
        self.reach = max(self.reach, self.window)

    def link(self, departure: np.ndarray) -> np.ndarray:
        return SOFTNESS * np.arcsinh(departure / SOFTNESS)

    def unlink(self, output: np.ndarray) -> np.ndarray:
        return SOFTNESS * np.sinh(np.clip(output / SOFTNESS, -6, 6))

    def baseline(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        size = np.nan_to_num(window.on(RESIDUAL_CHANGE).mean(self.window), nan=self.usual)
        return self._estimate(window) + self._bias(window), RECENT * size + (1 - RECENT) * self.usual

    def columns(self, window: Window) -> dict[str, np.ndarray]:
        unit, bias, estimate = self.baseline(window)[1], self._bias(window), self._estimate(window)
        residuals, estimates = window.on(RESIDUAL), window.on(ESTIMATE)
        past = {f"residual {back} back": residuals.reading(back) for back in (0, *LAGS[:2])}
        past |= {f"mean residual of {length}": residuals.mean(length) for length in self.means[:2]}
        changes = {"since the origin": estimates.reading(), "from the week's mean": estimates.mean(self.window)}
        if self.day:
            days = residuals.seasonal(self.day, DAYS)
            at_origin = np.stack([residuals.reading(self.day * back) for back in range(1, DAYS + 1)])
            past |= {"a day before": days[0], "two days before": days[1], "profile": mean_of_known(days)}
            past |= {"a day before the origin": at_origin[0], "profile at the origin": mean_of_known(at_origin)}
            estimated_days = estimates.seasonal(self.day, DAYS)
            changes |= {"from a day before": estimated_days[0], "from the profile": mean_of_known(estimated_days)}
        if self.week:
            past["a week before"] = residuals.seasonal(self.week)[0]
        columns = {name: self.link((residual - bias) / unit) for name, residual in past.items()}
        columns |= {f"estimate {name}": self.link((estimate - earlier) / unit) for name, earlier in changes.items()}
        if self.day:  # in case the weather model's changes are not to be trusted
            own = {"a day before": window.seasonal(self.day)[0], "at the origin": window.reading()}
            columns |= {f"reading {name}": self.link((each - estimate - bias) / unit) for name, each in own.items()}
        columns |= {"bias": bias / unit, "estimate": estimate}
        if np.ndim(window.leads):
            columns["lead"] = np.log(window.leads)
        return columns | self.calendar_columns(window) | self._others(window)

    def _estimate(self, window: Window) -> np.ndarray:
        """A forecast is supplied with the estimate as it stood at the origin; learning takes the row's own."""
        return window.supplied.get(ESTIMATE, window.history.columns[ESTIMATE][window.targets])

    def _bias(self, window: Window) -> np.ndarray:
        return np.nan_to_num(window.on(RESIDUAL).mean(self.window))

    def _others(self, window: Window) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for name in window.history.inputs:
            now = window.input(name)
            columns |= {f"input {name}": now, f"input {name}, change": now - window.input(name, LAGS[-1])}
        if HOLIDAY in window.history.known_ahead:
            columns |= {"holiday": window.ahead(HOLIDAY), "holiday at the origin": window.input(HOLIDAY)}
        return columns

"""A series as the candidates see it, and the inputs of a set of forecasts from it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridnn.engine.horizon import Horizon
from gridnn.engine.store.quality.control import QualityControl
from gridnn.engine.store.quality.screening import FAINT, OUTAGE
from gridnn.features.auto import DAYS
from gridnn.features.days import Days
from gridnn.features.history import History, Steps, Window, carried_forward
from gridnn.features.variables import interpolated

_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class Series:
    """Rows count from the first of the history."""

    history: History  # after quality control, and on the target's scale
    readings: np.ndarray  # the target as it came
    checks: np.ndarray  # of each row up to the last reading
    quality: QualityControl
    horizon: Horizon
    tabulate: Callable[[], Days]  # makes the table of days once, if a candidate asks for it

    @property
    def days(self) -> Days:
        return self.tabulate()

    @cached_property
    def unscreened(self) -> History:
        """The readings as they came, which the baselines use."""
        return self.history.of(self.readings)

    def local(self, rows: range) -> range:
        """Count rows of the whole series from the first of the history."""
        return range(rows.start - self.history.first, rows.stop - self.history.first)

    def at(self, origins: np.ndarray, leads: Steps) -> "View":
        return View(self, Window(self.history, origins, leads))

    def at_every_lead(self, rows: np.ndarray, leads: list[int]) -> "View":
        """The forecasts of these rows, by row and then by lead."""
        return self.at((rows[:, None] - leads).ravel(), np.tile(leads, len(rows)))

    def at_one_lead_each(self, rows: np.ndarray, leads: list[int]) -> "View":
        """One forecast of each row. Several leads take turns, in a pattern that no season shares."""
        if len(leads) == 1:
            return self.at(rows - leads[0], leads[0])
        turns = ((rows + self.history.first) * _GOLDEN % 1 * len(leads)).astype(int)
        chosen = np.array(leads)[turns]
        return self.at(rows - chosen, chosen)

    def at_all_of(self, views: list["View"]) -> "View":
        """The forecasts of these views, one view after the other."""
        if len(views) == 1:
            return views[0]
        origins = np.concatenate([view.window.origins for view in views])
        return self.at(origins, np.concatenate([view.leads for view in views]))


@dataclass
class View:
    """A series as it is known at the origins of some forecasts, with a row for each forecast."""

    series: Series
    window: Window
    states: dict[Hashable, np.ndarray] = field(default_factory=dict)  # of the recurrent networks, which move them on
    shared: dict[Hashable, np.ndarray] = field(default_factory=dict)  # what several candidates would each compute

    def __len__(self) -> int:
        return len(self.window.origins)

    @property
    def origins(self) -> np.ndarray:
        """The origins, counted from the first row of the whole series."""
        return self.window.history.first + self.window.origins

    @property
    def leads(self) -> np.ndarray:
        return self.window.each_lead

    @cached_property
    def ends(self) -> np.ndarray:
        """The last row that each forecast's origin forecasts, and so the last whose weather it is sure to have."""
        return self.series.horizon.ends(self.series.history, self.window.origins)

    @cached_property
    def day_queries(self) -> tuple[np.ndarray, np.ndarray]:
        """What the forecasts ask of the table of days, as `Days.queries` gives it."""
        return self.series.days.queries(self.window.origins, self.window.targets)

    def through(self, window: Window) -> "View":
        """Look at other forecasts of the same series, with the same recurrent states."""
        return View(self.series, window, self.states)

    @cached_property
    def idle(self) -> np.ndarray:
        """The night mask: the idle level where the series was idle at that time on each recent day, and else NaN.

        A plant that is out is expected to stay so for as long again.
        """
        window = self.window
        statistics = self.series.quality.statistics
        if statistics is None or not self.series.quality.nights:
            return np.full(len(self), np.nan)
        earlier = self._earlier_days
        least = np.fmin.reduce(earlier)
        most = np.fmax.reduce(earlier)
        night = ((~np.isnan(earlier)).sum(axis=0) >= 2) & (most <= statistics.night)
        night &= ~np.isin(window.calendar("hour").astype(int), self.series.quality.busy_hours)
        outage = (self._check("verdict") == OUTAGE) & (self._check("idle") >= window.each_lead)
        return np.where(night, np.minimum(most, np.fmax(least, 0)), np.where(outage, 0, np.nan))

    @property
    def dark(self) -> np.ndarray:
        """Whether it will be night or twilight, when a solar forecast needs no weather."""
        statistics = self.series.quality.statistics
        if statistics is None or not self.series.quality.nights:
            return np.zeros(len(self), bool)
        return np.fmax.reduce(self._earlier_days) <= FAINT * statistics.high

    def lacks(self, name: str, longest_hole: int) -> np.ndarray:
        """Whether each forecast needs a column known ahead that its origin does not have."""
        window = self.window
        weather = self.window.history.weather
        assert weather
        held = window.history.intervals.get(name, 1) - 1
        values = weather.derived(
            ("given", name, longest_hole),
            lambda: carried_forward(interpolated(weather.given[name], longest_hole), held),
        )
        missing = np.isnan(values[weather.places(window.origins, window.targets)])
        return missing & ~self.dark if missing.any() else missing

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most for each forecast. Inferred bounds give way at once to the reading at the origin."""
        quality = self.series.quality
        last = self.window.reading()
        low, high = quality.scale.forward(np.array(quality.limits))
        floor = np.fmin(quality.scale.forward(self._check("floor")), last)
        cap = np.fmax(quality.scale.forward(self._check("cap")), last)
        return np.fmax(floor, low), np.fmin(cap, high)

    @property
    def actual(self) -> np.ndarray:
        """The trusted reading at each time forecast, to learn from. It is NaN at night, which needs no model."""
        return np.where(np.isnan(self.idle), self.window.history.measured[self.window.targets], np.nan)

    def clip(self, forecasts: np.ndarray) -> np.ndarray:
        """The forecasts under the night mask and within their limits."""
        low, high = self.limits
        forecasts = np.where(np.isnan(self.idle + forecasts), forecasts, self.idle)
        return np.minimum(np.maximum(forecasts, low), high)

    @cached_property
    def _earlier_days(self) -> np.ndarray:
        return self.window.seasonal(self.window.history.day, DAYS)

    def _check(self, field: str) -> np.ndarray:
        origins = self.window.origins
        return np.where(origins >= 0, self.series.checks[field][np.maximum(origins, 0)], np.nan)

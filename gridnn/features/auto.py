"""The default inputs, chosen from the series' step, length and content."""

from calendar import day_name

import numpy as np
import pandas as pd

from gridnn.features.feature_set import FeatureSet
from gridnn.features.history import History, Window, mean_of_known, whole_periods
from gridnn.features.patterns import daily_correlation, has_nights, weekly_evidence
from gridnn.features.site import CLEAR_SKY, HOLIDAY

LAGS = (1, 2, 3)
MEANS = (8, 32, 128)
DAYS = 7  # that make up the recent profile and envelope
LEAD = "lead"  # the name of the column that networks see if they serve several leads
AROUND_THE_REST_DAY = (1, -2, -1, 0)  # the days that differ from the middle of the week, such as Friday to Monday
# The columns that hold readings of earlier days or weeks, as differences from the last reading.
_DAILY_READINGS = (
    "a day before",
    "two days before",
    "a day before, a step earlier",
    "a day before, a step later",
    "a day before the origin",
    "profile",
    "profile at the origin",
    "profile's last step",
    "envelope",
    "envelope at the origin",
    "envelope, as clear as now",
)
_WEEKLY_READINGS = ("a week before", "a week before the origin")


class Auto(FeatureSet):
    """The model forecasts the change from the last reading, and sees other readings as differences from it."""

    kind = "auto"
    KEYS = (
        FeatureSet.KEYS
        | {"lags": "lags", "means": "means", "days": "days", "weekdays": "weekdays", "hours": "hours"}
        | {"solar": "solar", "day": "day", "week": "week", "faint": "faint", "peak": "peak"}
    )
    delays = 1
    shares_leads = True
    tolerant = True

    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        values = history.columns[history.target][:rows]
        day = history.day
        days = rows * (history.step / pd.Timedelta(days=1))
        self.fill = max(min(pd.Timedelta(hours=3) // history.step, 30), 2)
        self.lags = list(LAGS)
        self.days = DAYS
        self.weekdays = [(history.rest_day + offset) % 7 for offset in AROUND_THE_REST_DAY]
        self.means = [length for length in MEANS if length <= rows / 8]
        self.solar = has_nights(values, day)
        # Each rhythm's inputs get a prior that grows from zero with the evidence.
        # The weekly ones also get it with many rows, when they cost little.
        daily = 1.0 if self.solar else np.clip((daily_correlation(values, day) - 0.15) / 0.25, 0, 1)
        affordable = (daily if day > 1 else day) * (not self.solar) * (days - 14) / 56
        weekly = np.clip(max(weekly_evidence(values, day) / 0.15, affordable), 0, 1)
        self.rhythms = {"hour": max(daily, min(days / 28, 1)), "day": daily * min(days / 21, 1), "week": weekly}
        self.hours = day > 1 and days >= 2
        self.day = day if daily else 0
        self.week = 7 * day if weekly else 0
        self.faint = 0.03 * float(np.nanstd(values))  # keeps ratios finite at dawn
        self.peak = float(np.nanmax(values))
        longest = max(leads)
        daily_reach = whole_periods(longest, self.day) + (DAYS - 1) * day + 1 if self.day else 0
        weekly_reach = whole_periods(longest, self.week) if self.week else 0
        if self.week and history.holidays is not None:
            weekly_reach = whole_periods(longest, day) + 14 * day
        self.look_back = max(*LAGS, *self.means, longest, daily_reach, weekly_reach)

    def rhythm_columns(self) -> dict[str, tuple[str, ...]]:
        """List the columns that rest on each rhythm, and so share its prior."""
        return {"hour": ("hour, sine", "hour, cosine"), "day": _DAILY_READINGS, "week": (*_WEEKLY_READINGS, *day_name)}

    def priors(self) -> dict[str, float]:
        columns = self.rhythm_columns()
        return {column: float(self.rhythms[rhythm]) or 1.0 for rhythm in columns for column in columns[rhythm]}

    def reading_columns(self) -> set[str]:
        """List the columns that hold readings, as differences from the last one."""
        lags = [f"reading {back} back" for back in self.lags]
        means = [f"mean of {length}" for length in self.means]
        return {*lags, *means, *_DAILY_READINGS, *_WEEKLY_READINGS}

    def baseline(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Sun is measured against the recent days' peak, so that what summer taught still holds in winter."""
        if not self.solar:
            return window.reading(), np.ones(len(window.origins))
        peak = np.nan_to_num(window.peak(self.days * self.day), nan=self.peak)
        return window.reading(), np.maximum(peak, 0) / self.peak + 0.1

    def columns(self, window: Window) -> dict[str, np.ndarray]:
        last, unit = self.baseline(window)
        readings = {f"reading {back} back": window.reading(back) for back in self.lags}
        readings |= {f"mean of {length}": window.mean(length) for length in self.means}
        if self.day:
            readings |= self._daily(window, last)
        if self.week:
            before = whole_periods(window.leads, self.week)
            readings |= {"a week before": window.week_before(), "a week before the origin": window.reading(before)}
        columns = {"latest change": (last - window.reading(window.leads)) / unit, "level": last / unit}
        columns |= {name: (reading - last) / unit for name, reading in readings.items()}
        if np.ndim(window.leads):
            columns[LEAD] = np.log(window.leads)
        return columns | self.calendar_columns(window) | self._outside(window, last, unit)

    def _daily(self, window: Window, last: np.ndarray) -> dict[str, np.ndarray]:
        """How earlier days went, at the time forecast and at the origin's."""
        first = whole_periods(window.leads, self.day)
        at_target = window.seasonal(self.day, self.days)
        earlier = first + self.day * np.arange(self.days)[:, None]
        at_origin = window.reading(earlier)
        before_origin = window.reading(earlier + 1)
        top_target = np.fmax.reduce(at_target)
        top_origin = np.fmax.reduce(at_origin)
        clearness = np.clip((last + 0.6 * self.faint) / (np.abs(top_origin) + self.faint), 0, 1.5)
        return {
            "a day before": at_target[0],
            "two days before": at_target[1],
            "a day before, a step earlier": window.reading(first - window.leads + 1),
            "a day before, a step later": window.reading(np.maximum(first - window.leads - 1, 0)),
            "a day before the origin": at_origin[0],
            "profile": mean_of_known(at_target),
            "profile at the origin": mean_of_known(at_origin),
            "profile's last step": last + mean_of_known(before_origin - at_origin),
            "envelope": top_target,
            "envelope at the origin": top_origin,
            "envelope, as clear as now": top_target * clearness,
        }

    def calendar_columns(self, window: Window) -> dict[str, np.ndarray]:
        angle = window.calendar("hour") * (np.pi / 12)
        weekday = window.calendar("weekday")
        columns = {"hour, sine": np.sin(angle), "hour, cosine": np.cos(angle)} if self.hours else {}
        return columns | {day_name[number]: weekday == number for number in self.weekdays if self.week}

    def measured_columns(self, window: Window) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for name in window.history.inputs:
            now = window.input(name)
            columns |= {f"input {name}": now, f"input {name}, change": now - window.input(name, self.lags[-1])}
        return columns

    def _outside(self, window: Window, last: np.ndarray, unit: np.ndarray) -> dict[str, np.ndarray]:
        columns = self.measured_columns(window)
        for name in window.history.known_ahead:
            then, now = (
                value / (unit if name == CLEAR_SKY else 1) for value in (window.ahead(name), window.input(name))
            )
            columns |= {f"ahead {name}": then, f"ahead {name}, change": then - now}
            if name == CLEAR_SKY and self.solar:
                columns["smart persistence"] = last * (np.clip((then + 20) / (now + 20), 0, 4) - 1) / unit
            if name == HOLIDAY:  # a holiday then makes that day a poor guide
                for period in filter(None, (self.day, self.week)):
                    columns[f"holiday {period} steps before"] = window.input(name, -window.leads % period)
        return columns

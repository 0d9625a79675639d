"""The inputs of the weather model, which maps what is known about a time to the target's level then."""

from calendar import day_name
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gridnn.angles import is_direction
from gridnn.features.auto import Auto
from gridnn.features.history import History, Window, last_known
from gridnn.features.site import CLEAR_SKY, HOLIDAY
from gridnn.features.variables import Variable, usual_interval, variables_of

LEADING = 2  # variables that are seen in detail
HALF_WIDTHS = (3, 12)  # hours either side, for the leading variables' means
LONGEST_HOLE = pd.Timedelta(hours=6)  # that a straight line may cross, unless a column's own step is longer
FORECAST_ERROR = 0.7  # of the target's deviation; a column that is nearer than that is itself a forecast of it


@dataclass
class WeatherFeatures:
    """Which variables the weather model sees, at which hours around the time forecast, and how they are scaled."""

    variables: list[Variable]  # the leading ones first
    leading: int  # how many of them are seen in detail
    statistics: np.ndarray  # for each variable its centre, its spread, and the least and most that it counts for
    forecasts: list[str]  # the columns that are themselves forecasts of the target, the best first
    hour: int  # the steps in an hour, or 1 if they are longer
    look_ahead: int  # how many steps beyond a time its inputs look
    longest_hole: int  # in steps
    cycles: list[str]  # which of "day", "week" and "year" the training rows can teach
    weekdays: Sequence[int]  # those that have an input of their own
    shifts: Sequence[int] = (-2, -1, 1, 2)  # hours; weather models are often early or late
    half_widths: Sequence[int] = HALF_WIDTHS
    # An input's scale sets the prior on its weights. Minor variables get a tight one, or many of them would overfit.
    leading_scale: float = 0.7
    minor_scale: float = 0.25
    season_scale: float = 0.3
    week_scale: float = 1.0

    @classmethod
    def fit(cls, history: History, target: np.ndarray, features: Auto, horizon: int) -> Self:
        """`target` is NaN in every row that is not to be learnt from."""
        assert history.weather
        known = {
            name: history.weather.at_own_time(name, len(target)) for name in history.known_ahead if name != HOLIDAY
        }
        own_step = max(usual_interval(values) for values in known.values())
        longest_hole = max(LONGEST_HOLE // history.step, own_step, 1)
        directions = [name for name, values in known.items() if is_direction(name, values)]
        variables = variables_of(list(known), directions)
        series = [variable.of(known, longest_hole) for variable in variables]
        scores = [
            _explained(values, target) if variable.aspect in ("value", "speed") else 0.0
            for variable, values in zip(variables, series, strict=True)
        ]
        order = sorted(range(len(variables)), key=lambda index: -scores[index])
        leading = min(LEADING, sum(score > 0.02 for score in scores))
        plain = {
            variable.columns[0]: values
            for variable, values in zip(variables, series, strict=True)
            if variable.aspect == "value"
        }
        hour = max(pd.Timedelta(hours=1) // history.step, 1)
        span = np.count_nonzero(~np.isnan(history.measured[: len(target)])) * history.step
        cycles = {"day": history.day > 1, "week": features.week > 0, "year": span >= pd.Timedelta(days=330)}
        return cls(
            variables=[variables[index] for index in order],
            leading=leading,
            statistics=np.array([_statistics(series[index], rank < leading) for rank, index in enumerate(order)]),
            forecasts=forecasts_among(plain, target),
            hour=hour,
            look_ahead=min(HALF_WIDTHS[-1] * hour, horizon),
            longest_hole=longest_hole,
            cycles=[name for name, taught in cycles.items() if taught],
            weekdays=features.weekdays,
            week_scale=float(features.rhythms["week"]),
        )

    def state_dict(self) -> dict[str, Any]:
        return (
            {"variables": [{"aspect": variable.aspect, "columns": variable.columns} for variable in self.variables]}
            | {"leading": self.leading, "statistics": self.statistics, "forecasts": self.forecasts, "hour": self.hour}
            | {"look_ahead": self.look_ahead, "longest_hole": self.longest_hole, "cycles": self.cycles}
            | {"shifts": self.shifts, "half_widths": self.half_widths, "weekdays": self.weekdays}
            | {"scales": [self.leading_scale, self.minor_scale, self.season_scale, self.week_scale]}
        )

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        variables = [Variable(variable["aspect"], variable["columns"]) for variable in state["variables"]]
        keys = "leading statistics forecasts hour look_ahead longest_hole cycles weekdays shifts half_widths"
        return cls(variables, *(state[key] for key in keys.split()), *state["scales"])


class Lookups(NamedTuple):
    """Where each forecast's weather lies in the vintages. Beyond its limit, the weather at the limit is repeated."""

    rows: np.ndarray  # of the times forecast
    places: np.ndarray
    limits: np.ndarray

    def take(self, chosen: np.ndarray) -> "Lookups":
        return Lookups(*(column[chosen] for column in self))


class WeatherView:
    """The weather model's inputs over a history."""

    def __init__(self, features: WeatherFeatures, history: History) -> None:
        assert history.weather
        self.features = features
        self.history = history
        self.weather = history.weather
        hole = features.longest_hole
        self.series = [
            self.weather.derived(
                (variable.aspect, *variable.columns, hole), partial(variable.of, self.weather.columns, hole)
            )
            for variable in features.variables
        ]

    def lookups(self, window: Window, ends: np.ndarray) -> Lookups:
        """For forecasts whose origins have weather up to the rows `ends` at most."""
        rows = window.targets
        last_given = self.weather.derived(("last given", len(self.series)), self._last_given)
        places = self.weather.places(window.origins, rows)
        limits = last_given[self.weather.places(window.origins, np.clip(ends, rows, rows + self.features.look_ahead))]
        return Lookups(rows, places, np.where(np.isnan(self.series[0][limits]), places, limits))

    def forecast(self, name: str, lookups: Lookups) -> np.ndarray:
        """A column that is itself a forecast."""
        return self.series[self.features.variables.index(Variable("value", [name]))][np.minimum(*lookups[1:])]

    def inputs(self, lookups: Lookups) -> dict[str, np.ndarray]:
        """Scaled for a network. The first is NaN where the first variable is missing; others then count as average."""
        features = self.features
        middle = self.features.half_widths[-1]
        columns: dict[str, np.ndarray] = {}
        main_wind = next(
            (variable.columns for variable in features.variables if variable.aspect in ("speed", "sine")), None
        )
        for index, variable in enumerate(features.variables):
            if index < features.leading:
                around = features.leading_scale * self.around(index, lookups, middle)
                columns |= {
                    f"{variable.name} at {shift:+} h": around[middle + shift] for shift in (0, *features.shifts)
                }
                for half in features.half_widths:
                    columns[f"{variable.name} within {half} h"] = around[middle - half : middle + half + 1].mean(0)
            else:
                steering = variable.aspect in ("sine", "cosine") and variable.columns == main_wind
                scale = 1.0 if steering else features.minor_scale
                columns[f"{variable.name} within 1 h"] = scale * self.around(index, lookups, 1).mean(0)
        if features.leading:
            next(iter(columns.values()))[np.isnan(self.series[0][np.minimum(*lookups[1:])])] = np.nan
        return columns | self._calendar(lookups.rows)

    def at(self, index: int, lookups: Lookups) -> np.ndarray:
        """One variable at the times forecast, scaled."""
        centre, spread, least, most = self.features.statistics[index]
        return (self.series[index][np.minimum(*lookups[1:])].clip(least, most) - centre) / spread

    def _last_given(self) -> np.ndarray:
        """For each place, the latest one up to it that has every variable, if that is near; or else itself."""
        names = {name for variable in self.features.variables for name in variable.columns}
        places = last_given = np.arange(len(self.series[0]))
        for given in (last_known(self.weather.columns[name]) for name in names):
            near = (given >= 0) & (places - given <= self.features.longest_hole)
            last_given = np.minimum(last_given, np.where(near, given, places))
        return last_given

    def around(self, index: int, lookups: Lookups, hours: int) -> np.ndarray:
        """One variable, scaled, at each hour from that many before to that many after."""
        centre, spread, least, most = self.features.statistics[index]
        offsets = self.features.hour * np.arange(-hours, hours + 1)[:, None]
        values = self.series[index][np.clip(lookups.places + offsets, 0, lookups.limits)]
        values = (values.clip(least, most) - centre) / spread
        return np.where(np.isnan(values), np.nan_to_num(values[hours]), values)

    def _calendar(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        calendar = self.history.calendar
        features = self.features
        columns: dict[str, np.ndarray] = {}
        if "day" in features.cycles:
            angle = calendar["hour"][rows] * (np.pi / 12)
            columns |= {"hour, sine": np.sin(angle), "hour, cosine": np.cos(angle)}
            columns |= {"half day, sine": 0.5 * np.sin(2 * angle), "half day, cosine": 0.5 * np.cos(2 * angle)}
        if "week" in features.cycles:
            columns |= {
                day_name[weekday]: features.week_scale * (calendar["weekday"][rows] == weekday)
                for weekday in features.weekdays
            }
        if "year" in features.cycles:
            angle = calendar["day of year"][rows] * (2 * np.pi / 365.25)
            scale = features.season_scale
            columns |= {"season, sine": scale * np.sin(angle), "season, cosine": scale * np.cos(angle)}
        return columns | ({"holiday": self.history.columns[HOLIDAY][rows]} if HOLIDAY in self.history.columns else {})


def forecasts_among(columns: dict[str, np.ndarray], target: np.ndarray) -> list[str]:
    """List the columns that are themselves forecasts of the target, the best first."""
    errors = {name: _relative_error(values, target) for name, values in columns.items() if name != CLEAR_SKY}
    return sorted((name for name in errors if errors[name] < FORECAST_ERROR), key=errors.__getitem__)


def _explained(values: np.ndarray, target: np.ndarray, bins: int = 12) -> float:
    """The share of the target's variance between bins of `values`. Unlike a correlation, it sees a U."""
    both = ~np.isnan(values + target)
    if both.sum() < 2 * bins or not np.ptp(target[both]):
        return 0.0
    edges = np.quantile(values[both], np.arange(1, bins) / bins)
    means = pd.Series(target[both]).groupby(np.searchsorted(edges, values[both])).transform("mean")
    return float(means.var(ddof=0) / target[both].var() - bins / both.sum())


def _relative_error(values: np.ndarray, target: np.ndarray) -> float:
    """In absolute terms, which a few broken rows do not sway."""
    both = ~np.isnan(values + target)
    if not both.any() or not np.ptp(target[both]):
        return np.inf
    return float(np.abs(values - target)[both].mean() / np.abs(target[both] - target[both].mean()).mean())


def _statistics(values: np.ndarray, leading: bool) -> list[float]:
    """A variable that hardly moved is neither magnified by its small deviation, nor followed far beyond its range."""
    known = values[~np.isnan(values)]
    if not len(known):
        return [0.0, 1.0, 0.0, 0.0]
    span = float(np.ptp(known))
    margin = span * (0.5 if leading else 0.1)
    return [known.mean(), max(known.std(), span / 10) or 1.0, known.min() - margin, known.max() + margin]

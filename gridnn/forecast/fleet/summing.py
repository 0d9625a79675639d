"""The forecast of a total. Its mean and its scenarios are sums, and its quantiles follow from the scenarios."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.clock import describe
from gridnn.engine.forecasts import INTERVAL, Levels, column_of
from gridnn.errors import InputError, listed
from gridnn.forecast.answers import DAY_BEFORE_COLUMN, LiveForecast
from gridnn.forecast.fleet.hierarchy import Terms
from gridnn.storage.parquet import in_zone
from gridnn.units import factor_between

FEWEST_SCENARIOS = 200  # behind a total's quantiles
BASELINES = ("persistence", DAY_BEFORE_COLUMN)  # which add up too


@dataclass
class Sum:
    """The forecasts of a total's members, added up as they come, at the times that they all have."""

    factors: Terms
    first: LiveForecast | None = None  # whose step, levels and zone it takes
    unit: str | None = None
    added: Terms = field(default_factory=dict)  # with the factors that also bring them to its unit
    origins: list[pd.Timestamp] = field(default_factory=list)
    times: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # the mean, the baselines, and the scenarios
    quality: np.ndarray = field(default_factory=lambda: np.empty(0))
    readings: pd.Series | None = None
    summable: bool = True
    refusals: list[str] = field(default_factory=list)

    def add(self, series: str, forecast: LiveForecast) -> None:
        try:
            factor = self.factors[series] * self._to_its_unit(forecast)
        except InputError as error:
            self.refusals.append(f"{series!r} cannot be added to {next(iter(self.added))!r}. {error}")
            return
        baselines = [forecast.baselines[name] for name in BASELINES]
        values = factor * np.column_stack([forecast.columns["predicted"], *baselines, forecast.paths])
        assert forecast.readings is not None
        readings = factor * forecast.readings
        times = forecast.columns["time"]
        if self.first is None:
            self.first = forecast
            self.times, self.values, self.quality, self.readings = times, values, forecast.quality, readings
        else:
            _, own, others = np.intersect1d(self.times.asi8, times.asi8, True, return_indices=True)
            self.times = self.times[own]
            self.values = self.values[own] + values[others]
            self.quality = np.maximum(self.quality[own], forecast.quality[others])
            self.readings = self.readings + readings
        self.added[series] = factor
        self.origins.append(forecast.origin)
        self.unit = self.unit or forecast.unit
        self.summable &= forecast.summable

    def forecast(self, name: str, limit: float | None) -> LiveForecast:
        """A total that lacks a member would be wrong, and so is refused."""
        if self.refusals:
            raise InputError(self.refusals[0])
        if lacking := [series for series in self.factors if series not in self.added]:
            raise InputError(
                f"It lacks the forecasts of {listed(lacking)}. Give now=TIME, so that a fallback stands in; or mend "
                "those series, or retire them."
            )
        if not len(self.times):
            raise InputError("No time is forecast for all its series. Train them with one horizon.")
        first = self.first
        assert first and self.readings is not None
        zone = self.times.tz
        origin = min(self.origins).tz_convert(zone) if zone else min(self.origins)
        mean, *baselines = self.values[:, : 1 + len(BASELINES)].T
        paths = self.values[:, 1 + len(BASELINES) :]
        columns: dict[str, Any] = {"origin": pd.DatetimeIndex([origin]).repeat(len(self.times)), "time": self.times}
        columns["lead"] = np.round((self.times - origin) / first.step).to_numpy(np.int64)
        columns |= _distribution(mean, paths, first.levels)
        if limit is not None:
            columns["p_above"] = (paths > limit).mean(axis=1)
        return first._replace(
            columns=columns,
            paths=paths,
            quality=self.quality,
            baselines=dict(zip(BASELINES, baselines, strict=True)),
            readings=self.readings.set_axis(in_zone(self.readings.index, zone)).rename(name),
            target=name,
            unit=self.unit,
            summable=self.summable,
            terms=self.added,
        )

    def _to_its_unit(self, forecast: LiveForecast) -> float:
        if self.first is None:
            return 1.0
        if forecast.step != self.first.step:
            raise InputError(f"Its step is {describe(forecast.step)}, and not {describe(self.first.step)}.")
        if bool(forecast.origin.tz) != bool(self.first.origin.tz):
            raise InputError("Only one of them has a time zone.")
        return factor_between(forecast.unit, self.unit) if forecast.unit and self.unit else 1.0


def _distribution(mean: np.ndarray, paths: np.ndarray, levels: Levels) -> dict[str, np.ndarray]:
    quantiles = np.quantile(paths, levels.rising, axis=1)
    lower, upper = quantiles[levels.interval]
    interval = dict(zip(INTERVAL, (np.minimum(lower, mean), np.maximum(upper, mean)), strict=True))
    asked = {column_of(level): quantiles[levels.rising.index(level)] for level in levels.quantiles}
    return {"predicted": mean} | interval | asked


def beside_readings(forecasts: pd.DataFrame, readings: pd.Series) -> pd.DataFrame:
    """Give a total's recorded forecasts the columns of `Forecaster.update`, in their order, and then the details."""
    table = forecasts.drop(columns=["issued", "unit", "quality"], errors="ignore")
    table = table.drop_duplicates(["origin", "time"], keep="last").sort_values(["time", "lead"], ignore_index=True)
    table.insert(table.columns.get_loc("predicted"), "actual", readings.reindex(table["time"]).to_numpy())
    persistence = table.pop("persistence")
    table.insert(table.columns.get_loc("upper") + 1, "persistence", persistence)
    return table

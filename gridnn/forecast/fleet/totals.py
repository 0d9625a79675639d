"""A total of several series. Its mean and its scenarios are the sums of theirs, and its quantiles follow from those."""

import json
import shutil
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xxhash

from gridnn import storage
from gridnn.engine.baselines import DAY_BEFORE
from gridnn.engine.forecasts import INTERVAL, Levels, column_of
from gridnn.errors import InputError, listed
from gridnn.files import write_atomically
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.job import Job, SeriesOutcome, Span
from gridnn.storage.record import DETAIL, RECORD, ForecastRecord, as_parquet, read_parquet

FEWEST_SCENARIOS = 200  # behind a total's quantiles
PENDING = "pending.parquet"
COMPOSITION = "composition"  # its column that tells which sum each forecast was of
DAY = pd.Timedelta(days=1)


@dataclass
class Sum:
    """It adds up the outcomes of a total's members as they come, at the times that they all have."""

    factors: dict[str, float]
    first: SeriesOutcome | None = None
    times: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    values: np.ndarray = field(default_factory=lambda: np.empty(0))  # the mean, and then a column for each scenario
    readings: pd.Series = field(default_factory=pd.Series)
    origins: dict[str, pd.Timestamp] = field(default_factory=dict)
    verified_after: list[pd.Timestamp] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    unlike: list[str] = field(default_factory=list)  # those that cannot be added to the first

    def add(self, outcome: SeriesOutcome) -> None:
        forecast = outcome.forecast
        if forecast is None or outcome.readings is None:
            self.failed += [outcome.series] if outcome.failure else []
            return
        if self.first and not _alike(forecast, self.first):
            self.unlike.append(outcome.series)
            return
        factor = self.factors[outcome.series]
        values = factor * np.column_stack([forecast.columns["predicted"], forecast.paths])
        if self.first is None:
            self.first = SeriesOutcome(outcome.series, forecast=forecast, levels=outcome.levels)
            self.times = forecast.columns["time"]
            self.values = values
            self.readings = factor * outcome.readings
        else:
            _, own, others = np.intersect1d(self.times.asi8, forecast.columns["time"].asi8, True, return_indices=True)
            self.times = self.times[own]
            self.values = self.values[own] + values[others]
            self.readings = self.readings + factor * outcome.readings
        self.origins[outcome.series] = forecast.columns["origin"][0]
        self.verified_after += [outcome.span.after] if outcome.span else []

    def forecast(self, name: str, limit: float | None) -> LiveForecast:
        if self.failed:
            raise InputError(f"It lacks the forecasts of {listed(self.failed)}. Mend those series, or retire them.")
        if self.first is None or self.first.forecast is None or self.first.levels is None:
            raise InputError("None of its series has a model.")
        if self.unlike:
            raise InputError(
                f"{listed(self.unlike)} cannot be added to {self.first.series!r}, since the step or the unit differs, "
                "or only one has a time zone."
            )
        if not len(self.times):
            raise InputError(f"The readings of {listed(self.late)} are so late that no time is forecast for all.")
        like = self.first.forecast
        origin = min(self.origins.values())
        paths = self.values[:, 1:]
        columns: dict[str, Any] = {"origin": pd.DatetimeIndex([origin]).repeat(len(self.times)), "time": self.times}
        columns["lead"] = np.round((self.times - origin) / like.step).to_numpy(np.int64)
        columns |= _distribution(self.values[:, 0], paths, self.first.levels)
        if limit is not None:
            columns["p_above"] = (paths > limit).mean(axis=1)
        return like._replace(columns=columns, paths=paths, target=name)

    @property
    def composition(self) -> str:
        """This digest changes with the series that were summed, and with their factors."""
        terms = sorted((series, float(self.factors[series])) for series in self.origins)
        return xxhash.xxh3_64_hexdigest(json.dumps(terms).encode())

    @property
    def late(self) -> list[str]:
        latest = max(self.origins.values(), default=None)
        return [series for series, origin in self.origins.items() if origin != latest]


def _alike(forecast: LiveForecast, first: SeriesOutcome) -> bool:
    other = first.forecast
    assert other
    same_kind_of_time = bool(forecast.columns["time"].tz) == bool(other.columns["time"].tz)
    same_unit = not (forecast.unit and other.unit) or forecast.unit.casefold() == other.unit.casefold()
    return forecast.step == other.step and same_kind_of_time and same_unit


def _distribution(mean: np.ndarray, paths: np.ndarray, levels: Levels) -> dict[str, np.ndarray]:
    quantiles = np.quantile(paths, levels.rising, axis=1)
    lower, upper = quantiles[levels.interval]
    interval = dict(zip(INTERVAL, (np.minimum(lower, mean), np.maximum(upper, mean)), strict=True))
    asked = {column_of(level): quantiles[levels.rising.index(level)] for level in levels.quantiles}
    return {"predicted": mean} | interval | asked


@dataclass
class Total:
    """It keeps the forecasts that the fleet's updates have issued for it, until their readings arrive."""

    name: str
    factors: dict[str, float]
    folder: Path | None = None
    in_place: bool = False
    pending: pd.DataFrame | None = None

    def outcome(self, members: Sum, job: Job, limit: float | None) -> SeriesOutcome:
        outcome = SeriesOutcome(
            self.name, levels=members.first.levels if members.first else None, readings=members.readings
        )
        if absent := [
            name for name in self.factors if name not in (*members.origins, *members.failed, *members.unlike)
        ]:
            outcome.warnings.append(f"It is summed without {listed(absent)}, which the fleet has no model for.")
        try:
            outcome.forecast = members.forecast(self.name, limit)
            if members.late:
                outcome.warnings.append(f"The readings of {listed(members.late)} are late, so it has fewer steps.")
            if job.learn:
                with storage.locked(self.folder) if self.folder and self.in_place else nullcontext():
                    self._verify(members, job, outcome)
        except InputError as error:
            outcome.failure = str(error)
        return outcome

    def save(self, folder: Path) -> None:
        if self.folder and self.folder.resolve() != folder.resolve() and (self.folder / RECORD).exists():
            shutil.copytree(self.folder / RECORD, folder / RECORD, dirs_exist_ok=True)
        if (pending := self._pending()) is not None:
            write_atomically(folder / PENDING, as_parquet(dict(pending.items())))

    def _pending(self) -> pd.DataFrame | None:
        if self.pending is None and self.folder and (self.folder / PENDING).exists():
            return read_parquet(self.folder / PENDING)
        return self.pending

    def _verify(self, members: Sum, job: Job, outcome: SeriesOutcome) -> None:
        """Score the forecasts whose readings have come. The new forecast replaces an earlier one from its origin."""
        assert outcome.forecast
        issued = pd.DataFrame(outcome.forecast.columns).drop(columns="p_above", errors="ignore")
        issued[COMPOSITION] = members.composition
        origin = issued["origin"][0]
        pending = self._pending()
        pending = issued[:0] if pending is None else pending[pending["origin"] != origin]
        verified = _beside_readings(pending[pending["time"] <= origin], members.readings)
        of_another_sum = verified.pop(COMPOSITION) != members.composition
        if of_another_sum.any():
            verified.loc[of_another_sum, "actual"] = np.nan
            outcome.warnings.append(f"Its members have changed, so {of_another_sum.sum()} forecasts are not scored.")
        outcome.scored = verified[[name for name in verified if DETAIL not in name]]
        outcome.span = Span(min(members.verified_after), origin) if members.verified_after else None
        outcome.status = {"last_reading": origin.isoformat()}
        self.pending = pd.concat([pending[pending["time"] > origin], issued], ignore_index=True)
        if self.folder and self.in_place:
            job.record(ForecastRecord(self.folder, origin.tz), dict(verified.items()), outcome.span)
            self.save(self.folder)
            self.pending = None


def _beside_readings(forecasts: pd.DataFrame, readings: pd.Series) -> pd.DataFrame:
    """Give the forecasts the columns of `Forecaster.update`, and the baseline of the day before."""
    table = forecasts.sort_values(["time", "lead"], ignore_index=True)
    persistence = readings.ffill().reindex(table["origin"]).to_numpy()
    days_back = np.ceil((table["time"] - table["origin"]) / DAY)
    yesterday = readings.reindex(table["time"] - days_back * DAY).to_numpy()
    table.insert(table.columns.get_loc("predicted"), "actual", readings.reindex(table["time"]).to_numpy())
    table.insert(table.columns.get_loc("upper") + 1, "persistence", persistence)
    return table.assign(**{f"baseline{DETAIL}{DAY_BEFORE}": np.where(np.isnan(yesterday), persistence, yesterday)})

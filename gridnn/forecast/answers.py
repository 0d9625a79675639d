"""A live forecast as users see it: a table, and the total and the peak of its horizon."""

import json
import math
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gridnn.engine.baselines import DAY_BEFORE
from gridnn.engine.forecasts import Levels
from gridnn.engine.serving.issuing import QUALITIES, Answer
from gridnn.engine.serving.question import TimeOfIssue
from gridnn.engine.store.source import Clock
from gridnn.errors import InputError, require_count
from gridnn.storage.record import DETAIL, TERMS
from gridnn.units import energy_of, is_energy, quantity_of

_AMOUNTS = ("mm", "m3", "m³")  # that add up, as energies do
DAY_BEFORE_COLUMN = f"baseline{DETAIL}{DAY_BEFORE}"


def check_question(scenarios: int | None, limit: float | None) -> None:
    if scenarios is not None:
        require_count("scenarios", scenarios)
    if limit is not None and (isinstance(limit, bool) or not isinstance(limit, Real) or not math.isfinite(limit)):
        raise InputError(f"limit must be a number in the target's unit; got {limit!r}.")


class Estimate(NamedTuple):
    value: float
    low: float  # the quantile at 10%
    high: float  # and at 90%
    unit: str


class TotalAndPeak(NamedTuple):
    """The total and the peak over a forecast's steps. A speed or a price has a mean in place of the total."""

    name: str  # "total" or "mean"
    total: Estimate
    peak: Estimate


class LiveForecast(NamedTuple):
    """One forecast of a series or a total, with all that its outputs and its record need."""

    columns: dict[str, Any]  # of its table: the times, the mean and the quantiles
    paths: np.ndarray  # a column for each scenario
    quality: np.ndarray  # of each step, as its place in `QUALITIES`
    baselines: dict[str, np.ndarray]  # under their names in the record
    readings: pd.Series | None  # the latest, up to its origin
    now: pd.Timestamp | None  # its time of issue, if that is not simply its origin
    step: pd.Timedelta
    levels: Levels
    target: str
    unit: str | None
    summable: bool = True  # a register's readings are not
    terms: dict[str, float] | None = None  # of a total: its series and their factors
    summary: dict[str, float] | None = None  # figures of the whole horizon, which each row of an output repeats

    @classmethod
    def of(
        cls, answer: Answer, clock: Clock, levels: Levels, now: TimeOfIssue | None, target: str, unit: str | None
    ) -> Self:
        columns = answer.forecasts.columns(clock, levels)
        del columns["actual"]
        baselines = {"persistence": columns.pop("persistence")}
        for (kind, name), column in answer.forecasts.details.items():
            if kind in ("baseline", "given"):
                baselines[f"{kind}{DETAIL}{name}"] = column
        if answer.above is not None:
            columns["p_above"] = answer.above
        readings = answer.readings.rename(target)
        issued = now.on(clock) if now else None
        return cls(columns, answer.paths, answer.quality, baselines, readings, issued, clock.step, levels, target, unit)

    @property
    def origin(self) -> pd.Timestamp:
        return self.columns["origin"][0]

    @property
    def labels(self) -> dict[str, Any]:
        """The columns issued, unit and quality."""
        steps = len(self.quality)
        issued = pd.DatetimeIndex([self.now or self.origin]).as_unit("us").repeat(steps)
        return {"issued": issued, "unit": np.full(steps, self.unit or ""), "quality": np.array(QUALITIES)[self.quality]}

    @property
    def recorded(self) -> dict[str, Any]:
        """The columns that the record keeps."""
        columns = {name: column for name, column in self.columns.items() if name != "p_above"}
        columns |= self.labels | self.baselines
        return columns | ({TERMS: np.full(len(self.quality), json.dumps(self.terms), object)} if self.terms else {})

    def table(self, scenarios: int | None = None, labelled: bool = False) -> pd.DataFrame:
        """The labels come with a time of issue, and the unit whenever it is known."""
        columns = self.columns
        if labelled or self.now is not None:
            columns = columns | self.labels
        elif self.unit:
            columns = columns | {"unit": self.unit}
        table = pd.DataFrame(columns, copy=False)
        if scenarios:
            paths = pd.DataFrame(self.paths[:, :scenarios], columns=range(1, scenarios + 1))
            table = pd.concat([table, paths.add_prefix("s")], axis=1)
        table.attrs = {"target": self.target, "unit": self.unit}
        return table

    def total_and_peak(self) -> TotalAndPeak | None:
        """Give them if it has scenarios of several steps in a row."""
        leads = self.columns["lead"]
        if not (self.summable and self.paths.size) or len(leads) < 2 or (np.diff(leads) != 1).any():
            return None
        unit = self.unit or ""
        name, factor, total_unit = _summation(unit, self.step, len(leads))
        total = _estimate(factor * self.columns["predicted"].sum(), factor * self.paths.sum(axis=0), total_unit)
        peaks = self.paths.max(axis=0)
        return TotalAndPeak(name, total, _estimate(np.median(peaks), peaks, unit))

    def chance_of_any_above(self, limit: float) -> float:
        """A rare event may be in no scenario, so the chance is at least that of the likeliest step."""
        return float(max((self.paths > limit).any(axis=0).mean(), self.columns["p_above"].max()))


def _summation(unit: str, step: pd.Timedelta, steps: int) -> tuple[str, float, str]:
    """Give the name of what the sum of the values makes, its factor on that sum, and its unit."""
    if not unit or is_energy(unit) or unit in _AMOUNTS:
        return "total", 1.0, unit
    power, slash, area = unit.partition("/")
    if energy := energy_of(unit) or (quantity_of(power) == "power" and f"{energy_of(power)}{slash}{area}"):
        return "total", step / pd.Timedelta(hours=1), energy
    return "mean", 1 / steps, unit


def _estimate(value: float, scenarios: np.ndarray, unit: str) -> Estimate:
    low, high = np.quantile(scenarios, [0.1, 0.9]).tolist()
    return Estimate(float(value), low, high, unit)

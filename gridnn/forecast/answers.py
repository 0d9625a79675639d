"""A live forecast as users see it: a table, and the total and the peak of its horizon."""

import math
import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.errors import InputError, require_count

SCENARIO = r"^s\d+$"  # a column's name
_POWER = re.compile(r"([kMG]?(?:W|VA|[vV][aA][rR]))(/.+)?")
_ENERGY = re.compile(r"[kMG]?(Wh|VAh|varh|J)(/.+)?|mm|m[3³]", re.IGNORECASE)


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
    columns: dict[str, Any]  # of its table, apart from the scenarios
    paths: np.ndarray  # a column for each scenario
    step: pd.Timedelta
    target: str
    unit: str | None
    summable: bool = True  # a register's readings are not

    def table(self, scenarios: int | None = None) -> pd.DataFrame:
        """The target's name and unit go with the table, for a chart's axis."""
        table = pd.DataFrame(self.columns, copy=False)
        if scenarios:
            paths = pd.DataFrame(self.paths[:, :scenarios], columns=range(1, scenarios + 1))
            table = pd.concat([table, paths.add_prefix("s")], axis=1)
        table.attrs = {"target": self.target, "unit": self.unit}
        return table

    def total_and_peak(self) -> TotalAndPeak | None:
        """There are none unless it has scenarios of several steps in a row."""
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
    if power := _POWER.fullmatch(unit):
        return "total", step / pd.Timedelta(hours=1), f"{power[1]}h{power[2] or ''}"
    if unit and not _ENERGY.fullmatch(unit):
        return "mean", 1 / steps, unit
    return "total", 1.0, unit


def _estimate(value: float, scenarios: np.ndarray, unit: str) -> Estimate:
    low, high = np.quantile(scenarios, [0.1, 0.9]).tolist()
    return Estimate(float(value), low, high, unit)

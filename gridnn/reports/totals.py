"""A horizon's total and its peak, in words, from the scenarios of its forecast."""

import re

import pandas as pd

from gridnn.reports.tables import figure

SCENARIO = r"^s\d+$"  # a column's name
_POWER = re.compile(r"([kMG]?(?:W|VA|[vV][aA][rR]))(/.+)?")
_ENERGY = re.compile(r"[kMG]?(Wh|VAh|varh|J)(/.+)?|mm|m[3³]", re.IGNORECASE)


def total_and_peak(table: pd.DataFrame, step: pd.Timedelta) -> str:
    """It is empty unless the table has several steps in a row."""
    if len(table) < 2 or (table["lead"].diff()[1:] != 1).any():
        return ""
    paths = table.filter(regex=SCENARIO)
    unit = table.attrs.get("unit") or ""
    name = "Total"
    factor = 1.0
    total_unit = unit
    if power := _POWER.fullmatch(unit):
        factor = step / pd.Timedelta(hours=1)
        total_unit = f"{power[1]}h{power[2] or ''}"
    elif unit and not _ENERGY.fullmatch(unit):  # a speed or a price has no total
        name = "Mean"
        factor = 1 / len(table)
    span = f"the {len(table) * step / pd.Timedelta(hours=1):.4g} hours from {table['time'].iloc[0]:%Y-%m-%d %H:%M}"
    total = _with_range(factor * table["predicted"].sum(), factor * paths.sum(), total_unit)
    advice = "" if unit else " It is the sum of the values; dataset.unit=kW would make it an energy."
    peak = _with_range(paths.max().median(), paths.max(), unit)
    return f"{name} over {span}: {total}.{advice}\nPeak in that time: {peak}."


def _with_range(expected: float, scenarios: pd.Series, unit: str) -> str:
    value, low, high = (figure(float(number)) for number in (expected, *scenarios.quantile([0.1, 0.9])))
    return f"{value} {unit}".strip() + f", with a range from {low} (10%) to {high} (90%)"

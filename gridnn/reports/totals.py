"""A horizon's total and its peak, in words and as columns."""

import pandas as pd

from gridnn.forecast.answers import Estimate, LiveForecast
from gridnn.reports.tables import figure


def total_and_peak(forecast: LiveForecast, limit: float | None) -> list[str]:
    lines = []
    if figures := forecast.total_and_peak():
        times = forecast.columns["time"]
        hours = len(times) * forecast.step / pd.Timedelta(hours=1)
        span = f"the {hours:.4g} hours from {times[0]:%Y-%m-%d %H:%M}"
        advice = "" if forecast.unit else " It is the sum of the values; dataset.unit=kW would make it an energy."
        lines.append(f"{figures.name.capitalize()} over {span}: {_with_range(figures.total)}.{advice}")
        lines.append(f"Peak in that time: {_with_range(figures.peak)}. It is the median of the scenarios' peaks.")
    if limit is not None and forecast.paths.size:
        lines.append(f"The chance that any step is above {limit:g}: {forecast.chance_of_any_above(limit):.1%}.")
    return lines


def total_and_peak_columns(forecast: LiveForecast) -> dict[str, float]:
    """Each row of a JSON file repeats these, so that the file stays one list of records."""
    columns: dict[str, float] = {}
    if figures := forecast.total_and_peak():
        for name, estimate in ((figures.name, figures.total), ("peak", figures.peak)):
            columns |= {name: estimate.value, f"{name}_q0.1": estimate.low, f"{name}_q0.9": estimate.high}
    return columns


def _with_range(estimate: Estimate) -> str:
    value = f"{figure(estimate.value)} {estimate.unit}".strip()
    return f"{value}, with a range from {figure(estimate.low)} (10%) to {figure(estimate.high)} (90%)"

"""The picture of a battery's schedule."""

import pandas as pd
from matplotlib.figure import Figure

from gridnn.reports import plots


@plots.styled
def schedule_chart(schedule: pd.DataFrame, stored: float, prices: pd.Series, unit: str | None) -> Figure:
    """Draw the powers, the energy and the buying price in local time. The battery holds `stored` at the start."""
    times = pd.DatetimeIndex(schedule["time"])
    step = times[-1] - times[-2] if len(times) > 1 else pd.Timedelta(hours=1)
    edges = times.append(times[-1:] + step).tz_localize(None).to_numpy()
    power_unit = unit and unit.removesuffix("h")
    drawing = Figure((plots.WIDE[0], 6), layout="constrained")
    powers, energy, price = drawing.subplots(3, sharex=True, height_ratios=[2, 1, 1])

    powers.stairs(schedule["power"], edges, fill=True, color=plots.WARM, alpha=0.4, label="battery, charging positive")
    powers.stairs(schedule["grid"] - schedule["power"], edges, baseline=None, color=plots.INK, label="net load")
    powers.stairs(schedule["grid"], edges, baseline=None, color=plots.ACCENT, linewidth=2, label="import from the grid")
    powers.set(ylabel=f"power ({power_unit})" if unit else "power", xmargin=0)
    drawing.legend(loc="outside upper left", ncols=3)

    energy.plot(edges, [stored, *schedule["stored"]], color=plots.WARM)
    energy.set(ylabel=f"stored ({power_unit}h)" if unit else "stored")
    price.stairs(prices.sort_index().reindex(times, method="ffill"), edges, baseline=None, color=plots.INK)
    price.set(ylabel="buying price", xlabel=f"time ({times.tz})" if times.tz else "time")
    return drawing

"""The picture of a battery's schedule."""

import pandas as pd
from matplotlib.figure import Figure

from gridnn.dispatch import Battery
from gridnn.reports import plots
from gridnn.units import energy_of


@plots.styled
def schedule_chart(
    schedule: pd.DataFrame, prices: pd.DataFrame, battery: Battery, stored: float, unit: str | None
) -> Figure:
    """Draw the expected powers, the stored energy and the prices, in local time.

    `prices` has the columns `buying` and `selling`, by the steps' intervals. The battery holds `stored` at the start.
    """
    edges = prices.index.left.append(prices.index.right[-1:])
    zone = edges.tz
    edges = edges.tz_localize(None).to_numpy()
    energy_unit = energy_of(unit) if unit else None
    drawing = Figure((plots.WIDE[0], 6.5), layout="constrained")
    powers, energy, price = drawing.subplots(3, sharex=True, height_ratios=[2, 1, 1])

    load = schedule["grid"] - schedule["power"] - schedule["curtailed"]
    powers.stairs(schedule["power"], edges, fill=True, color=plots.WARM, alpha=0.4, label="battery, charging positive")
    powers.stairs(load, edges, baseline=None, color=plots.INK, label="net load")
    powers.stairs(schedule["grid"], edges, baseline=None, color=plots.ACCENT, linewidth=2, label="import from the grid")
    if schedule["curtailed"].any():
        kept = load + schedule["curtailed"]
        powers.stairs(kept, edges, baseline=load, fill=True, color=plots.MUTED, alpha=0.5, label="curtailed")
    powers.set(ylabel=f"power ({energy_unit.removesuffix('h')})" if energy_unit else "power", xlim=edges[[0, -1]])
    powers.use_sticky_edges = False
    powers.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)

    energy.plot(edges, [stored, *schedule["stored"]], color=plots.WARM)
    if battery.reserve:
        energy.axhspan(0, battery.reserve, color=plots.MUTED, alpha=0.3, linewidth=0, label="reserve")
        energy.legend(loc="lower left", bbox_to_anchor=(0, 0.95))
    energy.set(ylabel=f"stored ({energy_unit})" if energy_unit else "stored", ylim=(0, 1.05 * battery.capacity))

    for name, colour in (("buying", plots.INK), ("selling", plots.ACCENT)):
        price.stairs(prices[name], edges, baseline=None, color=colour, label=name)
    price.set(
        ylabel=f"price per {energy_unit}" if energy_unit else "price", xlabel=f"time ({zone})" if zone else "time"
    )
    price.legend(loc="lower left", bbox_to_anchor=(0, 0.95), ncols=2)
    return drawing

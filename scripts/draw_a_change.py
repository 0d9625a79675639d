"""Draw the days after a change, for the manual, and print the pinball loss of each week.

Usage: python scripts/draw_a_change.py docs/change.png

From one day on, the built-in solar farm gives only half of its power.
"""

import logging
import sys

import pandas as pd
from matplotlib.figure import Figure

import gridnn
from gridnn.engine.forecasts import column_of
from gridnn.engine.scores import pinball
from gridnn.engine.short_memory.memory import NAME

LEVELS = [0.1, 0.5, 0.9]
TRAINED_DAYS = 300
DAYS_BEFORE = 7
DAYS_AFTER = 21


def halved_farm() -> tuple[pd.DataFrame, pd.Timestamp]:
    farm = gridnn.load_dataset("solar_weather")[["power", "irradiance", "cloud_cover", "temperature"]]
    change = farm.index[24 * (TRAINED_DAYS + DAYS_BEFORE)].normalize()
    farm = farm[farm.index < change + pd.Timedelta(days=DAYS_AFTER)]
    return farm.assign(power=farm["power"].where(farm.index < change, farm["power"] / 2)), change


def main() -> None:
    logging.disable(logging.WARNING)
    frame, change = halved_farm()
    weather = list(frame.columns[1:])
    forecaster = gridnn.Forecaster("power", "tomorrow", issue_time="10:00", known_ahead=weather, quantiles=LEVELS)
    result = gridnn.backtest(forecaster, frame, test=1 - 24 * TRAINED_DAYS / len(frame), online=True)
    table = result.predictions.set_index("time")
    days = (table.index - change) / pd.Timedelta(days=1)
    losses = pinball(table["actual"].to_numpy(), table[list(map(column_of, LEVELS))].to_numpy(), LEVELS)
    print(pd.Series(losses).groupby(days // 7).mean().rename_axis("week after the change").round(4).to_string())

    figure = Figure(figsize=(10, 5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    upper.fill_between(days, table["q0.1"], table["q0.9"], alpha=0.3, linewidth=0, label="forecast, 10% to 90%")
    upper.plot(days, table["actual"], color="black", linewidth=0.8, label="readings")
    upper.set_ylabel("power, as a share of the capacity")
    upper.legend(loc="upper right", frameon=False)
    daily = pd.Series(result.weights[NAME].to_numpy()).groupby(days // 1).max()  # at night they have none
    lower.bar(daily.index, daily, width=0.9, align="edge")
    lower.set(ylim=(0, 1), xlabel="days after the change", ylabel="weight of the\nshort memories")
    for axes in (upper, lower):
        axes.axvline(0, color="grey", linestyle=":")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(sys.argv[1], dpi=100)


if __name__ == "__main__":
    main()

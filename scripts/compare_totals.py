"""A fleet's total beside a forecast of the sum itself, as a Markdown table.

Usage: python scripts/compare_totals.py [FILE ...]     Each file has a column for each member of one total.

The models are fitted to all but the last days. On each of those they learn the day, and forecast nine deciles of the
next 24 hours. Without a file, the members are built-in series, which are moved by whole weeks onto one clock.
"""

import logging
import sys

import numpy as np
import pandas as pd

import gridnn
from gridnn.engine.forecasts import column_of
from gridnn.engine.scores import pinball

DAYS = 90  # that are scored
WEEKS = 25  # of each built-in series
LEVELS = [level / 10 for level in range(1, 10)]


def stretch(name: str, week: int, size: float) -> np.ndarray:
    """Give hourly values from a Monday on, scaled to this mean."""
    series = gridnn.load_dataset(name).iloc[:, 0].resample("1h").mean()
    monday = np.flatnonzero((series.index.day_of_week == 0) & (series.index.hour == 0))[week]
    values = series.to_numpy()[monday:][: 168 * WEEKS]
    return values * size / np.nanmean(values)


def built_in_totals() -> dict[str, pd.DataFrame]:
    members = {
        "a home less its PV": [stretch("building_load", 0, 1), stretch("solar_power", 0, -0.7)],
        "a load less wind and sun": [stretch("load", 0, 1), stretch("wind_power", 0, -0.2), stretch("solar", 0, -0.1)],
        "four stretches of the load": [stretch("load", week, 1) for week in (0, 26, 52, 78)],
    }
    times = pd.date_range("2024-01-01", periods=168 * WEEKS, freq="h")
    return {
        name: pd.DataFrame(np.column_stack(columns), times).rename(columns=str) for name, columns in members.items()
    }


def scores(members: pd.DataFrame) -> list[str]:
    frame = members.assign(itself=members.sum(axis=1, skipna=False))
    sites = pd.DataFrame({"series": members.columns, "total": "total"})
    first = len(frame) - 24 * DAYS
    fleet = gridnn.Fleet(gridnn.Forecaster(horizon=24, quantiles=LEVELS), sites).fit(frame[:first])
    days = []
    for start in range(first, len(frame), 24):
        days.append(fleet.predict())
        fleet.update(frame[start : start + 24])

    forecasts = pd.concat(days).set_index("time")
    total, itself = (forecasts[forecasts["series"] == name] for name in ("total", "itself"))
    actual = frame["itself"][total.index.intersection(itself.index)].dropna()
    columns = list(map(column_of, LEVELS))
    losses = [
        pinball(actual.to_numpy(), rows.loc[actual.index, columns].to_numpy(), LEVELS) for rows in (total, itself)
    ]
    inside = actual.between(total["q0.1"][actual.index], total["q0.9"][actual.index])
    return [f"{inside.mean():.1%}", f"{losses[0].mean() / losses[1].mean():.3f}"]


def main() -> None:
    logging.disable(logging.WARNING)
    totals = {path: gridnn.read_series(path, resample="1h") for path in sys.argv[1:]} or built_in_totals()
    print("| total | within 10% to 90% | pinball loss, as a share of the sum's own |\n|---|--:|--:|")
    for name, members in totals.items():
        print("|", " | ".join([name, *scores(members)]), "|", flush=True)


if __name__ == "__main__":
    main()

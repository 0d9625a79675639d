"""The default forecaster beside ridge and LightGBM on the built-in series, as a Markdown table of test RMSE.

Usage: python scripts/compare_accuracy.py     with the extra "peers"

All are fitted to the first 80% of a series and scored on the same rows of the rest. The peers see the last 8 readings,
means over 16 and 64, the readings a day, two days and a week before the target and the origin, and the calendar.
"""

import lightgbm
import numpy as np
import pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gridnn

TASKS = {
    "wind": [15],
    "wind_hourly": [1, 6],
    "wind_power": [1, 6],
    "solar": [1, 24],
    "solar_power": [1, 24],
    "load": [1, 24],
    "building_load": [1, 96],
}


def features(series: pd.Series, lead: int) -> pd.DataFrame:
    """A row for each time forecast. Its first column is the reading at the origin."""
    day, known = pd.Timedelta("1D") // (series.index[1] - series.index[0]), series.ffill().shift(lead)
    columns = [known.shift(back) for back in range(8)] + [known.rolling(length).mean() for length in (16, 64)]
    for period in (day, 2 * day, 7 * day):
        if lead <= period < len(series) / 5:
            columns += [known.shift(period - lead), known.shift(period)]
    angle = (series.index.hour + series.index.minute / 60) * np.pi / 12
    weekday = series.index.day_of_week
    return pd.DataFrame(np.column_stack([*columns, np.sin(angle), np.cos(angle), weekday, weekday > 4]), series.index)


def boosted(x: pd.DataFrame, y: pd.Series, test: pd.DataFrame) -> np.ndarray:
    """Of the level or the change, whichever validates better; early-stopped, then refitted to all rows as ours is."""
    split, settings, trials = int(0.85 * len(x)), {"learning_rate": 0.04, "verbose": -1, "deterministic": True}, []
    for share in (0, 1):
        target = y - share * x[0]
        parts = [lightgbm.Dataset(x[rows].to_numpy(), target[rows]) for rows in (slice(split), slice(split, None))]
        model = lightgbm.train(
            settings, parts[0], 3000, parts[1:], callbacks=[lightgbm.early_stopping(50, verbose=False)]
        )
        trials.append((model.best_score["valid_0"]["l2"], share, model.best_iteration))
    _, share, rounds = min(trials)
    return (
        lightgbm.train(settings, lightgbm.Dataset(x.to_numpy(), y - share * x[0]), rounds).predict(test.to_numpy())
        + share * test[0].to_numpy()
    )


def main() -> None:
    print(
        "| series | lead | persistence | ridge | LightGBM | gridnn | of the best peer | online | coverage |\n|---"
        + "|--:" * 8
        + "|"
    )
    ratios = []
    for name, leads in TASKS.items():
        series = gridnn.load_dataset(name).iloc[:, 0]
        for lead in leads:
            frozen, online = (
                gridnn.backtest(gridnn.Forecaster(leads=[lead]), series, online=mode) for mode in (False, True)
            )
            table, x = frozen.predictions.set_index("time").dropna(subset="actual"), features(series, lead)
            past = x[: table["origin"].iloc[0]].dropna().index.intersection(series.dropna().index)
            fitted, test = (x.loc[past], series[past]), x.loc[table.index]
            ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13))).fit(*fitted).predict(test)
            errors = [
                np.sqrt(np.mean((each - table["actual"]) ** 2))
                for each in (table["persistence"], ridge, boosted(*fitted, test), table["predicted"])
            ]
            ratios.append(np.array([errors[3], online.metrics["test"]["rmse"]]) / min(errors[:3]))
            cells = [
                f"`{name}`",
                lead,
                *(f"{error:.4g}" for error in errors),
                *(f"{ratio:.3f}" for ratio in ratios[-1]),
            ]
            print("|", " | ".join(map(str, cells)), f"| {frozen.metrics['test']['coverage']:.1%} |", flush=True)
    print("| geometric mean | | | | | | {:.3f} | {:.3f} | |".format(*np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    main()

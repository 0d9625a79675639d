"""The default forecaster beside ridge and LightGBM on the built-in series, as Markdown tables.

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
from gridnn.engine.forecasts import column_of
from gridnn.engine.scores import pinball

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
    day = pd.Timedelta("1D") // (series.index[1] - series.index[0])
    known = series.ffill().shift(lead)
    columns = [known.shift(back) for back in range(8)] + [known.rolling(length).mean() for length in (16, 64)]
    for period in (day, 2 * day, 7 * day):
        if lead <= period < len(series) / 5:
            columns += [known.shift(period - lead), known.shift(period)]
    angle = (series.index.hour + series.index.minute / 60) * np.pi / 12
    weekday = series.index.day_of_week
    return pd.DataFrame(np.column_stack([*columns, np.sin(angle), np.cos(angle), weekday, weekday > 4]), series.index)


def boosted(x: pd.DataFrame, y: pd.Series, test: pd.DataFrame) -> np.ndarray:
    """Of the level or the change, whichever validates better; early-stopped, then refitted to all rows."""
    split = int(0.85 * len(x))
    settings = {"learning_rate": 0.04, "verbose": -1, "deterministic": True}
    trials = []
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


def with_weather() -> None:
    """Tomorrow's quantiles for `solar_weather`, issued at 10:00. LightGBM has a model for each level."""
    frame = gridnn.load_dataset("solar_weather")
    levels = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
    power = frame["power"]
    weather = frame.drop(columns="power")
    names = [column_of(level) for level in levels]
    ours = gridnn.Forecaster("power", "tomorrow", issue_time="10:00", known_ahead=list(weather), quantiles=levels)
    frozen, online = (gridnn.backtest(ours, frame, online=mode).predictions.set_index("time") for mode in (False, True))

    around = [weather["irradiance"].shift(hours) for hours in (-2, -1, 1, 2)]
    calendar = [frame.index.hour, frame.index.day_of_year]
    x = pd.DataFrame(np.column_stack([weather, *around, power.shift(48), *calendar]), frame.index)
    past = x[: frozen["origin"].iloc[0]].index
    columns = [quantile_boosted(x.loc[past], power[past], x.loc[frozen.index], level) for level in levels]
    tables = {
        "LightGBM": pd.DataFrame(np.sort(np.column_stack(columns)).clip(0), frozen.index, names),
        "gridnn": frozen[names],
        "gridnn, online": online[names],
    }
    actual = frozen["actual"]
    print("\n| model | pinball loss | MAE of the median | readings within 5% to 95% |\n|---|--:|--:|--:|")
    for name, table in tables.items():
        loss = pinball(actual.to_numpy(), table.to_numpy(), levels).mean()
        error = (table["q0.5"] - actual).abs().mean()
        print(f"| {name} | {loss:.5f} | {error:.4f} | {actual.between(table['q0.05'], table['q0.95']).mean():.1%} |")


def quantiles_a_day_ahead() -> None:
    """Nine deciles from the past alone, learning online. LightGBM has a model for each level."""
    levels = (np.arange(1, 10) / 10).tolist()
    rows = []
    shares = {}
    for name in ("wind_hourly", "wind_power", "solar", "solar_power", "load", "building_load"):
        series = gridnn.load_dataset(name).iloc[:, 0]
        lead = pd.Timedelta("1D") // (series.index[1] - series.index[0])
        result = gridnn.backtest(gridnn.Forecaster(leads=[lead], quantiles=levels), series, online=True)
        table = result.predictions.set_index("time").dropna(subset="actual")
        x = features(series, lead)
        past = x[: table["origin"].iloc[0]].dropna().index.intersection(series.dropna().index)
        columns = [quantile_boosted(x.loc[past], series[past], x.loc[table.index], level) for level in levels]
        peer = pinball(table["actual"].to_numpy(), np.sort(np.column_stack(columns)), levels).mean()
        own = result.metrics["test"]["pinball"]
        shares[name] = result.metrics["quantile_weights"]
        rows.append([f"`{name}`", f"{peer:.4g}", f"{own:.4g}", f"{own / peer:.3f}"])
    weights = pd.DataFrame(shares).T.map("{:.0%}".format)
    print(f"\n| series | LightGBM | gridnn | ratio | {' | '.join(weights)} |\n|---{'|--:' * (3 + weights.shape[1])}|")
    for row, row_weights in zip(rows, weights.to_numpy().tolist(), strict=True):
        print("|", " | ".join(row + row_weights), "|")


def quantile_boosted(x: pd.DataFrame, y: pd.Series, test: pd.DataFrame, level: float) -> np.ndarray:
    settings = {"objective": "quantile", "alpha": level, "learning_rate": 0.04, "verbose": -1, "deterministic": True}
    held_out = np.arange(len(x)) // 168 % 6 == 0
    training, validation = (lightgbm.Dataset(x[rows].to_numpy(), y[rows]) for rows in (~held_out, held_out))
    stopped = lightgbm.train(
        settings, training, 3000, [validation], callbacks=[lightgbm.early_stopping(50, verbose=False)]
    )
    model = lightgbm.train(settings, lightgbm.Dataset(x.to_numpy(), y), stopped.best_iteration)
    return np.asarray(model.predict(test.to_numpy()))


def from_the_past_alone() -> None:
    print(
        "| series | lead | persistence | ridge | LightGBM | gridnn | of the best peer | online | coverage | "
        + "of its best baseline |\n|---"
        + "|--:" * 9
        + "|"
    )
    ratios = []
    for name, leads in TASKS.items():
        series = gridnn.load_dataset(name).iloc[:, 0]
        for lead in leads:
            frozen, online = (
                gridnn.backtest(gridnn.Forecaster(leads=[lead]), series, online=mode) for mode in (False, True)
            )
            table = frozen.predictions.set_index("time").dropna(subset="actual")
            x = features(series, lead)
            past = x[: table["origin"].iloc[0]].dropna().index.intersection(series.dropna().index)
            fitted = (x.loc[past], series[past])
            test = x.loc[table.index]
            ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13))).fit(*fitted).predict(test)
            errors = [
                np.sqrt(np.mean((forecast - table["actual"]) ** 2))
                for forecast in (table["persistence"], ridge, boosted(*fitted, test), table["predicted"])
            ]
            ratios.append(np.array([errors[3], online.metrics["test"]["rmse"]]) / min(errors[:3]))
            cells = [
                f"`{name}`",
                lead,
                *(f"{error:.4g}" for error in errors),
                *(f"{ratio:.3f}" for ratio in ratios[-1]),
            ]
            scores = frozen.metrics["test"]
            cells += [f"{scores['coverage']:.1%}", f"{scores['rmse'] / min(frozen.metrics['baselines'].values()):.3f}"]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print("| geometric mean | | | | | | {:.3f} | {:.3f} | | |".format(*np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    from_the_past_alone()
    quantiles_a_day_ahead()
    with_weather()

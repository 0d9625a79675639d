"""The scores of recorded forecasts. They are sums, so that one series after another can be added."""

import numpy as np
import pandas as pd

from gridnn.engine.scores import row_scores

GROUPINGS = ("day", "week", "month", "lead", "series")


def groups_of(table: pd.DataFrame, by: str, series: str) -> pd.Series:
    """Label each row. A week is named after its Monday, and days are local ones."""
    if by in ("lead", "series"):
        return table["lead"] if by == "lead" else pd.Series(series, table.index)
    days = table["time"].dt.tz_localize(None).dt.normalize()
    if by == "week":
        days -= pd.to_timedelta(days.dt.day_of_week, "D")
    return days.dt.to_period("M" if by == "month" else "D")


def sums_of(table: pd.DataFrame, baselines: dict[str, str], groups: pd.Series) -> pd.DataFrame:
    """Add up the measures of each group. `baselines` has the name of each column that is scored beside the model."""
    table = table.dropna(subset="actual")
    actual = table["actual"]
    scores = row_scores(table)
    measures = {"squared": scores["squared"], "bias": scores["error"]}
    measures |= {name: scores[name] for name in ("coverage", "pinball") if name in scores}
    measures |= {f"{name}_squared": (table[column] - actual) ** 2 for column, name in baselines.items()}
    grouped = pd.DataFrame(measures, table.index, dtype=float).groupby(groups)
    return pd.concat({"sum": grouped.sum(), "count": grouped.count()}, axis=1)


def scores_of(sums: pd.DataFrame) -> pd.DataFrame:
    means = sums["sum"] / sums["count"].replace(0, np.nan)
    squared = [name for name in means if name.endswith("squared")]
    means[squared] = np.sqrt(means[squared])
    scores = means.rename(columns={name: name.removesuffix("squared") + "rmse" for name in squared})
    scores.insert(0, "forecasts", sums["count"]["squared"].astype(int))
    return scores


def is_a_forecast(given: pd.Series, table: pd.DataFrame) -> bool:
    """A given column counts as a forecast if it is nearer to the readings than their mean or the last reading is."""
    actual = table["actual"]
    usual = max(actual.std(ddof=0), np.sqrt(((table["persistence"] - actual) ** 2).mean()))
    return bool(np.sqrt(((given - actual) ** 2).mean()) <= usual)

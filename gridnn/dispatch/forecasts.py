"""A forecast's table is checked, and becomes steps and powers."""

import math

import numpy as np
import pandas as pd

from gridnn.errors import InputError, listed
from gridnn.units import quantity_of

HOUR = pd.Timedelta(hours=1)
MOST_CASES = 1_000_000  # steps times scenarios


def steps_of(forecast: pd.DataFrame) -> pd.IntervalIndex:
    """Give the interval of each row, which begins at its time."""
    times = _times_of(forecast)
    lengths = pd.to_timedelta(_hours_of(times, forecast), unit="h").round("ms").as_unit("ms")
    ends = times + lengths
    return pd.IntervalIndex.from_arrays(times.as_unit(ends.unit), ends, closed="left")


def _times_of(forecast: pd.DataFrame) -> pd.DatetimeIndex:
    if not (isinstance(forecast, pd.DataFrame) and {"time", "predicted"} <= set(forecast) and len(forecast)):
        raise InputError("The forecast needs rows with the columns time and predicted. Give what predict returns.")
    if "series" in forecast and forecast["series"].nunique() > 1:
        raise InputError("The forecast has several series. Give the rows of one, such as a total.")
    try:
        return pd.DatetimeIndex(forecast["time"], name="time")
    except (TypeError, ValueError):  # text with several offsets, as from a CSV file across a change of the clock
        try:
            return pd.DatetimeIndex(pd.to_datetime(forecast["time"], utc=True), name="time")
        except (TypeError, ValueError) as error:
            raise InputError(f"The forecast's times cannot be read: {error}") from error


def _hours_of(times: pd.DatetimeIndex, forecast: pd.DataFrame) -> np.ndarray:
    """Give the length of each step. Only a step of days may differ from the others, by a change of the clock."""
    if len(times) == 1:
        if not {"origin", "lead"} <= set(forecast):
            raise InputError("A forecast of one step needs the columns origin and lead, which tell its length.")
        return np.array([(times[0] - pd.Timestamp(forecast["origin"].iloc[0])) / HOUR / forecast["lead"].iloc[0]])
    hours = np.asarray((times[1:] - times[:-1]) / HOUR)
    step = np.sort(hours)[(len(hours) - 1) // 2]
    uneven = ~(np.abs(hours - step) <= (1 if step >= 23 else 1e-9)) | ~(hours > 0)
    if "lead" in forecast:
        uneven |= np.diff(forecast["lead"]) > 1
    if uneven.any():
        before, after = times[uneven.argmax() :][:2]
        raise InputError(f"The forecast goes from {before} to {after}. A schedule needs every step, once and in order.")
    return np.append(hours, step)


def loads_of(forecast: pd.DataFrame, hours: np.ndarray) -> np.ndarray:
    """Give the mean and then the scenarios, as powers."""
    loads = forecast[["predicted", *forecast.filter(regex=r"^s\d+$")]].to_numpy(float, na_value=math.nan)
    missing = ~np.isfinite(loads).all(axis=1)
    if missing.any():
        raise InputError(f"The forecast is missing for {forecast['time'].iloc[missing.argmax()]}.")
    if loads.size > MOST_CASES:
        raise InputError(f"{len(loads)} steps allow at most {MOST_CASES // len(loads) - 1} scenarios in a schedule.")
    unit = _unit_of(forecast)
    if not unit:
        return loads
    if quantity_of(unit) not in ("power", "energy"):
        raise InputError(f"The forecast is in {unit}, which is no power and no energy. Plan on a net load, as in kW.")
    return loads / hours[:, None] if quantity_of(unit) == "energy" else loads


def _unit_of(forecast: pd.DataFrame) -> str | None:
    """A fleet's rows, and a table that was read from a file, have their unit in a column."""
    units = forecast["unit"].dropna().unique() if "unit" in forecast else []
    if len(units) > 1:
        raise InputError(f"The forecast's rows have the units {listed(units)}. Give the rows of one series.")
    return str(units[0]) if len(units) else forecast.attrs.get("unit")

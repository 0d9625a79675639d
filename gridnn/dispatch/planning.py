"""`plan`: a forecast's table is checked and becomes a problem, and its solution becomes a table."""

import math
import re

import numpy as np
import pandas as pd

from gridnn.dispatch.battery import Battery, SchedulingProblem, as_number
from gridnn.dispatch.prices import prices_at
from gridnn.dispatch.programme import stored_energies
from gridnn.errors import InputError, require_number

HOUR = pd.Timedelta(hours=1)
MOST_CASES = 200_000  # steps times scenarios
_POWER_OR_ENERGY = re.compile(r"([kMG]?W)(h?)", re.IGNORECASE)


def plan(
    forecast: pd.DataFrame,
    battery: Battery,
    stored: float,
    buy: float | pd.Series,
    sell: float | pd.Series = 0,
    peak_price: float = 0,
    peak: float = 0,
) -> pd.DataFrame:
    """Find the schedule with the least expected bill. Energy that is left at the end is worth the lowest buying price.

    Args:
        forecast: The net load as a power, in the columns `time` and `predicted`, and perhaps in scenarios s1, s2, ...
            If its `attrs` give an energy as its unit, such as kWh, each value is the energy of its step.
        battery: In the units of the forecast.
        stored: The energy in the battery when the first step begins.
        buy: The price of a unit of energy, as a number or as a Series by time.
        sell: The same for energy that is exported.
        peak_price: Is paid for each unit of the greatest import above `peak`.
        peak: The greatest import that has already been paid for.

    Returns:
        The columns `time`, `power` (charging is positive), `stored` (after the step) and `grid` (import is positive).
        Its `attrs` have the expected `bill`, and the `bill_without` the battery.
    """
    times = _times_of(forecast)
    hours = _hours_of(times, forecast)
    loads = _loads_of(forecast, hours)
    for name, value in (("peak_price", peak_price), ("peak", peak)):
        require_number(name, as_number(value), 0)
    problem = SchedulingProblem(
        battery=battery,
        stored=_checked_energy(stored, battery),
        loads=loads[:, 1:] if loads.shape[1] > 1 else loads,
        hours=hours,
        buy=prices_at(buy, "buying price", times, hours),
        sell=prices_at(sell, "selling price", times, hours),
        peak_price=float(peak_price),
        peak=float(peak),
    )
    energies = stored_energies(problem)
    power = battery.power_for(np.diff(energies, prepend=problem.stored), hours).clip(-battery.power, battery.power)
    schedule = pd.DataFrame({"time": times, "power": power, "stored": energies, "grid": loads[:, 0] + power})
    schedule.attrs = {
        "bill": problem.bill(power, energies[-1]),
        "bill_without": problem.bill(np.zeros(len(times)), problem.stored),
    }
    return schedule


def _checked_energy(stored: object, battery: Battery) -> float:
    """An energy that only rounding has taken out of its range is put back."""
    energy = as_number(stored)
    slack = 1e-6 * battery.capacity
    if not (isinstance(energy, float) and -slack <= energy <= battery.capacity + slack):
        raise InputError(f"stored must be an energy from 0 to the capacity of {battery.capacity:g}; got {stored!r}.")
    return min(max(energy, 0.0), battery.capacity)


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


def _loads_of(forecast: pd.DataFrame, hours: np.ndarray) -> np.ndarray:
    """Give the mean and then the scenarios, as powers."""
    loads = forecast[["predicted", *forecast.filter(regex=r"^s\d+$")]].to_numpy(float, na_value=math.nan)
    missing = ~np.isfinite(loads).all(axis=1)
    if missing.any():
        raise InputError(f"The forecast is missing for {forecast['time'].iloc[missing.argmax()]}.")
    if loads.size > MOST_CASES:
        raise InputError(f"{len(loads)} steps allow at most {MOST_CASES // len(loads) - 1} scenarios in a schedule.")
    unit = forecast.attrs.get("unit")
    if not unit:
        return loads
    if not (found := _POWER_OR_ENERGY.fullmatch(unit)):
        raise InputError(f"The forecast is in {unit}, which is no power and no energy. Plan on a net load, as in kW.")
    return loads / hours[:, None] if found[2] else loads

"""`plan`: a forecast, a battery and prices become a problem, and its solution becomes a table."""

import logging
import math

import numpy as np
import pandas as pd

from gridnn.dispatch.battery import Battery, as_number
from gridnn.dispatch.forecasts import HOUR, loads_of, steps_of
from gridnn.dispatch.inverter import Outcome, idle, self_consumption, simulate
from gridnn.dispatch.policy import planned_outcomes
from gridnn.dispatch.prices import Price, prices_at, require_one_unit, warn_of_wear_in_another_unit
from gridnn.dispatch.problem import Problem
from gridnn.errors import InputError, require_flag, require_number

log = logging.getLogger(__name__)

ROUNDING = 1e-6  # of the battery's capacity or power
GAUGE_ERROR = 0.05  # of the capacity, by which a battery may report more than full or less than empty


def plan(
    forecast: pd.DataFrame,
    battery: Battery,
    stored: float,
    buy: Price,
    sell: Price = 0,
    peak_price: float = 0,
    peak: float = 0,
    *,
    max_import: float | None = None,
    max_export: float | None = None,
    curtail: bool = False,
    grid_charging: bool = True,
    battery_export: bool = True,
    final: float | None = None,
) -> pd.DataFrame:
    """Find the schedule with the least expected bill that an inverter can follow.

    On the forecast's scenarios it is never dearer than self-consumption or an idle battery, unless `max_import` or
    `final` requires that.

    Args:
        forecast: The net load as a power, in the columns `time` and `predicted`, and perhaps in scenarios s1, s2, ...
            If its column `unit` or its `attrs` name an energy, such as kWh, each value is the energy of its step.
        battery: In the units of the forecast.
        stored: The energy in the battery when the first step begins. It may be less than the reserve.
        buy: The price of a unit of energy: a number, or a Series by the prices' starts or by their intervals.
        sell: The same for energy that is exported.
        peak_price: Is paid for each unit of the greatest import above `peak`.
        peak: The greatest import that has already been paid for.
        max_import: The battery never charges beyond this import, and covers a load above it as far as it can.
        max_export: The battery never discharges beyond this export, and a surplus beyond it is curtailed.
        curtail: Whether a surplus is also curtailed when selling it would cost money.
        grid_charging: Whether the battery may charge from the grid, and not only from a surplus.
        battery_export: Whether the battery may discharge into the grid, and not only into the load.
        final: The least energy in the battery after the last step.

    Returns:
        A row for each `time`. The inverter holds the meter at `setpoint`, as far as the battery's power stays between
        `least_power` and `most_power`. At the predicted load, that gives `power` (charging is positive), `stored`
        (after the step), `grid` (import is positive) and `curtailed`. The `attrs` have the expected `bill`, and the
        `bill_without` the battery.
    """
    steps = steps_of(forecast)
    hours = np.asarray(steps.length / HOUR)
    for name, flag in (("curtail", curtail), ("grid_charging", grid_charging), ("battery_export", battery_export)):
        require_flag(name, flag)
    problem = Problem(
        battery=battery,
        stored=_energy("stored", stored, battery, GAUGE_ERROR),
        loads=loads_of(forecast, hours),
        hours=hours,
        buy=prices_at(buy, "buying price", steps),
        sell=prices_at(sell, "selling price", steps),
        peak_price=_amount("peak_price", peak_price),
        peak=_amount("peak", peak),
        max_import=_limit("max_import", max_import),
        max_export=_limit("max_export", max_export),
        curtail=curtail,
        grid_charging=grid_charging,
        battery_export=battery_export,
        final=0.0 if final is None else _energy("final", final, battery, ROUNDING),
    )
    require_one_unit(buy, sell)
    warn_of_wear_in_another_unit(battery.wear, problem.buy, problem.sell)

    # The programme rounds the energy to levels and takes the steps for independent, so a plain mode can be better.
    without = simulate(problem, idle)
    outcomes = [*planned_outcomes(problem), simulate(problem, self_consumption), without]
    best = min(outcomes, key=lambda outcome: outcome.bill + outcome.penalty)
    _check_limits(problem, best, steps.left)

    expected = {name: getattr(best, name)[:, 0] for name in ("power", "stored", "grid", "curtailed")}
    schedule = pd.DataFrame(expected).join(pd.DataFrame(best.commands)) + 0.0  # which turns -0.0 into 0.0
    schedule.insert(0, "time", steps.left)
    schedule.attrs = {"bill": best.bill, "bill_without": without.bill}
    return schedule


def _amount(name: str, value: float) -> float:
    require_number(name, as_number(value), 0)
    return float(value)


def _limit(name: str, value: float | None) -> float:
    return math.inf if value in (None, math.inf) else _amount(name, value)


def _energy(name: str, value: object, battery: Battery, slack: float) -> float:
    """An energy that is outside the battery's range by at most this share of it counts as empty or as full."""
    energy = as_number(value)
    if not (isinstance(energy, float) and -slack <= energy / battery.capacity <= 1 + slack):
        raise InputError(f"{name} must be an energy from 0 to the capacity of {battery.capacity:g}; got {value!r}.")
    inside = min(max(energy, 0.0), float(battery.capacity))
    if abs(energy - inside) > ROUNDING * battery.capacity:
        log.warning("%s is %g, which the battery cannot hold. The plan begins with %g.", name, energy, inside)
    return inside


def _check_limits(problem: Problem, outcome: Outcome, times: pd.DatetimeIndex) -> None:
    """A load above `max_import` is no mistake of the user's, and it is when a schedule is needed most."""
    left = outcome.stored[-1, 0]
    if left < problem.final - ROUNDING * problem.battery.capacity:
        raise InputError(
            f"The battery cannot reach final={problem.final:g}: within its limits it ends with {left:.4g}. "
            "Ask for less, or plan a longer horizon."
        )
    imports = outcome.grid[:, 0]
    if imports.max() > problem.max_import + ROUNDING * problem.battery.power:
        log.warning(
            "The battery cannot keep the import within max_import=%g. It is expected to reach %.4g at %s.",
            problem.max_import,
            imports.max(),
            times[int(np.argmax(imports))],
        )

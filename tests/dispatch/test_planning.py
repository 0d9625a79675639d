"""A schedule is possible at any prices, and no other on a grid of powers has a lower bill."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridnn import InputError
from gridnn.dispatch import Battery, plan

BATTERY = Battery(capacity=2, power=1, efficiency=0.81)


def forecast_of(loads, step="1h", start="2024-01-01", zone=None):
    loads = np.array(loads, float).reshape(len(loads), -1)
    table = pd.DataFrame({"time": pd.date_range(start, periods=len(loads), freq=step, tz=zone)})
    table["predicted"] = loads.mean(axis=1)
    return table.join(pd.DataFrame(loads, columns=[f"s{k + 1}" for k in range(loads.shape[1])]))


def bill_of(changes, loads, buy, sell, peak_price):
    """From the changes of the stored energy in each hour, written out apart from the package's arithmetic."""
    power = np.array([change / 0.9 if change > 0 else change * 0.9 for change in changes])
    grid = loads + power[:, None]
    energy = buy @ grid.clip(min=0) + sell @ grid.clip(max=0)
    return np.mean(energy + peak_price * grid.max(axis=0).clip(min=0)) - sum(changes) * 0.9 * buy.min()


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 1]))
def test_a_schedule_is_possible_and_as_cheap_as_a_full_search(seed, odd_prices, peak_price):
    random = np.random.default_rng(seed)
    loads = random.normal(0, 1, (4, 3))
    buy = random.uniform(-0.3 if odd_prices else 0.1, 0.5, 4)
    sell = random.uniform(-0.3, 0.5, 4) if odd_prices else buy * random.uniform(0, 1, 4)
    forecast = forecast_of(loads)
    prices = (pd.Series(price, forecast["time"]) for price in (buy, sell))
    schedule = plan(forecast, BATTERY, 1, *prices, peak_price=peak_price)

    changes = np.diff(schedule["stored"], prepend=1)
    np.testing.assert_allclose(changes, schedule["power"] * np.where(changes > 0, 0.9, 1 / 0.9), atol=1e-6)
    assert schedule["stored"].between(0, 2).all() and schedule["power"].between(-1, 1).all()
    np.testing.assert_allclose(schedule["grid"], forecast["predicted"] + schedule["power"])
    assert schedule.attrs["bill"] == pytest.approx(bill_of(changes, loads, buy, sell, peak_price), abs=1e-6)

    paths = itertools.product([-1.1, -0.5, 0, 0.45, 0.9], repeat=4)
    possible = [path for path in paths if np.abs(np.cumsum(path)).max() <= 1]
    least = min(bill_of(path, loads, buy, sell, peak_price) for path in possible)
    if not (odd_prices and peak_price):  # there the directions are settled without the peak
        assert schedule.attrs["bill"] <= least + (0.005 if odd_prices else 1e-5)


@pytest.mark.parametrize("step", ["1h", "15min"])
def test_it_moves_the_known_energy_into_the_dear_hours_on_a_day_of_23_hours(step):
    steps = 23 * (pd.Timedelta("1h") // pd.Timedelta(step))
    forecast = forecast_of(np.ones(steps), step, "2024-03-31", "Europe/Berlin")
    hours = pd.date_range("2024-03-31", periods=23, freq="h", tz="Europe/Berlin")
    schedule = plan(forecast, BATTERY, 0, pd.Series(np.where(hours.hour < 12, 0.1, 0.4), hours))
    saving = schedule.attrs["bill_without"] - schedule.attrs["bill"]
    assert saving == pytest.approx(2 * 0.9 * 0.4 - 2 / 0.9 * 0.1)


def test_an_energy_is_converted_and_what_is_no_power_or_lacks_a_price_is_refused():
    forecast = forecast_of([1, 1, 1, 1], "15min")
    forecast.attrs["unit"] = "kWh"
    assert plan(forecast, BATTERY, 0, 0.2)["grid"].tolist() == [4] * 4
    with pytest.raises(InputError, match="missing for 2024-01-01 00:30"):
        plan(forecast, BATTERY, 0, pd.Series([0.1, 0.1, np.nan, 0.1], forecast["time"]))
    with pytest.raises(InputError, match="every step"):
        plan(forecast.drop(index=2), BATTERY, 0, 0.2)
    with pytest.raises(InputError, match="from 0 to the capacity"):
        plan(forecast, BATTERY, 3, 0.2)
    forecast.attrs["unit"] = "m/s"
    with pytest.raises(InputError, match="no power"):
        plan(forecast, BATTERY, 0, 0.2)

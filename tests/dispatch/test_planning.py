"""A schedule is possible at any prices, keeps its limits at any load, and is nearly as cheap as an exact solver's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from gridnn import InputError
from gridnn.dispatch import Battery, plan

BATTERY = Battery(capacity=2, power=1, efficiency=0.81)
SEEDS = st.integers(0, 10**6)


def forecast_of(loads, step="1h", start="2024-01-01", zone=None):
    """Several columns are scenarios."""
    loads = np.array(loads, float)
    table = pd.DataFrame({"time": pd.date_range(start, periods=len(loads), freq=step, tz=zone)})
    if loads.ndim == 1:
        return table.assign(predicted=loads)
    return table.assign(predicted=loads.mean(axis=1)).join(pd.DataFrame(loads).add_prefix("s"))


def planned(loads, battery, stored, buy, sell=0, step="1h", **options):
    forecast = forecast_of(loads, step)
    return plan(forecast, battery, stored, *(pd.Series(price, forecast["time"]) for price in (buy, sell)), **options)


def random_case(seed, scenarios=None):
    """Half of the cases have negative prices, and hours in which selling pays more than buying costs."""
    random = np.random.default_rng(seed)

    def perhaps(value, otherwise):
        return value if random.random() < 0.4 else otherwise

    odd = random.random() < 0.5
    buy = random.uniform(-0.3 if odd else 0.1, 0.5, 6)
    return {
        "loads": random.normal(0, 1, (6, scenarios) if scenarios else 6),
        "battery": Battery(2, 1, 0.81, perhaps(0.5, 0), perhaps(1.5, None), perhaps(0.05, 0)),
        "stored": random.uniform(0 if scenarios else 0.5, 2),
        "buy": buy,
        "sell": random.uniform(-0.3, 0.5, 6) if odd else buy * random.uniform(0, 1, 6),
        "peak_price": perhaps(1, 0),
        "peak": perhaps(0.7, 0),
        "max_import": perhaps(1.2, None),
        "max_export": perhaps(0.6, None),
        "curtail": perhaps(True, False),
        "grid_charging": perhaps(False, True),
        "battery_export": perhaps(False, True),
    }


def worth_of(battery, buy, sell, **_):
    halfway = ((buy.min() - battery.wear) * 0.9 + sell.clip(min=0).mean() / 0.9) / 2
    return max(min(halfway, buy.min() / 0.9), 0)


def followed(commands, loads, battery, stored, buy, sell, peak_price, peak, max_export, curtail, **_):
    """Give the bill and the powers of an inverter that follows these commands, apart from the package's arithmetic."""
    energy, bill, highest, powers = stored, 0, peak, []
    for (setpoint, least, most), load, buying, selling in zip(commands, loads, buy, sell, strict=True):
        power = min(max(setpoint - load, least), most, battery.power, (battery.capacity - energy) / 0.9)
        power = max(power, -(battery.discharge_power or battery.power), min(battery.reserve - energy, 0) * 0.9)
        energy += power * 0.9 if power > 0 else power / 0.9
        allowed = 0 if curtail and selling < 0 else max_export or np.inf
        grid = max(load + power, min(-allowed, max(load, 0) + power))
        bill += grid * (buying if grid > 0 else selling) + battery.wear * max(-power, 0)
        highest = max(highest, grid)
        powers.append(power)
    return bill + peak_price * (highest - peak) - worth_of(battery, buy, sell) * (energy - stored), powers


def least_bill(loads, battery, stored, buy, sell, peak_price, peak, max_import, max_export, **flags):
    """Solve a certain load exactly, with a binary variable for the direction of the battery and one for the meter's."""
    steps = len(loads)
    charge, discharge, bought, sold, cut, charging, buying, top = np.eye(8 * steps).reshape(8, steps, -1)
    energy = np.cumsum(0.9 * charge - discharge / 0.9, axis=0)
    surplus = (-loads).clip(min=0)
    most_in = np.minimum(battery.power, np.inf if flags["grid_charging"] else surplus)
    room_to_export = (max_export or np.inf) if flags["battery_export"] else 0
    most_out = np.clip(loads + room_to_export, 0, -battery.least_power)
    rules = [
        (bought - sold - charge + discharge - cut, loads, loads),
        (energy, battery.reserve - stored, battery.capacity - stored),
        (charge - 10 * charging, -np.inf, 0),
        (discharge + 10 * charging, -np.inf, 10),
        (bought - 10 * buying, -np.inf, 0),
        (sold + 10 * buying, -np.inf, 10),
        (bought - top[0], -np.inf, peak),
        (cut + 10 * buying, -np.inf, 10),
    ]
    may_cut = surplus * (flags["curtail"] & (sell < 0) | bool(max_export) & (sell >= 0))
    most = [most_in, most_out, max_import or 10, max_export or 10, may_cut, 1, 1, 10]
    costs = buy @ bought - sell @ sold + battery.wear * discharge.sum(axis=0) + peak_price * top[0]
    result = milp(
        costs - worth_of(battery, buy, sell) * energy[-1],
        constraints=[LinearConstraint(*rule) for rule in rules],
        bounds=Bounds(0, np.concatenate([np.broadcast_to(bound, steps) for bound in most])),
        integrality=(charging + buying).sum(axis=0),
    )
    return result.fun


@settings(max_examples=10)
@given(SEEDS)
def test_a_certain_load_is_planned_nearly_as_well_as_by_an_exact_solver(seed):
    case = random_case(seed)
    if (least := least_bill(**case)) is not None:  # or else no schedule keeps the limits
        assert planned(**case).attrs["bill"] <= least + 0.005


@settings(max_examples=15)
@given(SEEDS)
def test_a_schedule_is_what_an_inverter_would_do_and_no_dearer_than_its_own_modes(seed):
    case = random_case(seed, scenarios=5)
    schedule = planned(**case)
    commands = schedule[["setpoint", "least_power", "most_power"]].to_numpy()
    loads, battery = case.pop("loads"), case["battery"]

    power = schedule["power"]
    np.testing.assert_allclose(power, followed(commands, loads.mean(axis=1), **case)[1], atol=1e-9)
    np.testing.assert_allclose(
        schedule["stored"], case["stored"] + np.minimum(power * 0.9, power / 0.9).cumsum(), 0, 1e-9
    )
    np.testing.assert_allclose(schedule["grid"], loads.mean(axis=1) + power + schedule["curtailed"], atol=1e-9)
    assert schedule["stored"].between(min(case["stored"], battery.reserve), 2).all()
    assert power.between(schedule["least_power"], schedule["most_power"]).all()

    def bill_of(commands):
        return np.mean([followed(commands, path, **case)[0] for path in loads.T])

    assert schedule.attrs == pytest.approx({"bill": bill_of(commands), "bill_without": bill_of([(0, 0, 0)] * 6)})
    if case["max_import"] is None:
        assert schedule.attrs["bill"] <= min(schedule.attrs["bill_without"], bill_of([(0, -9, 9)] * 6)) + 1e-9


@settings(max_examples=15)
@given(SEEDS)
def test_the_battery_breaks_no_limit_at_a_load_that_was_not_foreseen(seed):
    case = random_case(seed, scenarios=3)
    schedule = planned(**case)
    load = np.linspace(-6, 6, 49)[:, None]
    setpoint, least, most = schedule[["setpoint", "least_power", "most_power"]].to_numpy().T
    power = np.clip(setpoint - load, least, most)
    highest = (case["max_import"] or np.inf) if case["grid_charging"] else 0
    lowest = -(case["max_export"] or np.inf) if case["battery_export"] else 0
    assert (load + power <= np.maximum(load, highest) + 1e-9).all()
    assert (load + power >= np.minimum(load, lowest) - 1e-9).all()
    assert case["stored"] + power[:, 0].min() / 0.9 >= min(case["stored"], case["battery"].reserve) - 1e-9


def test_on_a_flat_tariff_the_battery_follows_the_meter_with_all_its_power():
    schedule = planned([1, -0.5, 1, 1], Battery(20, 3, 0.9), 10, 0.3, 0.08)
    assert schedule["grid"].tolist() == [0] * 4
    assert (schedule[["setpoint", "least_power", "most_power"]] == [0, -3, 3]).all(axis=None)


def test_energy_is_kept_for_the_dear_hour_but_a_surplus_would_be_stored_meanwhile():
    first = planned([1, 1], BATTERY, 1, [0.38, 0.4]).iloc[0]
    assert first[["setpoint", "least_power", "most_power"]].tolist() == [0, 0, 1]


def test_an_uncertain_need_is_bought_for_up_to_the_newsvendors_quantile():
    """A unit costs 0.2, saves 0.5 if it is needed, and is otherwise worth 0.1. So it must be needed once in four."""
    loads = np.array([np.zeros(400), np.linspace(0, 4, 400)])
    schedule = planned(loads, Battery(5, 5, 1), 0, [0.2, 0.5])
    assert schedule["power"][0] == pytest.approx(3, abs=0.15)


def test_a_peak_is_shaved_at_a_setpoint_as_far_as_the_energy_lasts():
    schedule = planned([1, 9, 7, 1], Battery(4, 5, 1), 4, 0.2, peak_price=10)
    assert schedule["grid"].max() == pytest.approx(6, abs=0.03)
    assert schedule["setpoint"][1] == pytest.approx(6, abs=0.03)


@pytest.mark.parametrize("scenarios", [1, 20])
def test_a_battery_far_larger_than_its_load_buys_just_what_is_needed(scenarios):
    loads = np.ones((4, scenarios))
    schedule = planned(loads, Battery(1000, 500, 0.81), 0, [0.1, 0.4, 0.4, 0.4])
    assert schedule["power"].tolist() == pytest.approx([3 / 0.81, -1, -1, -1], rel=0.03)


@pytest.mark.parametrize("step", ["1h", "5min"])
def test_it_moves_the_known_energy_into_the_dear_hours_on_a_day_of_23_hours(step):
    steps = 23 * (pd.Timedelta("1h") // pd.Timedelta(step))
    forecast = forecast_of(np.ones(steps), step, "2024-03-31", "Europe/Berlin")
    hours = pd.date_range("2024-03-31", periods=23, freq="h", tz="Europe/Berlin")
    schedule = plan(forecast, BATTERY, 0, pd.Series(np.where(hours.hour < 12, 0.1, 0.4), hours), sell=-1e-6)
    saving = schedule.attrs["bill_without"] - schedule.attrs["bill"]
    assert saving == pytest.approx(2 * 0.9 * 0.4 - 2 / 0.9 * 0.1)


def test_the_final_energy_is_bought_in_the_cheap_hour_or_refused():
    schedule = planned([1, 1, 1], BATTERY, 0, [0.3, 0.25, 0.3], final=0.77)
    assert schedule["power"].tolist() == pytest.approx([0, 0.77 / 0.9, 0], abs=0.01)
    assert schedule["stored"].iloc[-1] >= 0.77 - 1e-9
    with pytest.raises(InputError, match=r"cannot reach final=2: .* ends with 1\.8"):
        planned([1, 1], BATTERY, 0, 0.3, final=2)


def test_a_load_beyond_the_limit_and_the_battery_is_planned_and_named(caplog):
    assert planned([0, 4], BATTERY, 2, 0.3, max_import=2)["grid"].tolist() == [0, 3]
    assert "reach 3 at 2024-01-01 01:00" in caplog.text


def test_a_gauge_that_is_slightly_off_is_forgiven_but_a_percentage_is_not(caplog):
    assert planned([0, 0], BATTERY, 2.04, 0.3)["stored"].tolist() == [2, 2]
    assert "begins with 2" in caplog.text
    with pytest.raises(InputError, match="from 0 to the capacity"):
        planned([0, 0], BATTERY, 80, 0.3)
    with pytest.raises(InputError, match="reserve is an energy"):
        Battery(10, 5, 0.9, reserve=20)


def test_an_energy_is_converted_and_what_is_no_power_or_lacks_a_step_is_refused():
    forecast = forecast_of([1, 1, 1, 1], "15min")
    assert plan(forecast.assign(unit="kWh"), BATTERY, 0, 0.2)["grid"].tolist() == [4] * 4
    with pytest.raises(InputError, match="every step"):
        plan(forecast.drop(index=2), BATTERY, 0, 0.2)
    forecast.attrs["unit"] = "m/s"
    with pytest.raises(InputError, match="no power"):
        plan(forecast, BATTERY, 0, 0.2)

"""How long a price holds, and which buying and selling prices can be in one unit."""

import numpy as np
import pandas as pd
import pytest

from gridnn import InputError
from gridnn.dispatch.prices import prices_at, require_one_unit, warn_of_wear_in_another_unit


def at(hours):
    return pd.Timestamp("2024-01-01") + pd.to_timedelta(list(hours), "h")


def hourly(price, hours):
    return prices_at(price, "price", pd.IntervalIndex.from_breaks(at([*hours, hours[-1] + 1]))).tolist()


def test_unequal_periods_hold_until_the_next_start_and_the_last_until_its_usual_end():
    price = pd.Series([1, 2, 1, 2], at([1, 6, 25, 30]))
    assert hourly(price, range(1, 49)) == 2 * ([1] * 5 + [2] * 19)
    with pytest.raises(InputError, match="missing for 2024-01-03 01:00"):
        hourly(price, [49])


def test_hours_may_be_continued_by_quarters_which_are_averaged():
    assert hourly(pd.Series([1, 2, 3, 4, 4, 6, 6], at([0, 1, 2, 3, 3.25, 3.5, 3.75])), range(4)) == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("price", "cause"),
    [
        (pd.Series(1, at([0, 1, 3, 4])), "missing for 2024-01-01 02:00"),
        (pd.Series([1, 1, np.nan, 1], at(range(4))), "missing for 2024-01-01 02:00"),
        (pd.Series(1, pd.IntervalIndex.from_arrays(at([0, 3]), at([2, 9]))), "missing for 2024-01-01 02:00"),
        (pd.Series(1, pd.IntervalIndex.from_arrays(at([0, 2]), at([3, 9]))), "two values for 2024-01-01 02:00"),
        (pd.Series(1, at([0, 1, 3, 4])), "a gap there"),
        (pd.Series(1, at([0, 1, 2])), "cover 3 steps.*forecast.horizon"),
        (pd.Series(1, at([-3, -2, -1])), "newer ones"),
        (pd.Series(1, at([1, 2, 3])), "begin later"),
        (pd.Series(1, at([])), "missing for 2024-01-01 00:00"),
        (pd.Series(1, at([0, 1, 1, 2, 3])), "two values for 2024-01-01 01:00"),
    ],
)
def test_a_step_with_no_price_or_with_two_is_refused(price, cause):
    with pytest.raises(InputError, match=cause):
        hourly(price, range(4))


@pytest.mark.parametrize(("buy", "sell"), [(0.3, 8.2), (0.3, 60), (30, 0.08), (9, 0.15), (300, 0.05)])
def test_cents_or_megawatt_hours_beside_euros_are_refused(buy, sell):
    with pytest.raises(InputError, match="units differ"):
        require_one_unit(buy, sell)


@pytest.mark.parametrize(
    ("buy", "sell"),
    [(0.3, 0), (300, 0), (0.3, 1e-6), (0.12, 0.5), (30, 8), (0, 0.1), ([0, 0.001, 0.09], 0.08), (0.3, [0.1, 0.1, 9])],
)
def test_unusual_prices_in_one_unit_pass(buy, sell):
    assert require_one_unit(buy, sell) is None


@pytest.mark.parametrize(
    ("wear", "buy", "warned"), [(5, 0.3, True), (0.05, 90, True), (0.05, 0.3, False), (5, 30, False), (0, 90, False)]
)
def test_a_wear_out_of_proportion_to_the_prices_is_pointed_out(wear, buy, warned, caplog):
    warn_of_wear_in_another_unit(wear, np.array([buy]), np.zeros(1))
    assert ("in one unit" in caplog.text) == warned

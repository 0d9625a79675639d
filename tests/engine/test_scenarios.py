"""Scenarios, on series whose errors have a known dependence."""

import numpy as np
import pandas as pd
import pytest
from conftest import make_sun

from gridnn import Forecaster, InputError


@pytest.mark.parametrize("by_day", [0, 3])
def test_the_spread_of_the_total_is_that_of_the_errors_that_a_day_shares(by_day):
    times, random = pd.date_range("2024", periods=24 * 200, freq="h"), np.random.default_rng(0)
    noise = random.normal(size=len(times)) + by_day * random.normal(size=200).repeat(24)
    load = pd.Series(50 + 10 * np.sin(times.hour * np.pi / 12) + noise, times)
    table = Forecaster(horizon=24, members=2).fit(load).predict(scenarios=1000)
    paths = table.loc[:, "s1":]
    assert paths.sum().std() == pytest.approx(np.hypot(24 * by_day, 24**0.5), rel=0.3)
    assert paths.lt(table["upper"], axis=0).mean(axis=1).tolist() == pytest.approx([0.95] * 24, abs=0.002)


def test_scenarios_of_sun_are_dark_at_night_and_repeatable(tmp_path):
    model = Forecaster(horizon=24, members=2, quantiles=[0.5]).fit(make_sun(30))
    table = model.predict(scenarios=50)
    paths = table.loc[:, "s1":"s50"]
    assert (paths[table["time"].dt.hour < 6] == 0).all(axis=None)
    assert paths.loc[11].corr(paths.loc[13]) > 0.5
    model.save(tmp_path)
    assert Forecaster.load(tmp_path).predict(scenarios=50).equals(table)
    with pytest.raises(InputError, match="scenarios must be a whole number"):
        model.predict(scenarios=0)

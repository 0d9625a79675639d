"""Evidence in place of thresholds, quantiles from earlier days, and growth."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from conftest import make_load, make_sun, rmse_of
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

from gridnn import Forecaster, backtest
from gridnn.engine.candidates.weighted_quantiles import weighted_quantiles
from gridnn.engine.combining.quantile_combiner import QuantileCombiner
from gridnn.engine.forecasts import GRID, BaseForecasts


def office(days, closed=0.0):
    """Open from 08:00 to 17:00 on weekdays. The first day is a Monday."""
    times = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    open_ = (times.hour >= 8) & (times.hour < 17) & (times.day_of_week < 5)
    return pd.Series(closed + open_ * np.random.default_rng(0).normal(40, 1, len(times)), times)


@given(st.lists(st.floats(-50, 50), min_size=2, max_size=30))
def test_equal_weights_give_hazens_quantiles(values):
    found = weighted_quantiles(np.array([values]), np.ones((1, len(values))), GRID)[0]
    np.testing.assert_allclose(found, np.quantile(values, GRID, method="hazen"), atol=1e-9)


def test_each_level_finds_the_candidate_that_is_right_there():
    """One candidate is right below the median and the other above it. The calibrated quantiles are too narrow."""
    count, true = 20_000, stats.norm.ppf(GRID)
    tables = {"low": np.where(true < 0, true, 0.3 * true), "high": np.where(true > 0, true, 0.3 * true)}
    quantiles, ones = {name: np.tile(each, (count, 1)) for name, each in tables.items()}, np.ones(count)
    actual = np.random.default_rng(0).normal(size=count)
    base = BaseForecasts(
        {"networks": ones}, quantiles, np.arange(count) - 1, ones, ones, ones, ones < 0, -9 * ones, 9 * ones, actual
    )
    combiner = QuantileCombiner.starting(list(tables), 1e-3, 0.01, 0, 1)
    combiner.learn(base, np.tile(0.3 * true, (count, 1)), 0)
    tails = GRID.searchsorted([0.1, 0.9])
    assert combiner.weights[tails].argmax(axis=1).tolist() == [1, 2]
    assert combiner.weights.sum(axis=1) == pytest.approx(1)


def test_a_fortnightly_day_off_is_found():
    load = office(140, closed=5)
    load[(load.index.day_of_week == 4) & (np.arange(len(load)) // 168 % 2 == 1)] = 5
    model = Forecaster(horizon=24, members=2, quantiles=[0.5]).fit(load[: -3 * 24])
    assert model.predict()["q0.5"].max() < 15


@pytest.mark.parametrize("closed", [0, 10], ids=["idle", "with a base load"])
@pytest.mark.parametrize("days", [26, 28], ids=["Saturday", "Monday"])
def test_four_weeks_show_the_working_week(closed, days):
    load = office(days + 1, closed)
    assert rmse_of(Forecaster(horizon=24, members=2).fit(load[:-24]).predict(), load) < 6


def test_a_week_shows_the_daily_rhythm():
    load = make_load(9)["load"]
    assert rmse_of(Forecaster(horizon=24).fit(load[:-24]).predict(), load) < 8  # a constant has 15


def test_a_load_that_comes_every_night_is_flagged_only_at_first(caplog):
    load = make_load(40)["load"] / 100
    load += 7 * ((load.index.hour < 3) & (load.index >= load.index[30 * 24]))
    model = Forecaster(horizon=24, members=2).fit(load[: 30 * 24])
    model.update(load[:-24])
    assert "flagged 3 readings" in caplog.text
    assert model.predict()["predicted"][:3].mean() > 4


def test_noon_is_no_night_however_long_it_was_idle():
    sun = make_sun(40)
    sun[(sun.index.hour == 12) & (sun.index > sun.index[-9 * 24])] = 0
    assert Forecaster(horizon=24, members=2).fit(sun).predict()["upper"][12] > 5


@pytest.fixture(scope="module")
def young():
    return Forecaster("load", 3, members=2, quantiles=[0.5], known_ahead=["temperature"]).fit(make_load(20)[:120])


def test_a_model_grows_at_the_same_row_however_its_files_are_cut(young, tmp_path, caplog):
    load, at_once, in_parts = make_load(20), deepcopy(young), deepcopy(young)
    for model in (at_once, in_parts):
        model.update(weather=load[["temperature"]])
    table = at_once.update(load[:-3])
    assert caplog.text.count("has grown") == 2
    assert len(table) == 3 * (len(load) - 3 - 120) - 3  # no forecast is lost at the refit
    for stop in (200, 359, 361, 400, len(load) - 3):
        in_parts.update(load[:stop])
        in_parts.save(tmp_path)
        in_parts = Forecaster.load(tmp_path)
    assert at_once.pipeline.spec.trained == 474
    assert_frame_equal(in_parts.predict(load[["temperature"]]), at_once.predict(load[["temperature"]]))


@pytest.mark.parametrize(
    ("options", "online", "grown"), [({}, True, True), ({}, False, False), ({"grow": False}, True, False)]
)
def test_an_online_test_grows_unless_that_is_turned_off(options, online, grown):
    result = backtest(Forecaster("load", members=2, **options), make_load(20), test=0.75, online=online)
    assert (result.forecaster.pipeline.spec.trained > 120) == grown

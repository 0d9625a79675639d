"""A site that changes and a feed that has bad days: each kind of surprise, with the forecast that is right after it."""

import tempfile
from copy import deepcopy
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from conftest import make_load, make_sun, rmse_of
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import gridnn
from gridnn import Forecaster

DAY = 24


@pytest.fixture(scope="module")
def series():
    return make_load(45)["load"]


@pytest.fixture(scope="module")
def trained(series):
    return Forecaster(horizon=DAY, members=2, quantiles=[0.1, 0.5, 0.9], bounds=[0, None]).fit(series[: 30 * DAY])


@pytest.fixture
def model(trained):
    return deepcopy(trained)


@pytest.mark.parametrize("roll_over", [np.inf, 150_000, 177_000], ids=["never", "in training", "in an update"])
def test_a_register_is_forecast_through_its_rises(series, roll_over, caplog):
    register = (100_000 + series.cumsum()) % roll_over
    model = Forecaster(horizon=DAY, members=2).fit(register[: 30 * DAY])
    table = model.update(register[30 * DAY : -DAY])
    forecast = model.predict()
    assert forecast["predicted"].iloc[-1] - register.iloc[-DAY - 1] == pytest.approx(100 * DAY, rel=0.03)
    assert (np.diff(forecast["predicted"]) > 0).all()
    assert table["actual"].between(table["lower"], table["upper"]).mean() > 0.7
    assert "register" in caplog.text
    assert ("reset" in caplog.text) == (roll_over < np.inf)


@pytest.mark.parametrize("every", [23, 97])
def test_a_register_that_reads_too_low_now_and_then_is_forecast_as_if_it_did_not(series, every):
    register = 100_000 + series[: 15 * DAY].cumsum()
    readings = register[:-DAY].copy()
    readings.iloc[::-every] *= 0.8  # the last one too
    forecast = Forecaster(horizon=DAY, members=2).fit(readings).predict()["predicted"]
    assert forecast.iloc[-1] == pytest.approx(register.iloc[-1], abs=0.05 * 100 * DAY)


def test_an_inferred_floor_gives_way_within_days_and_a_given_one_never(caplog):
    sun = make_sun(50)
    net = 25 + make_load(50)["load"].to_numpy() / 20 - sun * (sun.index >= sun.index[30 * DAY])
    lowest = []
    for bounds in ("auto", [0, None]):
        model = Forecaster(horizon=DAY, members=2, bounds=bounds).fit(net[: 30 * DAY])
        model.update(net[30 * DAY : 38 * DAY])
        lowest.append(model.predict()[["lower", "predicted"]].min())
    assert lowest[0]["predicted"] < -25
    assert lowest[1]["lower"] == 0
    assert 0 <= lowest[1]["predicted"] < 5  # a mean is above the floor while the upper quantile is
    assert caplog.text.count("below its floor of 0") == 1


def test_a_lifted_cap_is_dropped(caplog):
    sun = make_sun(45)
    power = pd.concat([sun[: 30 * DAY].clip(upper=55), sun[30 * DAY :]])
    model = Forecaster(horizon=DAY, members=2).fit(power[: 30 * DAY])
    assert model.predict()["upper"].max() == pytest.approx(55)
    model.update(power[30 * DAY :])
    assert model.predict()["predicted"].max() > 70
    assert "above its cap of 55" in caplog.text


def test_pv_is_at_rest_during_an_outage_and_whole_on_the_day_after(caplog):
    sun = make_sun(48)
    sun.iloc[32 * DAY : 45 * DAY + 13] = 0
    model = Forecaster(horizon=DAY, members=2).fit(sun[: 30 * DAY])
    model.update(sun[: 40 * DAY])
    assert model.predict()["predicted"].max() == 0
    model.update(sun[: 46 * DAY])
    assert rmse_of(model.predict(), sun) < 20  # a forecast of zero has over 40
    assert "taken to be out" in caplog.text
    assert "is back" in caplog.text


def test_an_inverter_that_logs_nothing_at_night_rests_then_and_is_tested_from_then():
    sun = make_sun(40)
    logged = sun[sun > 0]
    result = gridnn.backtest(Forecaster(horizon=12, members=2), logged)
    assert set(result.predictions["origin"].dt.hour) == set(range(DAY))
    assert (result.predictions.query("time.dt.hour < 5")["upper"] == 0).all()
    assert rmse_of(result.predictions, sun) < 10


@pytest.mark.parametrize(
    ("rows", "glitch"),
    [
        (slice(-1, None), lambda x: 0 * x),
        (slice(-4 * DAY, -3 * DAY), lambda x: 1000 * x),
        (slice(-DAY, None), lambda x: x / 1000),
    ],
    ids=["a zero at the origin", "a day in Wh", "a day in MWh"],
)
def test_a_glitch_is_flagged_by_name_and_costs_little(model, series, rows, glitch, caplog):
    sent = series[: 40 * DAY].copy()
    sent.iloc[rows] = glitch(sent.iloc[rows])
    model.update(sent)
    assert rmse_of(model.predict(), series) < 8  # the weather alone gives 5
    assert f"{sent.iloc[rows].iloc[0]:g} at {sent.index[rows][0]}" in caplog.text


def test_one_negative_reading_in_training_leaves_the_floor(caplog):
    sun = make_sun(35)
    sun.iloc[100] = -30
    assert Forecaster(horizon=6, members=2).fit(sun[: 30 * DAY]).update(sun)["lower"].min() == 0
    assert "flagged 1 reading, from -30" in caplog.text


@pytest.mark.parametrize("step", [80, 400])
def test_a_real_step_in_level_is_followed(model, series, step, caplog):
    raised = series + step * (series.index >= series.index[32 * DAY])
    model.update(raised[: 42 * DAY])
    assert rmse_of(model.predict(), raised) < 0.25 * step
    assert "new level" in caplog.text


@pytest.mark.parametrize("first_sent", [90.0, np.nan])
def test_a_correction_counts_and_a_repeat_changes_nothing(model, series, first_sent):
    right, informed = series[: 31 * DAY], deepcopy(model)
    informed.update(right)
    model.update(right.mask(right.index.isin(right.index[-5:-1]), first_sent))
    before = model.predict()
    assert model.update(right).empty
    errors = [(each["predicted"] - informed.predict()["predicted"]).abs().max() for each in (before, model.predict())]
    assert errors[1] < min(errors[0], 2)
    np.testing.assert_array_equal(model.pipeline.store.observations.checks, informed.pipeline.store.observations.checks)
    state = model.pipeline
    model.update(right)
    assert model.pipeline is state


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda new: new, None),
        (lambda new: new.mask(new.index > new.index[-15], 97.5), "stuck"),
        (lambda new: new.mask(new.index > new.index[-15]), "silent"),
        (lambda new: new.mask((new.index > new.index[-40]) & (new.index < new.index[-2])), "silent"),
        (lambda new: new * 0 + 100 + np.arange(len(new)) / 50, "losing"),
    ],
)
def test_a_degraded_model_says_so(model, series, change, problem, caplog):
    model.update(change(series[30 * DAY :]))
    assert (problem in model.status["problems"]) if problem else model.status["healthy"]
    assert ("degraded" in caplog.text) == bool(problem)


@pytest.mark.parametrize(
    ("missed", "reported"),
    [(slice(None, None, 3), True), (slice(-2 * DAY, None), False), (slice(-3 * DAY, None), True)],
    ids=["every third hour", "one spell of two days", "one of three"],
)
def test_a_missed_coverage_is_reported_unless_one_spell_explains_it(model, missed, reported):
    recent = model.pipeline.monitor.recent
    recent[:] = [1, 2, 2, 1]
    recent[missed, 3] = 0
    assert list(model.status["problems"]) == ["coverage"] * reported


@pytest.mark.parametrize("name", ["wind_hourly", "wind_power", "solar_power", "building_load"])
def test_a_clean_series_raises_no_alarm(name, caplog):
    series = gridnn.load_dataset(name).iloc[:5000, 0]
    Forecaster(members=1, grow=False).fit(series[:2500]).update(series)
    assert caplog.text == ""


EVENTS = st.sampled_from(["clean", "gap", "repeat", "correction", "zero", "spike", "unit", "stuck", "reload"])


@settings(max_examples=10)
@given(st.lists(st.tuples(EVENTS, st.integers(1, 40)), min_size=1, max_size=8))
def test_any_feed_leaves_forecasts_finite_ordered_and_bounded(trained, series, feed):
    model, row = deepcopy(trained), 30 * DAY
    for event, length in feed:
        start = row - length if event in ("repeat", "correction") else row + length // 2 * (event == "gap")
        sent = series[start : row + length].copy()
        sent.iloc[-1] *= {"zero": 0, "spike": -50}.get(event, 1)
        sent = sent * {"unit": 1000, "correction": 1.02}.get(event, 1) if event != "stuck" else sent * 0 + 9999
        tables, row = [model.update(sent), model.predict()], row + length
        if event == "reload":
            with tempfile.TemporaryDirectory() as folder:
                model.save(folder)
                model = Forecaster.load(folder)
            assert_frame_equal(model.predict(), tables[1], check_exact=True)
        for table in tables:
            quantiles = table[["lower", "q0.1", "q0.5", "q0.9", "upper"]].to_numpy()
            assert np.isfinite(quantiles).all()
            assert (np.diff(quantiles, prepend=0) >= 0).all()
            assert table["predicted"].between(table["lower"], table["upper"]).all()


@settings(max_examples=8)
@given(st.sets(st.integers(1, 199), max_size=6))
def test_how_rows_are_cut_into_files_changes_nothing(trained, series, cuts):
    new, at_once, in_parts = series[30 * DAY :][:200], deepcopy(trained), deepcopy(trained)
    edges = [0, *sorted(cuts), 200]
    parts = [in_parts.update(new[start:stop]) for start, stop in pairwise(edges)]
    assert_frame_equal(pd.concat(parts, ignore_index=True), at_once.update(new), check_exact=True)
    assert_frame_equal(in_parts.predict(), at_once.predict(), check_exact=True)

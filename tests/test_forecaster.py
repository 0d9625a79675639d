"""What a forecast promises: no look-ahead, physical sense, honest intervals, and learning that can be done in parts."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from conftest import make_load
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from torch import nn

import gridnn
from gridnn import Forecaster, InputError, backtest
from gridnn.features.history import History, Track, Window
from gridnn.features.site import CLEAR_SKY, HOLIDAY, Site
from gridnn.forecast.baselines import BASELINES
from gridnn.forecast.metrics import measure

SETTINGS = {
    "direct": {"horizon": 4, "inputs": ["temperature"]},
    "recursive": {"horizon": 3, "strategy": "recursive"},
    "recurrent": {"leads": [1, 5], "model": "elman"},
    "parallel": {"model_options": {"mode": "parallel"}, "features": "lags"},
    "swarm": {"leads": [2], "optimizer": "pso", "optimizer_options": {"iterations": 5}, "features": "template"},
    "site": {"leads": [30], "latitude": 50, "longitude": 8, "country": "DE"},
}


@pytest.fixture(params=SETTINGS)
def forecaster(request):
    return Forecaster("load", members=2, **SETTINGS[request.param])


@pytest.fixture(scope="module")
def sun():
    return gridnn.load_dataset("solar")["2021-06":"2021-11"]


@pytest.mark.parametrize("online", [False, True])
@pytest.mark.parametrize("kept", [801, 900])
def test_rewriting_the_end_changes_no_earlier_forecast(forecaster, online, kept, load):
    load = load[:1000]
    kept -= max(forecaster.all_leads)
    rewritten = pd.concat([load[:kept], load[kept:] * 1.3 + 7])
    tables = [
        backtest(forecaster, frame, folds=2, online=online).predictions.drop(columns="actual")
        for frame in (load, rewritten)
    ]
    earlier = tables[0]["origin"] < load.index[kept]
    assert earlier.any()
    assert_frame_equal(tables[0][earlier], tables[1][earlier], check_exact=True)
    assert not tables[0].equals(tables[1])


def test_updating_in_parts_equals_updating_at_once(forecaster, load, tmp_path):
    load.iloc[[1090, 1098, 1099, *range(1200, 1230)], 0] = np.nan
    forecaster.fit(load[:1000]).save(tmp_path)
    at_once, parts = forecaster.update(load), []
    for part in (load[1000:1001], load[1001:1100], load[1050:1210], load[1210:], load):
        in_parts = Forecaster.load(tmp_path)
        parts.append(in_parts.update(part))
        in_parts.save(tmp_path)
    assert parts[-1].empty
    assert_frame_equal(pd.concat(parts[:-1], ignore_index=True), at_once, check_exact=True)
    assert_frame_equal(in_parts.predict(), forecaster.predict(load), check_exact=True)


def test_predict_gives_what_the_backtest_scored(load):
    result = backtest(Forecaster("load", 3, members=1), load)
    forecast = result.forecaster.predict(load[:1300])
    scored = result.predictions[result.predictions["origin"] == load.index[1299]]
    assert_frame_equal(forecast, scored[forecast.columns].reset_index(drop=True))


def test_the_default_beats_persistence_on_wind():
    assert backtest(Forecaster("wind_speed", leads=[15]), gridnn.load_dataset("wind")).metrics["test"]["skill"] > 0.02


def test_a_column_known_ahead_is_used_and_demanded(load):
    plain, informed = (
        backtest(Forecaster("load", leads=[6], members=1, known_ahead=ahead), load) for ahead in ([], ["temp"])
    )
    assert informed.metrics["test"]["rmse"] < 0.6 * plain.metrics["test"]["rmse"]
    with pytest.raises(InputError, match="known-ahead column 'temperature' is missing"):
        informed.forecaster.predict(load)
    load.iloc[-6:, 0] = np.nan
    assert informed.forecaster.predict(load)["time"].tolist() == [load.index[-1]]


def test_a_recursive_forecast_follows_a_known_recurrence():
    wave = pd.Series(np.sin(0.3 * np.arange(310)), pd.date_range("2020", periods=310, freq="h"))
    exact = Forecaster(
        horizon=10,
        strategy="recursive",
        model="fir",
        optimizer="least_squares",
        features="lags",
        features_options={"lags": 2, "scaling": "none"},
        bounds=None,
    )
    np.testing.assert_allclose(exact.fit(wave[:300]).predict()["predicted"], wave[300:], atol=1e-8)


@pytest.mark.parametrize("optimizer", ["ekf", "lm"])
def test_online_learning_follows_a_change(optimizer, load):
    load.iloc[900:, 0] -= 9 * load["temperature"].iloc[900:]
    forecaster = Forecaster("load", known_ahead=["temperature"], optimizer=optimizer, members=1)
    frozen, online = (
        backtest(forecaster, load, 0.4, online=online).metrics["test"]["rmse"] for online in (False, True)
    )
    assert online < 0.8 * frozen


@pytest.mark.parametrize("bounds", ["auto", None])
def test_one_wild_reading_does_not_ruin_the_weights(bounds, load):
    spiked, errors = load.copy(), []
    spiked.iloc[1000, 0] = 9999
    for frame in (load, spiked):
        table = Forecaster("load", members=2, bounds=bounds).fit(load[:900]).update(frame)[-200:]
        errors.append(measure(table, 1)["rmse"])
    assert errors[1] < 1.1 * errors[0]


def test_a_surprise_of_a_few_usual_errors_teaches_no_more_than_one_of_two(load):
    model = Forecaster("load", members=1).fit(load[:900])
    usual = measure(deepcopy(model).update(load), 1)["rmse"]
    weights = []
    for errors in (0.5, 3.5, 5):
        learner = deepcopy(model)
        learner.update(load[900:901].assign(load=model.predict()["predicted"][0] + errors * usual))
        weights.append(learner._fitted.heads[0].members[0].past[-1])
    assert (weights[0] != weights[1]).any()
    np.testing.assert_array_equal(weights[1], weights[2])


def test_a_new_level_is_accepted_but_a_stuck_logger_is_not(load):
    limits = Forecaster("load", members=1).fit(load[:500])._fitted.limits
    assert limits.screen(load[:20] + 5000)["load"].count() == 15
    assert limits.screen(load[:20] * 0 + 9999)["load"].count() == 0


def test_short_holes_are_bridged_but_no_target_is_invented(load):
    load.iloc[np.random.default_rng(0).choice(1400, 70), 0] = np.nan
    table = backtest(Forecaster("load", members=1), load).predictions.set_index("time")
    assert len(table) == 288
    pd.testing.assert_series_equal(table["actual"], load["load"][-288:], check_names=False, check_freq=False)


def test_no_window_crosses_a_gap_unnoticed(load):
    table = backtest(Forecaster("load", features="lags"), load.drop(load.index[1300])).predictions
    assert load.index[-288:].difference(table["time"]).equals(load.index[1301:1306])


def test_sun_is_never_negative_nor_up_at_night_and_night_is_certain(sun):
    result = backtest(Forecaster(leads=[1, 24], members=1, latitude=39.74, longitude=-105.18), sun)
    table, width = result.predictions, result.predictions["upper"] - result.predictions["lower"]
    hour = table["time"].dt.hour
    assert (table["lower"] >= 0).all()
    assert (table["predicted"][hour < 4] == 0).all()
    assert width[hour < 4].mean() < 0.01 * width[hour == 12].mean()
    assert result.metrics["baselines"]["smart_persistence"] < result.metrics["baselines"]["persistence"]


def test_given_bounds_hold(load):
    table = backtest(Forecaster("load", members=1, bounds=(90, 110)), load).predictions
    assert (table["lower"].min(), table["upper"].max()) == (90, 110)


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_intervals_keep_their_coverage_when_the_noise_triples(coverage):
    load = make_load(200)
    load.iloc[-1000:, 0] += np.random.default_rng(1).normal(0, 9, 1000)
    metrics = backtest(
        Forecaster("load", leads=[1, 6], members=1, coverage=coverage, features="lags"), load, 0.4
    ).metrics
    assert [each["coverage"] for each in metrics["by_lead"].values()] == pytest.approx([coverage] * 2, abs=0.02)


def test_the_site_knows_its_sun_and_its_holidays(sun):
    site = Site(39.74, -105.18, "US")
    site.align(sun["irradiance"].tz_localize(None), pd.Timedelta("1h"))
    columns = pd.DataFrame(site.columns(times := pd.date_range("2021-07-03", periods=48, freq="h")), times)
    assert site.sun_offset / 3600 == pytest.approx(7.5, abs=0.6)  # UTC-7, and stamps that begin their hour
    assert columns[CLEAR_SKY].idxmax().hour in (11, 12)
    assert columns[HOLIDAY].tolist() == [0] * 24 + [1] * 24


@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_forecasts_every_origin_from_its_past(name, sun):
    def forecast(frame):
        history = History(frame.assign(**Site(39.74, -105.18).columns(frame.index)), "irradiance", [], [CLEAR_SKY])
        return BASELINES[name](history, 3000, Window(history, np.arange(3000, 3500), 3))

    actual = sun["irradiance"].to_numpy()[3003:3503]
    assert np.array_equal(forecast(sun), forecast(pd.concat([sun[:3500], sun[3500:] + 50])))
    assert np.mean((forecast(sun) - actual) ** 2) < np.mean(actual**2)


def test_a_run_that_loses_says_so(load):
    metrics = backtest(
        Forecaster("load", optimizer="gd", optimizer_options={"epochs": 1}, features="lags"), load
    ).metrics
    assert {"persistence", "linear"} <= set(metrics["loses_to"])


def test_the_repeat_kept_is_chosen_on_validation_rows(load):
    metrics = backtest(Forecaster("load", features="lags"), load, repeats=4).metrics
    runs = metrics["repeats"]["runs"]
    errors = [run["test"]["rmse"] for run in runs]
    assert metrics["validation"]["rmse"] == min(run["validation"]["rmse"] for run in runs)
    assert metrics["repeats"]["test"]["rmse"] == pytest.approx(
        {"worst": max(errors), "mean": np.mean(errors), "best": min(errors)}
    )
    assert len(set(errors)) == 4


def test_measures_by_hand():
    table = pd.DataFrame({"actual": [0, 2, 4, np.nan], "predicted": [1, 1, 6, 9], "persistence": [2, 0, 0, 0]})
    expected = {
        "rmse": 2**0.5,
        "persistence_rmse": 8**0.5,
        "skill": 0.5,
        "mae": 4 / 3,
        "max_error": 2,
        "bias": 2 / 3,
        "mare": 0.5,
        "scaled_mse": 0.5,
    }
    assert {name: measure(table, 2)[name] for name in expected} == pytest.approx(expected)
    assert measure(table[:1], 2)["mare"] is None


@given(values=st.lists(st.floats(-100, 100) | st.just(np.nan), min_size=1, max_size=40), length=st.integers(1, 70))
def test_window_sums_equal_rolling_sums(values, length):
    rolling = pd.Series(values).rolling(length, min_periods=0)
    np.testing.assert_allclose(
        Track(np.array(values)).total(np.arange(len(values)), length), [rolling.sum(), rolling.count()], atol=1e-9
    )


@pytest.mark.parametrize("step", ["1h", "1D"])
def test_forecasts_step_over_a_clock_change(step, tmp_path):
    times = pd.date_range(end="2023-10-29", periods=300, freq=step, tz="Europe/Berlin")
    series = pd.Series(np.random.default_rng(0).normal(size=300), times)
    Forecaster(horizon=4, members=1).fit(series[:-5]).save(tmp_path)
    assert Forecaster.load(tmp_path).predict(series)["time"].tolist() == list(
        pd.date_range(times[-1], periods=5, freq=step)[1:]
    )


class Leaky(nn.Linear):
    def __init__(self, inputs):
        super().__init__(inputs, 1)

    def forward(self, x):
        return super().forward(x - x.mean(dim=0))


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"target": "laod"}, None, "no column 'laod'.*'load'"),
        ({"target": None}, None, "which column"),
        ({}, lambda f: f.assign(load=3.0), "constant"),
        ({}, lambda f: f.assign(load=np.nan), "empty"),
        ({}, lambda f: f.assign(load="high"), "not numbers"),
        ({}, lambda f: f.assign(load=np.inf), "infinite"),
        ({}, lambda f: f.reset_index(), "index"),
        ({}, lambda f: pd.concat([f, f]), "duplicate"),
        ({"horizon": 48}, lambda f: f[:50], "Too few rows"),
        ({"features": "lags", "features_options": {"lags": 40}}, lambda f: f[:50], "Too few rows"),
        ({"model": "lstm"}, None, "must be one of.*elman"),
        ({"model_options": {"hiden": 3}}, None, "no option 'hiden'.*hidden"),
        ({"model_options": {"hidden": 500}}, None, "decoupled=neuron"),
        ({"model": Leaky}, None, "depends on the others"),
        ({"model": "elman", "strategy": "recursive"}, None, "strategy=direct"),
        ({"known_ahead": ["load"]}, None, "cannot be known ahead"),
        ({"horizon": 0}, None, "horizon"),
        ({"coverage": 90}, None, "coverage"),
        ({"country": "Atlantis"}, None, "ISO code"),
        ({"latitude": 50}, None, "longitude"),
        ({"device": "gpu"}, None, "device=cpu"),
    ],
)
def test_bad_input_is_named(settings, change, message, load):
    with pytest.raises(InputError, match=message):
        Forecaster(**{"target": "load"} | settings).fit(change(load) if change else load)

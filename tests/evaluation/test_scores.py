"""The measures by hand, and the baselines' own freedom from look-ahead."""

import numpy as np
import pandas as pd
import pytest

import gridnn
from gridnn.engine.scores import pinball
from gridnn.evaluation import baselines
from gridnn.evaluation.metrics import measure, scatter, seasonal_change
from gridnn.features.history import History, Window
from gridnn.features.site import CLEAR_SKY, Site


def history_of(series):
    columns = {"y": series.to_numpy()} | Site(39.74, -105.18).columns(series.index)
    return History(series.index, pd.Timedelta("1h"), columns, "y", known_ahead=[CLEAR_SKY])


@pytest.mark.parametrize("name", baselines.BASELINES)
def test_each_baseline_forecasts_every_origin_from_its_past(name):
    def forecast(series):
        history = history_of(series)
        return baselines.BASELINES[name](history, 3000, Window(history, np.arange(3000, 3500), 3))

    sun = gridnn.load_dataset("solar")["irradiance"]["2021-06":"2021-11"]
    actual = sun.to_numpy()[3003:3503]
    assert np.array_equal(forecast(sun), forecast(pd.concat([sun[:3500], sun[3500:] + 50])))
    assert np.mean((forecast(sun) - actual) ** 2) < np.mean(actual**2)


def test_the_probabilistic_baseline_knows_a_random_walks_quantiles():
    walk = pd.Series(
        np.random.default_rng(0).normal(size=20_000).cumsum(), pd.date_range("2020", periods=20_000, freq="h")
    )
    history, origins = history_of(walk), np.arange(19_000, 19_048)
    quantiles = baselines.quantiles(history, 19_000, Window(history, origins, 4), [0.1587, 0.8413])
    assert (quantiles - walk.to_numpy()[origins, None]).mean(axis=0) == pytest.approx([-2, 2], abs=0.1)


def test_measures_by_hand():
    table = pd.DataFrame({"actual": [0, 2, 4, np.nan], "predicted": [1, 1, 6, 9], "persistence": [2, 0, 0, 0]})
    expected = {"rmse": 2**0.5, "persistence_rmse": 8**0.5, "skill": 0.5, "mae": 4 / 3, "max_error": 2, "bias": 2 / 3}
    expected |= {"mare": 0.5, "relative_bias": 0, "relative_std": 0.5, "scaled_mse": 0.5, "nrmse": 2**0.5 / 2}
    assert {name: measure(table, 2)[name] for name in expected} == pytest.approx(expected)
    assert measure(table[:1], 2)["mare"] is None


def test_pinball_and_shares_by_hand():
    assert pinball(np.array([10.0]), np.array([[8.0, 14.0]]), [0.1, 0.9]) == pytest.approx([(0.2 + 0.4) / 2])
    table = pd.DataFrame({"actual": [0.0, 1, 2, 3], "q0.5": [0.0, 2, 1, 1]}).assign(
        predicted=1, persistence=0, lower=0, upper=2
    )
    scores = measure(table, 1)
    assert (scores["pinball"], scores["shares"], scores["coverage"]) == (0.5, {"q0.5": [0.25, 0.5]}, 0.75)


def test_the_scale_of_the_mase_passes_over_gaps():
    assert seasonal_change(np.array([1, 5, 2, np.nan, 5, 7]), 2) == 2


@pytest.mark.parametrize("name", baselines.OF_A_FREE_RUN)
def test_a_free_runs_baseline_sees_no_test_reading(name):
    hours = pd.Series(np.arange(240.0) % 24, pd.date_range("2024", periods=240, freq="h"))
    history = history_of(pd.concat([hours[:120], hours[120:] + 1000]))
    forecast = baselines.OF_A_FREE_RUN[name](history, 120, Window(history, np.arange(143, 167), 1))
    assert forecast.tolist() == ([11.5] * 24 if name == "mean" else list(range(24)))


def test_the_scatter_of_repeats():
    found = scatter([{"rmse": 1.0, "skill": 0.3}, {"rmse": 3.0, "skill": 0.1}])
    assert found["rmse"] == pytest.approx({"worst": 3, "mean": 2, "best": 1, "deviation": 2**0.5})
    assert found["skill"]["best"] == 0.3

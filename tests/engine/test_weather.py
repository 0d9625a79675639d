"""Two stages: what the weather brings, and that a backtest sees no more of it than production would."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load, rmse_of
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

from gridnn import Forecaster, InputError, backtest


def wind_farm(days=80):
    """Power follows the speed, with a wake from the north, and a noise of 0.03."""
    times, random = pd.date_range("2023", periods=24 * days, freq="h"), np.random.default_rng(0)
    u, v = 2.2 * lfilter([1], [1, -0.9], random.normal(size=(2, len(times))))
    speed = np.hypot(u, v)
    power = (0.85 + 0.15 * v / speed) / (1 + np.exp(6 - speed)) + random.normal(0, 0.03, len(times))
    direction = np.degrees(np.arctan2(u, v)) % 360
    return pd.DataFrame({"power": power, "U10": u, "V10": v, "speed": speed, "direction": direction}, times)


@pytest.mark.parametrize("columns", [["U10", "V10"], ["speed", "direction"]])
def test_a_power_curve_is_learnt_to_near_the_noise(columns):
    assert backtest(Forecaster("power", leads=[24], known_ahead=columns), wind_farm()).metrics["test"]["rmse"] < 0.045


def test_many_useless_columns_do_little_harm():
    farm = wind_farm()
    noise = pd.DataFrame(lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=(20, len(farm)))).T, farm.index)
    farm, scores = farm.join(noise.add_prefix("n")), []
    for others in ([], list(farm.columns[5:])):
        scores.append(
            backtest(Forecaster("power", leads=[24], known_ahead=["U10", "V10", *others]), farm).metrics["test"]["rmse"]
        )
    assert scores[1] < 1.25 * scores[0]


def test_a_column_that_hardly_moved_cannot_wreck_the_forecast(load):
    truth, load["snow"] = load["load"].copy(), 0.0
    load.iloc[[100, 300], 2] = 0.1, 0.2
    load.iloc[-12:, [0, 2]] = np.nan, 40
    assert rmse_of(Forecaster("load", 12, known_ahead=["temperature", "snow"]).fit(load).predict(load), truth) < 3


def test_a_given_forecast_is_found_by_its_values_scored_and_hardly_made_worse():
    times, random = pd.date_range("2023", periods=3000, freq="h"), np.random.default_rng(0)
    vendor = 50 + 5 * lfilter([1], [1, -0.7], random.normal(size=3000))
    frame = pd.DataFrame({"y": vendor + random.normal(size=3000), "x1": vendor, "forecast": vendor / 10}, times)
    result = backtest(Forecaster("y", leads=[24], known_ahead=["x1", "forecast"]), frame, online=True)
    assert result.metrics["weighed"] == ["networks", "ridge", "weather model", "x1", "similar days"]
    assert result.metrics["test"]["rmse"] < 1.01 * result.metrics["baselines"]["given x1"]
    assert result.weights.sum(axis=1).to_numpy() == pytest.approx(1)
    assert result.weights["x1"].mean() > 0.5


def drifting(days):
    frame = make_load(days)
    return frame.assign(load=frame["load"] + np.random.default_rng(2).normal(0, 0.7, len(frame)).cumsum())


def test_a_drifting_level_is_kept_apart_from_the_weathers_effect():
    result = backtest(Forecaster("load", leads=[6], known_ahead=["temperature"]), drifting(150), online=True)
    assert result.forecaster.pipeline.candidates.model.weather_model.drift_rows == 168
    alone = backtest(Forecaster("load", leads=[6]), drifting(150), online=True)
    assert result.metrics["test"]["rmse"] < 0.65 * alone.metrics["test"]["rmse"]


@pytest.mark.parametrize("frame", [make_load(50), drifting(100)], ids=["steady", "drifting"])
def test_the_backtest_equals_daily_jobs_that_get_weather_only_to_the_horizons_end(frame):
    forecaster = Forecaster("load", 5, known_ahead=["temperature"], quantiles=[0.2], **SMALL)
    tested = backtest(forecaster, frame, test=60 / len(frame), online=True).predictions
    forecaster.fit(frame[:-64])
    for origin in (-50, -49, -30, -12):
        forecaster.update(frame[: origin + 5].assign(load=frame["load"][:origin]))
        forecast = forecaster.predict()
        scored = tested[tested["origin"] == frame.index[origin - 1]].reset_index(drop=True)
        assert_frame_equal(forecast, scored[forecast.columns], rtol=1e-9)


def test_a_newer_forecast_for_a_time_replaces_the_older(load):
    given = load.assign(load=load["load"][:-6])
    model = Forecaster("load", 6, known_ahead=["temperature"], members=2).fit(load[:-30])
    stale = deepcopy(model)
    stale.update(given.assign(temperature=given["temperature"].mask(given["load"].isna(), 4.0)))
    model.update(given)
    assert not stale.predict().equals(model.predict())
    stale.update(given[-6:])
    assert_frame_equal(stale.predict(), model.predict(), atol=1)  # the last readings were learnt with the older


def test_hourly_weather_serves_quarter_hours_and_is_missed_by_its_times():
    frame = make_load(25).resample("15min").interpolate()
    truth = frame["load"].copy()
    frame["temperature"] = frame["temperature"].where(frame.index.minute == 0)
    frame.iloc[-17:, 0] = np.nan
    model = Forecaster("load", "4h", known_ahead=["temperature"], members=2).fit(frame)
    assert rmse_of(model.predict(), truth) < 2.5
    with pytest.raises(InputError, match=r"'temperature' is missing .* from 2023-02-25 22:00:00 to 2023-02-25 22:45"):
        Forecaster("load", "4h", known_ahead=["temperature"], members=2).fit(frame[:-8]).predict()

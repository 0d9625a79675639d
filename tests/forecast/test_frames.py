"""Frames of every kind, clocks, and horizons in the market's terms."""

import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from conftest import make_load, rmse_of
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, InputError, backtest


def local_load(start, days, step="1h", zone="Europe/Berlin"):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz=zone, inclusive="left")
    return pd.Series(
        100 + 20 * np.sin(times.hour * np.pi / 12) + np.random.default_rng(0).normal(size=len(times)), times
    )


@pytest.mark.parametrize(
    "held",
    [
        lambda frame: frame.reset_index(),
        lambda frame: frame.reset_index().assign(site="north").set_index(["site", "time"]),
        lambda frame: frame.to_period("h"),
        lambda frame: frame.reset_index().convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: pa.table(frame.reset_index()),
    ],
    ids=["column", "two levels", "periods", "arrow types", "arrow table"],
)
def test_other_frames_forecast_as_the_plain_one(held):
    frame = make_load(15)[["load"]]
    plain, other = (Forecaster(horizon=2, members=1).fit(each(frame[:-24])) for each in (pd.DataFrame, held))
    assert_frame_equal(other.update(held(frame[-24:])), plain.update(frame[-24:]))


def test_several_series_are_refused_by_their_id_column(load):
    with pytest.raises(InputError, match="column 'meter' holds 2 series"):
        Forecaster("load").fit(pd.concat([load.assign(meter="a"), load.assign(meter="b")]).reset_index())


def test_a_duration_is_so_many_steps():
    series = local_load("2023-01-01", 10, "30min")
    assert Forecaster(horizon="90min", members=1).fit(series).predict()["lead"].tolist() == [1, 2, 3]
    for options, message in (
        ({"horizon": "45min"}, "whole number"),
        ({"issue_time": "10:10"}, "not on the series' clock"),
    ):
        with pytest.raises(InputError, match=message):
            Forecaster(**options).fit(series)


@pytest.mark.parametrize(
    ("start", "day", "hours"), [("2023-03-01", "2023-03-26", 23), ("2023-10-04", "2023-10-29", 25)]
)
def test_tomorrow_is_the_next_local_day_in_tests_and_in_forecasts(start, day, hours):
    series = local_load(start, 28)
    result = backtest(Forecaster(horizon="tomorrow", issue_time="10:00", members=1), series)
    tested = result.predictions.set_index("time")
    assert tested.index.equals(series.index[-len(tested) :])
    assert set(tested["origin"].dt.hour) == {10}
    forecast = result.forecaster.predict(series[: tested.loc[day, "origin"].iloc[0]])
    assert len(forecast) == hours
    np.testing.assert_allclose(forecast["predicted"], tested.loc[day, "predicted"])


@pytest.mark.parametrize("zone_given", [False, True])
def test_a_model_without_a_zone_takes_the_day_of_25_hours(zone_given, caplog):
    series = local_load("2023-10-10", 21)
    model = Forecaster(horizon=3, members=1).fit(series[:"2023-10-28"].tz_localize(None))
    today = series.loc["2023-10-29"]
    table = model.update(today if zone_given else today.tz_localize(None))
    assert table["time"].nunique() == 24 + zone_given
    assert ("taken to be in Europe/Berlin" if zone_given else "02:00:00 on come twice") in caplog.text
    assert rmse_of(model.predict(), series if zone_given else series["2023-10-30":].tz_localize(None)) < 4


def test_a_six_hourly_local_clock_keeps_its_hours_over_a_clock_change():
    times = pd.date_range("2023-02-20", "2023-03-27 18:00", freq="6h").tz_localize("Europe/Berlin")
    series = pd.Series(times.hour + np.random.default_rng(0).normal(0, 0.1, len(times)), times)
    model = Forecaster(horizon=4, members=1).fit(series[:"2023-03-25"])
    assert model.predict()["time"].dt.hour.tolist() == [0, 6, 12, 18]
    assert model.update(series).query("lead == 1")["time"].tolist() == list(times[-8:])


@pytest.mark.parametrize("late", [pd.DateOffset(years=20), pd.DateOffset(months=3)])
def test_a_stray_stamp_is_refused_by_name_before_any_clock_is_built(late):
    series = local_load("2023-01-01", 2, "1min")
    model = Forecaster(members=1).fit(series[:-100])
    stray = series.rename({series.index[-1]: series.index[-1] + late})
    tracemalloc.start()
    with pytest.raises(InputError, match=f"to {stray.index[-1]:%Y-%m-%d}"):
        model.update(stray)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6

"""Weather by its time of issue: which run counts, and that forecasts are scored as they were issued."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load, make_runs, make_sun, rmse_of
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, InputError, backtest
from gridnn.engine.store.as_of import Reach, as_of
from gridnn.engine.store.weather_archive import WeatherArchive

TRUTH = make_load(24)
RUNS, READINGS, FITTED = make_runs(TRUTH), TRUTH[["load"]], 20 * 24
HOUR = pd.Timedelta("1h")
METHODS = {
    "two stages": {},
    "lags": {"features": "lags", "weigh": True},
    "recursive": {"strategy": "recursive"},
    "recurrent": {"model": "elman", "model_options": {"hidden": 2}},
}


def forecaster(**options):
    return Forecaster("load", 4, **SMALL | {"quantiles": [0.2], "weather_delay": "2h"} | options)


def out_by(weather, row):
    return weather[weather["issued"] + 2 * HOUR <= TRUTH.index[row]]


@pytest.fixture(scope="module")
def fitted():
    return {
        name: forecaster(**each).fit(READINGS[:FITTED], weather=out_by(RUNS, FITTED - 1))
        for name, each in METHODS.items()
    }


RECORDS = st.tuples(st.integers(0, 29), st.integers(-5, 29), st.integers(0, 6), st.booleans())


@given(st.lists(RECORDS, min_size=1, max_size=40), st.integers(0, 29))
def test_an_origin_sees_the_newest_available_run_that_has_a_value(records, origin):
    rows, issued, delays, holes = np.array(records).T
    values = np.where(holes, np.nan, np.arange(len(rows)))
    archive = WeatherArchive(["x"], rows, issued * 1.0, issued + delays * 1.0, values[:, None])
    vintages, _ = as_of(archive, 0, 30, Reach(3, 8))
    for row in range(max(origin - 3, 0), min(origin + 9, 30)):
        usable = [
            (issued[k], delays[k], k)
            for k in np.flatnonzero((rows == row) & (issued + delays <= origin) & (holes == 0))
        ]
        seen = vintages.columns["x"][vintages.places(np.array([origin]), np.array([row]))]
        np.testing.assert_array_equal(seen, [max(usable)[2] if usable else np.nan])


@settings(max_examples=10)
@given(st.sampled_from(list(METHODS)), st.integers(FITTED + 8, len(TRUTH) - 8), st.booleans())
def test_rewriting_all_that_came_after_an_origin_changes_no_forecast_from_it(fitted, method, origin, through_update):
    later = RUNS["issued"] + 2 * HOUR > TRUTH.index[origin]
    rewritten = (
        READINGS + 6 * (np.arange(len(TRUTH)) > origin)[:, None],
        RUNS.assign(temperature=RUNS["temperature"] - 2 * later),
    )
    tables = []
    for readings, weather in ((READINGS, RUNS), rewritten):
        if through_update:
            tables.append(deepcopy(fitted[method]).update(readings[FITTED:], weather=weather))
        else:
            tables.append(
                backtest(forecaster(**METHODS[method]), readings, 1 / 6, online=True, weather=weather).predictions
            )
    one, other = (table.drop(columns="actual") for table in tables)
    early = one["origin"] <= TRUTH.index[origin]
    assert (one["origin"] == TRUTH.index[origin]).sum() == 4
    assert_frame_equal(one[early], other[early], check_exact=True)
    assert not one.equals(other)


@pytest.mark.parametrize("method", ["two stages", "lags"])
def test_a_live_forecast_takes_the_newest_run_and_is_scored_as_it_was_issued(fitted, method, tmp_path):
    model, row = deepcopy(fitted[method]), FITTED + 24  # this run is issued at the last reading, and not yet due
    model.update(READINGS[FITTED : row + 1], weather=out_by(RUNS, row))
    older, newest = model.predict(), RUNS[RUNS["issued"] == TRUTH.index[row]]
    model = deepcopy(fitted[method])
    model.update(READINGS[FITTED : row + 1], weather=pd.concat([out_by(RUNS, row), newest.assign(temperature=6.0)]))
    issued = model.predict()
    assert (issued["predicted"] - older["predicted"]).abs().mean() > 3

    model.update(READINGS[row - 3 : row + 2] + 1, weather=newest)  # corrects the readings, and revises that run
    model.save(tmp_path)
    reported = Forecaster.load(tmp_path).update(READINGS[row + 2 : row + 9], weather=out_by(RUNS, row + 8))
    reported = reported[reported["origin"] == TRUTH.index[row]].reset_index(drop=True)
    assert_frame_equal(reported[issued.columns], issued[1:].reset_index(drop=True))


def test_weather_without_times_of_issue_counts_from_its_arrival():
    weather = TRUTH[["temperature"]]
    model = forecaster(weather_delay=None).fit(READINGS[:FITTED], weather=weather[: FITTED + 4])
    reported = model.update(READINGS[FITTED : FITTED + 12], weather=weather)
    assert set(reported["origin"]) >= {TRUTH.index[FITTED - 1]}
    assert reported["time"].max() == TRUTH.index[FITTED + 3]
    assert rmse_of(model.predict(), TRUTH["load"]) < 3


def test_the_archive_and_the_log_keep_only_what_is_still_needed(fitted):
    model, sizes = deepcopy(fitted["two stages"]), []
    for stop in (FITTED + 24, FITTED + 72):
        model.update(READINGS[:stop], weather=out_by(RUNS, stop - 1))
        sizes.append((len(model.pipeline.store.weather), len(model.pipeline.log)))
    assert sizes[1][0] <= sizes[0][0] < len(RUNS) / 5
    assert sizes[1][1] == 0


def test_the_interval_widens_when_the_weather_service_stops(fitted):
    widths = []
    for last_run in (FITTED + 23, FITTED - 1):
        model = deepcopy(fitted["two stages"])
        forecast = model.predict(READINGS[: FITTED + 24], weather=out_by(RUNS, last_run))
        widths.append((forecast["upper"] - forecast["lower"]).mean())
    assert widths[1] > 1.3 * widths[0]


def test_rows_that_share_a_run_and_a_time_are_refused():
    with pytest.raises(InputError, match="several rows"):
        forecaster().fit(READINGS, weather=pd.concat([RUNS, RUNS.assign(temperature=0.0)]))


def test_a_day_without_irradiance_is_flagged_and_the_night_needs_none(caplog):
    sun = make_sun(22)
    weather = (10 * sun).rename("ghi").to_frame()
    model = Forecaster("pv", 24, members=2).fit(sun[:-24], weather=weather[:-24])
    assert rmse_of(model.predict(weather=weather[-24:].query("ghi > 0")), sun) < 3
    with pytest.raises(InputError, match="'ghi' is missing"):
        model.predict(weather=0 * weather[-24:])
    assert "zero all day" in caplog.text


@pytest.mark.parametrize(("hours", "warned"), [(7, True), (2, False)])
def test_weather_that_is_hours_out_is_named(hours, warned, caplog):
    Forecaster("load", members=1).fit(READINGS, weather=TRUTH[["temperature"]].shift(hours, freq="h"))
    assert ("7 h earlier" in caplog.text, "zone" in caplog.text) == (warned, warned)


def test_the_users_model_and_members_are_those_of_the_weather_model_too():
    metrics = backtest(Forecaster("load", model="fir", members=2, known_ahead=["temperature"]), TRUTH).metrics
    assert metrics["networks"] == 3 * 2
    assert metrics["weights"] < 6 * 30

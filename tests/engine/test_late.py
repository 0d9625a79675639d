"""Forecasts for a time of issue: every step is there, and its interval holds what it claims."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load, make_runs, make_sun
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, InputError
from gridnn.engine.serving.fallback import Fallback

HOUR = pd.Timedelta(hours=1)
FRAME = make_load(60, zone="Europe/Berlin")
LOAD = FRAME["load"]
LAST = LOAD.index[20 * 24 + 10]


@cache
def model(**options):
    return Forecaster("load", **{"horizon": 6} | SMALL | options).fit(LOAD[:LAST])


def held(rows, truth):
    return truth[rows["time"]].between(rows["lower"].to_numpy(), rows["upper"].to_numpy())


def test_on_time_the_forecast_is_the_usual_one_and_uses_nothing_later():
    usual = model().predict(scenarios=5)
    issued = model().predict(LOAD, scenarios=5, now=LAST + HOUR / 4)
    assert_frame_equal(issued[usual.columns], usual)
    assert set(issued["quality"]) == {"ok"} and set(issued["issued"]) == {LAST + HOUR / 4}


@pytest.mark.parametrize(("behind", "quality"), [(3, "ok"), (4, "late"), (30, "late"), (24 * 20, "late")])
def test_the_horizon_counts_from_the_time_of_issue(behind, quality):
    rows = model().predict(now=LAST + behind * HOUR, scenarios=20, limit=100)
    assert rows["time"].tolist() == [LAST + (behind + lead) * HOUR for lead in range(1, 7)]
    assert rows["lead"].tolist() == list(range(behind + 1, behind + 7)) and set(rows["origin"]) == {LAST}
    assert set(rows["quality"]) == {quality} and rows.notna().all(axis=None)


def test_the_intervals_of_a_late_meter_are_wider_and_hold_their_share():
    origins = LOAD.index[LOAD.index > LAST][::41][:20]
    on_time, late = (
        pd.concat(model().predict(LOAD[: origin - behind * HOUR], now=origin) for origin in origins[1:])
        for behind in (0, 14)
    )
    assert (late["upper"] - late["lower"]).mean() > 1.1 * (on_time["upper"] - on_time["lower"]).mean()
    assert 0.8 < held(late, LOAD).mean() < 0.99


def test_tomorrow_is_the_day_after_the_time_of_issue_however_long_it_is():
    rows = model(horizon="tomorrow").predict(now="2023-03-25T10:00")
    assert len(rows) == 23 and set(rows["time"].dt.day) == {26}


@pytest.mark.parametrize(("now", "cause"), [(LAST - HOUR, "hindsight"), ("10.3.", "must be a time"), (5, "must be")])
def test_a_time_of_issue_that_cannot_be_kept_is_refused(now, cause):
    with pytest.raises(InputError, match=cause):
        model().predict(now=now)


def test_data_that_end_before_what_has_been_learnt_are_refused():
    with pytest.raises(InputError, match="hindsight"):
        model().predict(LOAD[: LAST - HOUR])


def test_steps_without_weather_get_the_fallback_and_later_runs_are_not_used():
    runs = make_runs(FRAME[: 22 * 24], hours=12)
    forecaster = Forecaster("load", 12, members=1).fit(LOAD[:LAST], weather=runs[runs["issued"] <= LAST])
    with pytest.raises(InputError, match="Supply it"):
        forecaster.predict()
    rows = forecaster.predict(now=LAST)
    assert rows["quality"].tolist() == ["ok"] * 7 + ["fallback"] * 5
    assert_frame_equal(forecaster.predict(weather=runs, now=LAST), rows)


@pytest.mark.parametrize("options", [{"model": "elman"}, {"strategy": "recursive"}, {"horizon": None, "leads": (2, 6)}])
def test_other_kinds_of_model_go_on_over_a_gap(options):
    rows = model(members=1, **options).predict(now=LAST + 9 * HOUR)
    assert np.abs(rows["predicted"] - LOAD[rows["time"]].to_numpy()).max() < 25


def test_a_late_register_goes_on_rising():
    register = LOAD.cumsum()
    rows = Forecaster(horizon=3, members=1).fit(register[:LAST]).predict(now=LAST + 20 * HOUR)
    assert rows["predicted"].tolist() == pytest.approx(register[rows["time"]].tolist(), abs=150)
    assert held(rows, register).all()


def test_however_old_the_readings_are_the_fallback_knows_the_night():
    sun = make_sun(20).to_numpy()
    _, quantiles = Fallback(sun, 24).forecast(24 * 400 + np.array([2, 13]), [0.05, 0.95])
    assert quantiles[0].tolist() == [0, 0] and quantiles[1, 0] < 75 < 95 < quantiles[1, 1]


@pytest.mark.parametrize("kind", ["load", "sun", "walk", "register"])
def test_the_fallbacks_interval_holds_its_share(kind):
    walk = np.random.default_rng(0).normal(size=24 * 90).cumsum()
    load = make_load(90)["load"].to_numpy()
    series = {"load": load, "sun": make_sun(90).to_numpy(), "walk": walk, "register": load.cumsum()}[kind]
    leads = np.arange(2, 40, 3)
    inside = []
    for stop in range(24 * 14, len(series) - 40, 29):
        _, quantiles = Fallback(series[:stop], 24, register=kind == "register").forecast(leads, [0.05, 0.95])
        actual = series[stop - 1 + leads]
        inside += [(quantiles[:, 0] <= actual) & (actual <= quantiles[:, 1])]
        assert (quantiles[actual == 0] == 0).all()
    assert 0.84 < np.mean(inside) < 0.98

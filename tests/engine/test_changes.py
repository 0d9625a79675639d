"""A site that is new, that changes, that has its sign turned, or that takes days off."""

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load, make_sun
from hypothesis import given, settings
from hypothesis import strategies as st

from gridnn import Forecaster, read_series
from gridnn.engine.short_memory import memory, windows
from gridnn.features.closures import closures_in

TAILS = {"quantiles": [0.1, 0.9]}


def rmse(forecasts):
    return (forecasts["predicted"] - forecasts["actual"]).pow(2).mean() ** 0.5


def test_a_halved_load_is_followed_within_a_week_and_reported_and_a_steady_one_is_not():
    load = make_load(75)[["load"]]
    change = load.index[60 * 24]
    halved = load.mul(np.where(load.index < change, 1, 0.5), axis=0)
    steady, changed = (Forecaster("load", leads=[24], **TAILS, **SMALL).fit(load[: 50 * 24]) for _ in range(2))
    usual = steady.update(load[50 * 24 :])[-7 * 24 :]
    after = changed.update(halved[50 * 24 :])[-7 * 24 :]
    assert rmse(after) < 0.5 * 1.6 * rmse(usual)
    assert 0.65 < after["actual"].between(after["q0.1"], after["q0.9"]).mean() < 0.98
    assert steady.status["changed_since"] is None
    assert pd.Timedelta(0) <= pd.Timestamp(changed.status["changed_since"]) - change < pd.Timedelta(days=6)


def test_the_interval_of_a_site_of_three_days_holds():
    inside = []
    for seed in range(4):
        load = make_load(6, seed=seed)[["load"]]
        scored = Forecaster("load", 6, **TAILS, **SMALL).fit(load[:72]).update(load[72:])
        inside.append(scored["actual"].between(scored["q0.1"], scored["q0.9"]).mean())
    assert 0.68 < np.mean(inside) < 0.95


def test_a_stored_model_keeps_its_own_prior(tmp_path, monkeypatch):
    load = make_load(5)[["load"]]
    model = Forecaster("load", 6, **TAILS, **SMALL).fit(load)
    model.save(tmp_path)
    shipped = memory.shipped_prior()
    later = shipped.from_state({name: 0.5 * matrix for name, matrix in shipped.state_dict().items()})
    monkeypatch.setattr(memory, "shipped_prior", lambda: later)
    assert Forecaster.load(tmp_path).predict().equals(model.predict())
    assert not Forecaster("load", 6, **TAILS, **SMALL).fit(load).predict().equals(model.predict())


def test_a_windows_slopes_are_those_of_generalised_least_squares_when_the_prior_is_flat():
    """Each hour's gap between the two kinds of day is a random effect, whose variance is the contrast."""
    random = np.random.default_rng(0)
    hours = np.tile(np.eye(24), (20, 1))
    off = np.arange(480) // 24 % 7 > 4
    regressors = np.column_stack([off, random.normal(size=(480, 2))])
    gaps = hours * off[:, None]
    readings = regressors @ [1, -2, 0.5] + hours @ np.arange(24) + gaps @ random.normal(0, 2, 24)
    past = windows.Past(readings + random.normal(size=480), regressors, np.full(3, 1e6), 24)
    slopes, table = (part[0] for part in windows.summarise(past, np.array([479])))
    contrast = table[0, windows.CONTRAST]
    assert 2 < contrast < 8
    for window, days in enumerate(windows.WINDOWS[:3]):
        design = np.hstack([regressors, hours, gaps])[-24 * days :]
        penalties = np.diag(np.append(np.zeros(27), np.full(24, 1 / contrast)))
        expected = np.linalg.solve(design.T @ design + penalties, design.T @ past.readings[-24 * days :])
        np.testing.assert_allclose(slopes[window], expected[:3], rtol=1e-6)


def test_a_few_days_show_no_cap():
    load = make_load(3)[["load"]]
    assert Forecaster("load", 6, **SMALL).fit(load).pipeline.store.observations.quality.inferred[1] is None


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from(["sun", "load", "centred"]))
def test_a_series_and_its_negative_get_mirrored_forecasts(seed, kind):
    series = make_sun(20, seed) if kind == "sun" else make_load(20, seed=seed)["load"] - 100 * (kind == "centred")
    scored = []
    for sign in (1, -1):
        frame = (sign * series).to_frame("power")
        scored.append(Forecaster("power", 4, **TAILS, **SMALL).fit(frame[:400]).update(frame[400:]))
    np.testing.assert_allclose(scored[0][["predicted", "q0.1"]], -scored[1][["predicted", "q0.9"]], atol=1e-8)


def test_a_register_that_reads_zero_for_a_moment_books_no_use(tmp_path):
    register = make_load(2)["load"].cumsum().add(50_000).round().rename("meter")
    register.iloc[20:22] = 0
    register.to_csv(tmp_path / "meter.csv")
    use = read_series(tmp_path / "meter.csv", counters=["meter"])["meter"]
    assert use.dropna().between(50, 150).all() and use[19:22].isna().all()


def office(start, end, shut=(), weekend=(5, 6)):
    times = pd.date_range(start, end, freq="3h", name="time", inclusive="left")
    off = times.day_of_week.isin(weekend) | times.strftime("%m-%d").isin(shut)
    working = ~off & (times.hour >= 9) & (times.hour < 18)
    return pd.Series(20 + 60 * working + np.random.default_rng(0).normal(0, 2, len(times)), times, name="load")


@pytest.mark.parametrize(("country", "year", "weekend"), [("DE", 2023, (5, 6)), ("IL", 2024, (4, 5))])
def test_a_first_holiday_is_forecast_as_a_day_of_the_countrys_weekend(country, year, weekend):
    """The next day is the Day of German Unity, or the Jewish New Year."""
    load = office(f"{year}-08-07", f"{year}-10-03", weekend=weekend).to_frame()
    assert Forecaster("load", 8, country=country, **SMALL).fit(load).predict()["predicted"].max() < 35


@pytest.mark.parametrize("shut", [[], ["08-15", "08-16"]])
def test_the_dates_on_which_a_site_shut_in_each_year_are_found(shut):
    found = closures_in(office("2022-01-01", "2024-01-01", shut), np.busdaycalendar())
    assert [f"{month:02}-{day:02}" for month, day in found] == shut

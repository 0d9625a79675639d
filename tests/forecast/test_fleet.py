"""A fleet from Python: its members are ordinary forecasters, and its totals add up."""

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load
from pandas.testing import assert_frame_equal

from gridnn import Fleet, Forecaster, InputError, backtest

TIMES = pd.date_range("2023-02-01", periods=24 * 70, freq="h", name="time")
SITES = pd.DataFrame({"series": list("abc"), "total": ["ab", "ab", None], "total_grid": "grid", "factor": [1, 1, -1]})


def noises(shared, seed=0):
    """Each series has a noise of 1 of its own, and one of `shared` that all have in common."""
    own = np.random.default_rng(seed).normal(size=(len(TIMES), 4))
    return pd.DataFrame(50 + own[:, :3] + shared * own[:, 3:], TIMES, list("abc"))


def paths(table, series):
    return table[table["series"] == series].loc[:, "s1":].to_numpy()


def width(table, series):
    rows = table[table["series"] == series]
    return (rows["q0.9"] - rows["q0.1"]).mean() / 2.563


def fleet_of(frame):
    return Fleet(Forecaster(horizon=4, quantiles=[0.1, 0.9], grow=False, **SMALL), SITES).fit(frame)


@pytest.mark.parametrize("shared", [0, 2])
def test_a_total_adds_up_and_has_the_spread_of_the_sum(shared):
    table = fleet_of(noises(shared)).predict(scenarios=300)
    np.testing.assert_allclose(paths(table, "grid"), paths(table, "a") + paths(table, "b") - paths(table, "c"))
    assert width(table, "ab") == pytest.approx(np.sqrt(2 + 4 * shared**2), rel=0.2)
    assert width(table, "grid") == pytest.approx(np.sqrt(3 + shared**2), rel=0.3)


def test_errors_that_offset_each_other_give_a_narrow_total():
    frame = noises(0)
    switched = 5 * np.random.default_rng(1).normal(size=len(frame))
    table = fleet_of(frame.assign(a=frame["a"] + switched, b=frame["b"] - switched)).predict()
    assert width(table, "a") > 4.5 and width(table, "ab") == pytest.approx(np.sqrt(2), rel=0.45)


def test_a_backtest_has_each_series_and_its_totals_are_their_sums():
    frame = noises(2)[:720]
    result = backtest(Fleet(Forecaster(horizon=4, **SMALL), SITES), frame.assign(dead=0.0), test=0.4, folds=2)
    means = result.predictions.pivot(index=["origin", "time"], columns="series", values="predicted").dropna()
    assert len(means) == 12 * 4 and list(result.failures) == ["dead"]
    np.testing.assert_allclose(means["grid"], means["a"] + means["b"] - means["c"])
    total = result.predictions.query("series == 'ab'")
    assert total["actual"].tolist() == pytest.approx((frame["a"] + frame["b"])[total["time"]].tolist())
    assert 0.75 < result.metrics["ab"]["test"]["coverage"] <= 1
    assert result.metrics["ab"]["test"]["rmse"] == pytest.approx(np.sqrt(18), rel=0.3)


def test_the_correlation_of_the_scenarios_follows_that_of_the_errors():
    frame = pd.concat([noises(0)[:400], noises(3, seed=1)[400:]])
    fleet = fleet_of(frame[:400])
    found = []
    for _ in range(2):
        table = fleet.predict(scenarios=500)
        found.append(
            np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(paths(table, "a"), paths(table, "b"), strict=True)])
        )
        fleet.update(frame)
    assert abs(found[0]) < 0.3 and found[1] > 0.6


def test_models_that_were_fitted_apart_draw_independent_scenarios():
    frame = noises(0)[:500]
    models = [Forecaster(horizon=12, members=1).fit(frame[name].rename("load")) for name in "ab"]
    totals = [model.predict(scenarios=2000).loc[:, "s1":].sum() for model in models]
    assert abs(np.corrcoef(*totals)[0, 1]) < 0.08


def test_a_member_is_what_a_forecaster_alone_would_be_also_after_storing(tmp_path):
    frames = {name: make_load(20, seed=seed) for seed, name in enumerate("ab")}
    long = pd.concat(frame[["load"]].assign(series=name) for name, frame in frames.items())
    weather = {name: frame[["temperature"]] for name, frame in frames.items()}
    past = long[long.index < long.index[400]]
    today = long[long.index < long.index[450]]
    Fleet(Forecaster(horizon=3, **SMALL)).fit(past, weather=weather).save(tmp_path)
    alone = Forecaster(horizon=3, **SMALL).fit(frames["b"][["load"]][:400], weather=weather["b"])

    fleet = Fleet.load(tmp_path)
    scored = fleet.update(today, weather=weather)
    expected = alone.update(frames["b"][["load"]][:450], weather=weather["b"])
    assert_frame_equal(scored[scored["series"] == "b"].drop(columns="series").reset_index(drop=True), expected)
    assert Fleet.load(tmp_path)["b"].last_learnt == long.index[399]
    fleet.save(tmp_path)
    assert_frame_equal(Fleet.load(tmp_path)["b"].predict(), alone.predict())


def test_a_series_that_fails_or_is_behind_costs_no_other():
    frame = noises(0)[:420]
    fleet = fleet_of(frame[:400].assign(dead=1.0))
    assert list(fleet) == list("abc") and "constant" in fleet.failures["dead"]
    fleet.update(frame.assign(c=frame["c"][:-2]))
    times = fleet.predict().groupby("series")["time"].agg(list)
    assert times["c"] == times["grid"] == times["a"] == list(TIMES[420:424])
    fleet.update(frame[["a", "b"]])
    assert list(fleet.failures) == ["c", "grid"]
    late = fleet.predict(frame[["a", "b"]], now=TIMES[422]).groupby("series")["quality"].agg(set)
    assert not fleet.failures and late[["ab", "c", "grid"]].tolist() == [{"ok"}, {"late"}, {"late"}]
    fleet.retire("c")
    fleet.update(frame)
    assert not fleet.failures and list(fleet) == list("ab")


def test_a_total_may_not_have_the_name_of_a_series():
    with pytest.raises(InputError, match="'a' has the name of a series"):
        Fleet(Forecaster(members=1), SITES.assign(total="a")).fit(noises(0)[:100])


def test_a_total_that_lists_a_series_that_the_fleet_lacks_fails_until_that_joins():
    frame = noises(0)[:120]
    fleet = fleet_of(frame[["a", "b"]][:100])
    assert "grid" not in set(fleet.predict()["series"]) and "lists 'c'" in fleet.failures["grid"]
    fleet.update(frame[100:110])
    assert "Give now=TIME" in fleet.failures["grid"]
    rows = fleet.predict(now=TIMES[109]).query("series == 'grid'")
    assert set(rows["quality"]) == {"fallback"} and rows["predicted"].tolist() == pytest.approx([50] * 4, abs=3)
    fleet.update(frame)
    assert not fleet.failures


def test_a_total_is_verified_only_against_the_sum_of_its_own_members_also_after_storing(tmp_path):
    frame = noises(0)[:112]
    fleet = fleet_of(frame[:100])
    fleet.update(frame[:104])
    fleet.save(tmp_path)
    fleet = Fleet.load(tmp_path)
    fleet.retire("c")
    scored = fleet.update(frame[:108]).set_index("series")
    assert scored.loc["grid", "actual"].isna().tolist() == [True] * 4
    assert scored.loc["ab", "actual"].tolist() == pytest.approx((frame["a"] + frame["b"])[104:108].tolist())
    assert fleet.update(frame).query("series == 'grid'")["actual"].count() == 4


def test_a_stored_fleet_keeps_its_own_settings_and_what_the_job_has_changed(tmp_path):
    frame = noises(0)[:100]
    sites = pd.DataFrame({"series": ["a"], "latitude": [-33.9], "longitude": [151.2], "country": ["AU"]})
    Fleet(Forecaster(members=1, country="DE"), sites).fit(frame[["a", "b"]]).save(tmp_path)
    mine, daily = Fleet.load(tmp_path), Fleet.load(tmp_path, in_place=True)
    daily.update(frame)
    assert (daily["c"].latitude, daily["c"].country, daily["a"].country) == (None, "DE", "AU")
    with pytest.raises(InputError, match="has changed since it was loaded"):
        mine.save(tmp_path)

    (daily.folders["c"] / "model.json").unlink()
    assert set(daily.predict(frame, now=TIMES[99]).query("series == 'c'")["quality"]) == {"fallback"}
    daily.update(frame)
    assert "There is no model" in daily.failures["c"]


def test_members_in_other_units_are_converted_for_their_total():
    frame = pd.DataFrame({"a (kW)": noises(0)["a"], "b (W)": 1000 * noises(0)["b"]})[:100]
    sites = pd.DataFrame({"series": frame.columns, "total": "both"})
    rows = Fleet(Forecaster(members=1), sites).fit(frame).predict().set_index("series")
    assert rows["unit"].tolist() == ["kW", "W", "kW"] and rows["predicted"]["both"] == pytest.approx(100, abs=3)


@pytest.mark.parametrize("stored", [False, True])
def test_a_series_that_joins_takes_the_fleets_zone(stored, tmp_path):
    frame = noises(0)[:200].tz_localize("Europe/Berlin")
    fleet = fleet_of(frame[["a", "b"]][:100])
    if stored:
        fleet.save(tmp_path)
        fleet = Fleet.load(tmp_path)
    fleet.update(frame.tz_convert("UTC"))
    assert str(fleet["c"].last_learnt.tz) == str(fleet.predict()["time"].dt.tz) == "Europe/Berlin"


def test_a_new_column_with_the_name_of_a_total_is_not_passed_over_in_silence():
    frame = noises(0)[:110]
    fleet = fleet_of(frame[:100])
    fleet.update(frame.assign(grid=1.0))
    assert "has a series of that name" in fleet.failures["grid"]


def test_a_column_of_remarks_does_not_make_a_later_frame_long(caplog):
    frame = noises(0)[:110]
    fleet = fleet_of(frame[:100])
    fleet.update(frame.assign(note="checked"))
    assert "Left out the columns of text: 'note'" in caplog.text
    assert not fleet.failures and fleet["a"].last_learnt == frame.index[-1]
    with pytest.raises(InputError, match="Pivot this frame by 'series'"):
        fleet.update(frame.melt(var_name="series", ignore_index=False))


def test_series_and_totals_may_be_numbered():
    sites = pd.DataFrame({"series": [1, 2, 3], "total": [9, 9, None]})
    fleet = Fleet(Forecaster(**SMALL), sites).fit(noises(0)[:100].set_axis([1, 2, 3], axis=1))
    assert fleet[2] is fleet["2"]
    fleet.retire(3)
    assert fleet.predict()["series"].tolist() == ["1", "2", "9"]

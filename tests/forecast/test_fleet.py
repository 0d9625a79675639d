"""A fleet from Python: its members are ordinary forecasters, and its totals add up."""

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load
from pandas.testing import assert_frame_equal

from gridnn import Fleet, Forecaster, InputError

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


def test_a_series_that_fails_or_is_late_is_named_and_so_is_its_total(caplog):
    frame = noises(0)[:420]
    fleet = fleet_of(frame[:400].assign(dead=1.0))
    assert list(fleet) == list("abc") and "constant" in fleet.failures["dead"]
    fleet.update(frame.assign(c=frame["c"][:-2]))
    assert "grid: The readings of 'c' are late" in caplog.text
    assert fleet.predict()["series"].value_counts()[["ab", "grid"]].tolist() == [4, 2]
    fleet.update(frame[["a", "b"]])
    assert list(fleet.failures) == ["c", "grid"]
    fleet.retire("c")
    fleet.update(frame)
    assert not fleet.failures and list(fleet) == list("ab")


def test_a_total_may_not_have_the_name_of_a_series():
    with pytest.raises(InputError, match="'a' has the name of a series"):
        Fleet(Forecaster(members=1), SITES.assign(total="a")).fit(noises(0)[:100])


@pytest.mark.parametrize("change", ["join", "retire"])
def test_a_forecast_of_a_total_is_never_scored_against_the_sum_of_other_members(change, tmp_path, caplog):
    frame = noises(0)[:412]
    before = ["a", "b"] if change == "join" else ["a", "b", "c"]
    fleet = fleet_of(frame[before][:400])
    fleet.update(frame[before][:404])
    fleet.save(tmp_path)
    fleet = Fleet.load(tmp_path)
    if change == "retire":
        fleet.retire("c")
    scored = fleet.update(frame[:408]).set_index("series")
    assert scored.loc["grid", "actual"].isna().tolist() == [True] * 4
    assert "grid: Its members have changed, so 4 forecasts are not scored." in caplog.text
    assert scored.loc["ab", "actual"].tolist() == pytest.approx((frame["a"] + frame["b"])[404:408].tolist())
    after = frame @ [1, 1, -1 if change == "join" else 0]
    assert fleet.update(frame).set_index("series").loc["grid", "actual"].tolist() == pytest.approx(after[408:].tolist())


@pytest.mark.parametrize("stored", [False, True])
def test_a_series_that_joins_takes_the_fleets_zone(stored, tmp_path):
    frame = noises(0)[:200].tz_localize("Europe/Berlin")
    fleet = fleet_of(frame[["a", "b"]][:100])
    if stored:
        fleet.save(tmp_path)
        fleet = Fleet.load(tmp_path)
    fleet.update(frame.tz_convert("UTC"))
    assert str(fleet["c"].last_learnt.tz) == str(fleet.predict()["time"].dt.tz) == "Europe/Berlin"


def test_a_new_column_with_the_name_of_a_total_is_not_passed_over_in_silence(caplog):
    frame = noises(0)[:110]
    fleet = fleet_of(frame[:100])
    fleet.update(frame.assign(grid=1.0))
    assert "Left out, since totals have these names: 'grid'" in caplog.text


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

"""The daily job with a weather file, and that each remedy which a message advises works when typed."""

import json
import re
import stat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load

import gridnn
from gridnn import Forecaster

FILE = [
    "dataset=file",
    "dataset.path=past.csv",
    "forecast.members=1",
    "split.test=0",
    "report=false",
    "hydra.run.dir=run",
]


@pytest.mark.parametrize("step", ["10min", "1h", "3h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata"])
def test_weather_has_its_own_step_and_zone_and_its_newest_forecast_counts(step, zone, in_process):
    times = pd.date_range("2023-05-01", periods=22 * 144, freq="10min", tz="UTC", name="time")
    knots = np.random.default_rng(0).normal(size=len(times) // 36 + 1)
    wind = pd.Series(np.interp(np.arange(len(times)) / 36, np.arange(len(knots)), knots), times, name="wind")
    power = (50 + 10 * wind).tz_convert(zone).resample("1h").first().tz_localize(None).rename("power")
    power[:-40].to_csv("past.csv")
    newest = wind.asfreq(step).reset_index().assign(issued="2023-04-30 12:00")
    stale = newest.assign(wind=0.0, issued="2023-04-30 00:00")
    pd.concat([newest, stale])[["issued", "time", "wind"]].to_csv("weather.csv", index=False)
    options = f"dataset.timezone={zone}", "dataset.weather=weather.csv", "forecast.horizon=12h"
    assert "known at the time" not in in_process("train", *FILE, *options)
    power[-40:-20].to_csv("today.csv")
    in_process("update", "run=run", "dataset.path=today.csv", "dataset.weather=weather.csv", "forecast_output=out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv")["predicted"], power[-20:-8], atol=3)


def advised(message):
    return re.findall(r"as in (\S+=[^\s;]*[^\s;.])", message)


def test_weather_without_a_zone_is_refused_with_a_remedy_that_works(in_process):
    frame = make_load(15, zone="UTC")
    frame["load"][:-5].to_csv("past.csv")
    frame["temperature"].tz_localize(None).to_csv("weather.csv")
    line = "train", *FILE, "dataset.weather=weather.csv"
    trained = in_process(*line, *advised(in_process(*line, succeeds=False)))
    assert trained.count("assume that it was known at the time") == 1
    assert "2023-02-15T19:00:00+00:00" in in_process("predict", "run=run", "dataset.weather=weather.csv")


def test_several_series_are_refused_with_a_remedy_that_works(in_process, load):
    pairs = [(meter, code) for meter in "AB" for code in ("1.8.0", "2.8.0")]
    pd.concat(load[["load"]][:200].add(k).assign(meter=m, code=c) for k, (m, c) in enumerate(pairs)).to_csv("past.csv")
    (remedy,) = advised(in_process("train", *FILE, succeeds=False))
    in_process("train", *FILE, f"dataset.{remedy}")
    assert Forecaster.load("run").reading["series"] == ["A", "1.8.0"]


@pytest.mark.parametrize(
    ("change", "word", "remedy"),
    [
        (lambda new: new.resample("15min").ffill(), "resample=1h", "dataset.resample=1h"),
        (lambda new: new.tz_localize("Europe/Berlin").tz_convert("UTC"), "timezone", "dataset.timezone=Europe/Berlin"),
        (lambda new: new.rename("kW"), "target", "dataset.target=kW"),
        (lambda new: pd.concat([new, new + 1]), "duplicates=first", "dataset.duplicates=first"),
        (lambda new: pd.concat([new, new[:1].shift(freq="4000D")]), "start or end", "dataset.end=2024-01-01"),
    ],
)
def test_a_refused_update_names_a_remedy_that_works(change, word, remedy, in_process, load):
    Forecaster(members=1).fit(load["load"][:300]).save("run")
    change(load["load"][300:340]).to_csv("today.csv")
    assert word in in_process("update", "run=run", "dataset.path=today.csv", succeeds=False)
    in_process("update", "run=run", "dataset.path=today.csv", remedy)
    assert Forecaster.load("run").last_learnt.tz_localize(None) >= load.index[338]


def test_a_model_remembers_how_its_rows_became_steps_and_their_unit(in_process):
    energy = make_load(15, "15min")["load"]
    register = (energy.cumsum() * 1000).round().astype(int).rename("meter")
    (register[:-96] / 1000).map("{} kWh".format).to_csv("past.csv")
    register[-97:].map("{} Wh".format).to_csv("today.csv")
    in_process("train", *FILE, "dataset.counters=[meter]", "dataset.resample=1h")
    in_process("update", "run=run", "dataset.path=today.csv", "output=fared.csv")
    assert pd.read_csv("fared.csv")["actual"].iloc[-1] == pytest.approx(energy[-7:-3].sum())


def test_the_status_beside_the_model_follows_the_feed(in_process, load):
    Forecaster(members=1).fit(load["load"][:300]).save("run")
    (load["load"][300:330] * 0 + 95).to_csv("today.csv")
    assert "stuck" in in_process("update", "run=run", "dataset.path=today.csv")
    status = json.loads(Path("run/status.json").read_text())
    assert (status["healthy"], list(status["problems"])) == (False, ["stuck"])
    assert status["last_reading"] == load.index[329].isoformat()


def test_an_output_is_written_through_a_link_and_keeps_its_permissions(in_process, load):
    Forecaster(members=1).fit(load["load"][:300]).save("run")
    Path("served.csv").touch(0o640)
    Path("link.csv").symlink_to("served.csv")
    in_process("predict", "run=run", "output=link.csv")
    assert Path("link.csv").is_symlink()
    assert (len(pd.read_csv("served.csv")), stat.S_IMODE(Path("served.csv").stat().st_mode)) == (1, 0o640)


def test_names_that_look_like_numbers_or_that_the_console_lacks_cost_nothing(command, load, tmp_path):
    load[:200].set_axis(["1.10", "温度"], axis=1).assign(**{"1.1": 0}).to_csv(tmp_path / "past.csv")
    command("train", *FILE, "dataset.target=1.10", "dataset.known_ahead=[2]", PYTHONIOENCODING="ascii")
    assert Forecaster.load(tmp_path / "run").pipeline.source.columns == ["1.10", "温度"]


def test_weather_that_ends_too_soon_is_named_whether_or_not_an_older_forecast_stands_in(in_process, load):
    load[["load"]][:600].to_csv("past.csv")
    load[["load"]][600:612].to_csv("today.csv")
    for name, rows in (("long", 612), ("short", 603)):
        load[["temperature"]][:rows].to_csv(f"{name}.csv")
    data = "dataset=file", "dataset.path=past.csv", "dataset.weather=long.csv"
    in_process("train", *data, "forecast.horizon=6", "split.test=0", "report=false", "hydra.run.dir=run")
    assert "lacks" not in in_process("predict", "run=run", "dataset.weather=long.csv")
    warned = in_process("predict", "run=run", "dataset.weather=short.csv")
    assert f"from {load.index[603]} to {load.index[605]}. An older forecast" in warned
    refused = in_process("predict", "run=run", "dataset.path=today.csv", "dataset.weather=long.csv", succeeds=False)
    assert f"from {load.index[612]} to {load.index[617]}. Supply it" in refused


def test_each_series_of_a_fleet_gets_its_own_weather_and_country(in_process):
    series = {"north": make_load(15, seed=1), "south": make_load(15, seed=2)}
    pd.DataFrame({name: each["load"][:-3] for name, each in series.items()}).to_csv("past.csv")
    weather = pd.concat(
        [each[["temperature"]].assign(place=place) for each, place in zip(series.values(), "ab", strict=True)]
    )
    weather[weather.index < weather.index[-3]].to_csv("archive.csv")
    weather[weather.index >= weather.index[-3]][::-1].to_csv("today.csv")
    Path("sites.csv").write_text("series,weather_site,country\nsouth,b,FR\nnorth,a,DE\n")
    fleet = "dataset.target=*", "dataset.weather=archive.csv", "dataset.sites=sites.csv", "hydra.sweep.dir=fleet"
    in_process("train", "-m", *FILE[:4], *fleet, "forecast.horizon=3")
    in_process("predict", "run=fleet", "dataset.weather=today.csv", "output=out.csv")
    expected = np.concatenate([each["load"][-3:] for each in series.values()])
    np.testing.assert_allclose(pd.read_csv("out.csv")["predicted"], expected, atol=4)
    assert {Forecaster.load(run).country for run in Path("fleet").glob("series=*")} == {"DE", "FR"}


@pytest.fixture
def stored(in_process):
    load = make_load(30, "30min", zone="Europe/Berlin")["load"].rename("load_kw")
    Forecaster(horizon="24h", quantiles=[0.1, 0.9], **SMALL).fit(load[:-48]).save("model")
    load[-48:].to_csv("today.csv")
    return load


def test_the_console_gives_the_days_energy_and_each_file_is_what_its_name_says(stored, in_process):
    said = in_process("predict", "run=model", "output=a.parquet", "scenarios=200")
    table = pd.read_parquet("a.parquet")
    total, low, high = map(float, re.search(r"Total .*: (\S+) kWh, with a range from (\S+) .* to (\S+)", said).groups())
    assert total == pytest.approx(table["predicted"].sum() / 2, rel=1e-3)
    assert [low, high] == pytest.approx((table.loc[:, "s1":].sum() / 2).quantile([0.1, 0.9]).tolist(), rel=1e-3)
    for name, start in (("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.json", b'[{"origin"'), ("a.txt", b"origin,")):
        in_process("predict", "run=model", f"output={name}")
        assert Path(name).read_bytes().startswith(start)
    assert pd.read_json("a.json")["q0.9"].tolist() == pytest.approx(table["q0.9"].tolist(), rel=1e-12)


def test_the_picture_has_the_last_days_the_fan_the_unit_and_the_local_time(stored):
    forecasts = Forecaster.load("model").predict()
    (axes,) = gridnn.plot(forecasts, stored[:-48].tz_convert("UTC")).axes
    measured, predicted, _ = axes.lines
    assert measured.get_ydata().tolist() == stored[:-48][-145:].tolist()
    assert predicted.get_xdata()[0] == stored.index[-48].tz_localize(None)
    assert axes.get_legend_handles_labels()[1] == ["measured", "forecast", "10% to 90%"]
    assert "Europe/Berlin" in axes.get_xlabel()


def test_a_feed_is_stale_by_the_computers_clock_and_recovers(stored, in_process):
    update = "update", "run=model", "dataset.path=today.csv", "forecast_output=next.csv"
    assert "stale" in in_process(*update, "max_age=36h", succeeds=False)
    assert Path("next.csv").exists() and not json.loads(Path("model/status.json").read_text())["healthy"]
    assert "stale" in in_process("predict", "run=model", "max_age=36h", succeeds=False)
    assert "Nothing new" in in_process(*update, "max_age=40000D")
    assert json.loads(Path("model/status.json").read_text())["problems"] == {}

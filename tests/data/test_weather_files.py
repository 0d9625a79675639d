"""Weather files with runs and sites, and the table of sites."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import make_load, make_runs
from pandas.testing import assert_frame_equal

from gridnn import InputError, read_series, read_weather
from gridnn.data.sites import read_sites
from gridnn.forecast.frames import first_feed, later_feed
from gridnn.forecast.settings import Settings

RUNS = make_runs(make_load(3))[["issued", "temperature"]]


@pytest.mark.parametrize(
    "write",
    [
        lambda runs: runs.to_csv(),
        lambda runs: runs[::-1].rename(columns={"issued": "reference_time"}).to_csv(sep=";", decimal=","),
        lambda runs: runs.reset_index().to_json(orient="records", date_format="iso"),
    ],
)
def test_every_run_is_kept(write, tmp_path):
    (tmp_path / "weather").write_text(write(RUNS))
    assert_frame_equal(read_weather(tmp_path / "weather"), RUNS, check_freq=False)


@pytest.mark.parametrize(("column", "ids"), [("site", ["hill", "coast"]), ("member", [1, 2]), ("height", [2.5, 80.5])])
@pytest.mark.parametrize("timed", [True, False])
def test_rows_that_share_a_time_and_are_not_runs_are_chosen_or_refused(column, ids, timed, tmp_path):
    one = RUNS if timed else make_load(3)[["temperature"]]
    parts = [one.assign(temperature=one["temperature"] + 9 * k, **{column: each}) for k, each in enumerate(ids)]
    pd.concat(parts).to_csv(tmp_path / "weather.csv")
    with pytest.raises(InputError, match=column):
        read_weather(tmp_path / "weather.csv")
    chosen = read_weather(tmp_path / "weather.csv", series=ids[1])
    np.testing.assert_allclose(chosen.drop(columns="issued", errors="ignore"), one[["temperature"]] + 9)


@pytest.mark.parametrize(
    ("header", "hour"), [("Time (UTC)", 1), ("time_gmt", 1), ("Date Time GMT-05:00", 6), ("time", 0)]
)
def test_a_zone_in_the_header_is_believed(header, hour, tmp_path):
    make_load(2).rename_axis(header).to_csv(tmp_path / "weather.csv")
    assert read_series(tmp_path / "weather.csv", timezone="Europe/Berlin").index[0].hour == hour


@pytest.mark.parametrize("readings_header", ["period_start", "period_end"])
def test_stamps_at_a_periods_end_meet_the_readings(readings_header, tmp_path):
    load = make_load(15)["load"]
    load.shift(int(readings_header == "period_end"), freq="h")[:-3].rename_axis(readings_header).to_csv(
        tmp_path / "y.csv"
    )
    load.shift(freq="h").rename("vendor").rename_axis("period_end").to_csv(tmp_path / "vendor.csv")
    _, feed = first_feed(Settings(), read_series(tmp_path / "y.csv"), read_weather(tmp_path / "vendor.csv"))
    np.testing.assert_allclose(feed.weather.newest(0, feed.rows.stop)[:, 0], feed.rows.columns["load"])


def test_a_stated_unit_is_converted_to_that_of_training(tmp_path):
    def stated(degrees, unit):
        hourly = {"time": list(degrees.index.strftime("%Y-%m-%dT%H:%M")), "air": list(degrees)}
        (tmp_path / "weather.json").write_text(json.dumps({"hourly_units": {"air": unit}, "hourly": hourly}))
        return read_weather(tmp_path / "weather.json")

    load, air = (column for _, column in make_load(15).items())
    source, _ = first_feed(Settings(), load[:-3], stated(air[:-3], "°C"))
    _, feed = later_feed(source, len(load) - 4, None, stated(air[-3:] * 1.8 + 32, "°F"), learning=False)
    np.testing.assert_allclose(feed.weather.values[:, 0], air[-3:], rtol=1e-6)
    with pytest.raises(InputError, match="in %, but it was in °C"):
        later_feed(source, len(load) - 4, None, stated(air[-3:], "%"), learning=False)


def test_the_table_of_sites_keeps_names_as_they_are_spelt(tmp_path):
    (tmp_path / "sites.csv").write_text("Our sites\nSeries;Weather Site;Latitude;Country\n007;NA;-22,5;NA\nb;;;\n")
    assert read_sites(tmp_path / "sites.csv") == {
        "007": {"weather_site": "NA", "latitude": -22.5, "country": "NA"},
        "b": {},
    }


def test_a_spreadsheets_table_of_sites_reads_like_a_clean_one(tmp_path):
    rows = "series,latitude,longitude", "a,(33.9),18.4", "b,n/a,70.6-", "Total,-33.9,-52.2"
    (tmp_path / "sites.csv").write_text("\n".join(rows))
    assert read_sites(tmp_path / "sites.csv") == {
        "a": {"latitude": -33.9, "longitude": 18.4},
        "b": {"longitude": -70.6},
    }


def test_a_site_is_found_though_its_accent_was_saved_apart_from_its_letter(tmp_path):
    both = pd.concat([RUNS.assign(site="Male\N{COMBINING ACUTE ACCENT}"), RUNS.assign(site="Addu", temperature=30.5)])
    both.to_csv(tmp_path / "weather.csv")
    assert read_weather(tmp_path / "weather.csv", series="Malé")["temperature"].tolist() == RUNS["temperature"].tolist()

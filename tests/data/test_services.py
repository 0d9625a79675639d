"""A small file in the shape of each service that the manual names."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import make_sun

from gridnn import InputError, read_series, read_weather
from gridnn.forecast.frames import first_feed, later_feed
from gridnn.forecast.settings import Settings

TIMES = pd.date_range("2024-06-01 09:00", periods=4, freq="h", tz="UTC")
TEXTS = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
ISSUED = "2024-06-01T08:30:00Z"
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def saved(tmp_path):
    def save(content, name=None):
        path = tmp_path / (name or ("file.csv" if isinstance(content, str) else "file.json"))
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return save


def test_met_no(saved):
    steps = [{"time": time, "data": {"instant": {"details": {"air_temperature": k}}}} for k, time in enumerate(TEXTS)]
    weather = read_weather(saved({"properties": {"meta": {"updated_at": ISSUED}, "timeseries": steps}}))
    assert weather.filter(like="air_temperature").squeeze().to_dict() == dict(zip(TIMES, range(4), strict=True))
    assert (weather["issued"] == pd.Timestamp(ISSUED)).all()


def test_the_runs_of_the_us_weather_service_stay_apart(saved):
    for run, issued in enumerate((ISSUED, TEXTS[0])):
        periods = [{"startTime": time, "temperature": 60 + run} for time in TEXTS]
        path = saved({"properties": {"updateTime": issued, "periods": periods}}, f"run{run}.json")
    weather = read_weather(path.with_name("run*.json"))
    assert weather.groupby("issued")["temperature"].agg(list).tolist() == [[60] * 4, [61] * 4]


def test_solcast_names_each_period_by_its_end(saved):
    rows = "".join(f"{time},PT60M,{100 * k}\n" for k, time in enumerate(TEXTS))
    assert read_weather(saved(f"PeriodEnd,Period,Ghi\n{rows}"))["Ghi"][TIMES[0]] == 100


def open_meteo(times, radiation):
    hourly = {"time": times.strftime("%Y-%m-%dT%H:%M").tolist(), "shortwave_radiation": list(radiation)}
    return {"utc_offset_seconds": 0, "hourly": hourly | {"temperature_2m": list(np.arange(len(times)) % 7.0)}}


def test_only_the_radiation_of_open_meteo_is_that_of_the_hour_before(saved):
    weather = read_weather(saved(open_meteo(TIMES, [0, 100, 200, 300])))
    assert weather.to_numpy().tolist() == [[100, 0], [200, 1], [300, 2], [300, 3]]


def test_a_model_that_was_trained_on_the_stamps_as_they_stood_still_gets_them_so(saved):
    sun = make_sun(20).tz_localize("UTC")
    weather = read_weather(saved(open_meteo(sun.index, sun.round(1))))
    source, _ = first_feed(Settings(known_ahead=["shortwave_radiation"]), sun[:-24], weather)
    for knows_services, expected in ((True, sun.shift(-1)), (False, sun)):
        _, feed = later_feed(replace(source, knows_services=knows_services), 455, None, weather, learning=False)
        np.testing.assert_allclose(feed.weather.values[-24:-1, 0], expected.round(1)[-24:-1], rtol=1e-6)


def test_forecast_solar_has_rows_at_sunrise_and_sunset(saved):
    watts = {f"2024-06-01 {hour:02}:00:00": 10 * hour for hour in range(6, 21)}
    watts = {"2024-06-01 05:12:31": 0} | watts | {"2024-06-01 20:41:02": 0}
    answer = {"result": {"watts": watts, "watt_hours_day": {"2024-06-01": 1950}}, "message": {"code": 0}}
    power = read_series(saved(answer))["watts"]
    assert power["2024-06-01"].tolist() == [0] * 6 + list(range(60, 210, 10)) + [0] * 3


def test_forecast_solars_nights_are_zero_and_its_energy_begins_its_period(saved):
    """The site lies far east, so that its sun rises late in the evening of UTC."""
    watts = {}
    for day in pd.date_range("2024-06-01 21:00", periods=2, tz="UTC"):
        lit = {(day + hour * HOUR).isoformat(): 10 * hour for hour in range(1, 11)}
        watts |= {(day + 0.7 * HOUR).isoformat(): 0} | lit | {(day + 10.3 * HOUR).isoformat(): 0}
    weather = read_weather(saved({"result": {"watts": watts, "watt_hours_period": watts}}))
    assert weather["watts"]["2024-06-01 21:00Z":][:48].tolist() == [*range(0, 110, 10), *[0] * 13] * 2
    assert weather["watt_hours_period"]["2024-06-01 21:00Z"] == 10


def test_the_us_weather_services_hours_cross_the_autumn_change_without_their_numbers(saved):
    times = pd.date_range("2025-11-01", periods=48, freq="h", tz="America/Chicago")
    periods = [
        {"number": k + 1, "startTime": time.isoformat(), "endTime": (time + HOUR).isoformat(), "chance": k % 3}
        for k, time in enumerate(times)
    ]
    weather = read_weather(saved({"properties": {"periods": periods}}))
    assert weather.to_dict() == {"chance": {time: k % 3 for k, time in enumerate(times)}}


@pytest.mark.parametrize(
    "answer",
    [
        {"error": True, "reason": "Too many calls"},
        {"result": None, "message": {"code": 429, "type": "error", "text": "Too many calls"}},
        {"title": "Unavailable", "status": 503, "detail": "Too many calls"},
        {"errors": [{"message": "Too many calls"}]},
    ],
)
def test_a_services_refusal_is_quoted(answer, saved):
    with pytest.raises(InputError, match="Too many calls"):
        read_weather(saved(answer))


def test_the_prices_of_entso_e_have_spaces_within_their_quotes(saved):
    rows = [f'"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M}","{k}.5","EUR"' for k, time in enumerate(TIMES)]
    prices = read_series(saved("\n".join(['"MTU (UTC)","Day-ahead Price [EUR/MWh]","Currency"', *rows])))
    assert prices.squeeze().to_dict() == dict(zip(TIMES, [0.5, 1.5, 2.5, 3.5], strict=True))


def test_home_assistant_has_a_time_to_each_column(saved):
    header = ",".join(["entity_id", "type", "unit", *TEXTS])
    energy = read_series(saved(f"{header}\nsensor.grid,grid,kWh,1,2,3,4\nsensor.roof,solar,kWh,5,6,,8\n"))
    assert energy.index.equals(TIMES)
    np.testing.assert_array_equal(energy[["sensor.grid", "sensor.roof"]].T, [[1, 2, 3, 4], [5, 6, np.nan, 8]])


def test_a_named_column_of_issue_may_come_first(saved):
    rows = "".join(f"{ISSUED},{time},{k}\n" for k, time in enumerate(TEXTS))
    weather = read_weather(saved(f"made,when,wind\n{rows}"), issued="made")
    assert weather.index.equals(TIMES) and (weather["issued"] == pd.Timestamp(ISSUED)).all()

"""What a file states apart from its cells, and what it means by its shape, reaches the numbers."""

import numpy as np
import pandas as pd
import pytest

from gridnn import InputError, read_series, read_weather
from gridnn.data.formats import read_table
from gridnn.data.options import Options

LATER = "2024-07-15"


def rows(header, cells, start="2024-07-13", count=48, step="1h", stamp="%Y-%m-%d %H:%M,"):
    times = pd.date_range(start, periods=count, freq=step)
    lines = [f"{time:{stamp}}{cell}" for time, cell in zip(times, np.resize(cells, count), strict=True)]
    return "\n".join(filter(None, [header, *lines])) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
        return tmp_path / "*.csv"

    return save


@pytest.mark.parametrize(
    "texts",
    [
        (rows("Unit: kW\ntime,load", 2.5), rows("Einheit;W\ntime,load", 2500, LATER)),
        (rows("time,load,pv,load unit", "2.5,1,kW") + rows("", "2500,1,W", LATER),),
        (rows("time,load (kW)", 2.5) + rows("time,load (W)", 2500, LATER),),
        (rows("time,load", 2.5), rows("", 2.5, LATER)),
        (rows("time;load", "2,5", stamp="%Y-%m-%d %H:%M;"), rows("time,load", 2.5, LATER)),
        (rows("time,load", ['="2.5"', "'2.5"], count=96, stamp='="%Y-%m-%d %H:%M",'),),
    ],
    ids=["unit above", "named column of units", "repeated header", "no header", "both marks", "kept as text"],
)
def test_parts_that_are_written_differently_are_one_series(texts, saved):
    assert read_series(saved(*texts)).iloc[:, 0].tolist() == [2.5] * 96


def test_units_converts_from_a_heading(saved):
    assert read_series(saved(rows("time,Power [kW]", 2)), units={"power": "W"}).iloc[0, 0] == 2000


def test_units_that_name_no_column_are_not_passed_over_in_silence(saved, caplog):
    assert read_series(saved(rows("time,Power [kW]", 2)), units={"load": "W"}).iloc[0, 0] == 2
    assert "converts nothing: no column among 'load'" in caplog.text


@pytest.mark.parametrize("text", [rows("Time zone: UTC\ntime,load", 1), rows("time,tz,load", "+00:00,1")])
def test_an_offset_stated_apart_from_the_times_applies(text, saved):
    assert read_series(saved(text), timezone="Europe/Berlin").index[0] == pd.Timestamp("2024-07-13", tz="UTC")


@pytest.mark.parametrize(
    "stamp", ["%d.%m.%Y %H:%M Uhr,", "%m/%d/%Y %I:%M\u202f%p,", "%a %b %d %Y %H:%M:%S GMT+0200 (Summer Time),"]
)
def test_stamps_as_browsers_write_them(stamp, saved):
    times = read_series(saved(rows("time,load", 1, stamp=stamp))).index
    assert times.tz_localize(None).equals(pd.date_range("2024-07-13", periods=48, freq="h"))


@pytest.mark.parametrize(
    ("heading", "hourly"),
    [("use (kW·h)", 6), ("Gas (m³)", 6), ("Rain (mm)", 6), ("pulses", 6), ("water tank (m³)", 1.5), ("drain (m)", 1.5)],
)
def test_amounts_are_summed(heading, hourly, saved):
    assert read_series(saved(rows(f"time,{heading}", [1, 2], step="15min")), resample="1h").iloc[0, 0] == hourly


def test_energies_are_summed_only_into_whole_multiples_of_their_steps(saved):
    path = saved(rows("time,kWh", [1, 2], count=192, step="15min") + rows("", [0.5, 1.5], LATER, 288, "10min"))
    for resample in (None, "15min", "20min"):
        with pytest.raises(InputError, match="30min"):
            read_series(path, resample=resample)
    assert read_series(path, resample="1h")["kWh"].tolist() == [6] * 96


@pytest.mark.parametrize(("heading", "period_end"), [("Period end", None), ("time", True)])
def test_stamps_that_end_their_periods_are_summed_into_the_right_hour(heading, period_end, saved):
    path = saved(rows(f"{heading},kWh", [1] * 4 + [2] * 4, "2024-07-13 00:15", step="15min"))
    hours = read_series(path, resample="1h", period_end=period_end)["kWh"]
    assert (hours.index[0], hours.tolist()) == (pd.Timestamp("2024-07-13"), [4, 8] * 6)
    assert read_series(path, resample="1h", period_end=False)["kWh"].iloc[0] == 7


def test_hours_without_a_row_keep_a_switchs_state_and_count_no_pulse(saved):
    seconds = np.random.default_rng(0).integers(200, 9000, 60).cumsum()
    events = pd.DataFrame({"pump": ["on", "off"] * 30, "Wh": 10}, pd.to_datetime(seconds + 1.7e9, unit="s"))
    path = saved(events.to_csv(index_label="time"))
    hours = read_series(path, resample="1h")
    each_second = (events["pump"] == "on").resample("1s").ffill()
    np.testing.assert_allclose(hours["pump"], each_second.resample("1h").mean()[hours.index])
    np.testing.assert_allclose(hours["Wh"], events["Wh"].resample("1h").sum()[hours.index])


def test_a_day_that_is_sent_again_is_a_correction(saved):
    path = saved(rows("time,load", 1, count=240), rows("time,load", 2, LATER, 24))
    assert read_series(path)["load"][LATER].tolist() == [2] * 24


def test_of_two_deliveries_the_one_updated_later_counts(saved):
    text = rows("time,load,updated", "1.5,2024-08-02 10:00", count=240) + rows("", "2.5,2024-08-01 10:00", LATER, 24)
    assert (read_series(saved(text))["load"] == 1.5).all()


def test_a_day_twice_beside_a_missing_day_is_refused(saved):
    text = rows("time,load", 1, "2024-07-08", 192) + rows("", 2, LATER, 24) + rows("", 1, "2024-07-17")
    with pytest.raises(InputError, match="duplicates="):
        read_series(saved(text))


def test_tables_side_by_side_are_not_read_as_one(saved):
    left, right = (rows("time,load", 1, start).splitlines() for start in ("2024-07-13", LATER))
    with pytest.raises(InputError, match="side by side"):
        read_series(saved("\n".join(map(",".join, zip(left, right, strict=True)))))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("vintage,valid", "{issued},{time}"),
        ("gültig,Erstellt am", "{time},{issued}"),
        ("run,lead_hours", "{issued},{lead}"),
        ("run_date,run_hour,time", "{issued:%F},{issued.hour},{time}"),
        ("issue date,issue time,date,time", "{issued:%F,%H:%M},{time:%F,%H:%M}"),
    ],
)
def test_runs_are_kept_however_their_times_are_written(header, row, saved):
    runs = pd.date_range("2024-07-13 12:00", periods=3)
    forecasts = [(issued, issued + pd.Timedelta(hours=lead), lead) for issued in runs for lead in range(1, 49)]
    lines = [f"{row.format(issued=issued, time=time, lead=lead)},{lead}.5" for issued, time, lead in forecasts]
    weather = read_weather(saved("\n".join([f"{header},wind", *lines])))
    assert list(weather) == ["issued", "wind"]
    assert list(zip(weather["issued"], weather.index, weather["wind"] - 0.5, strict=True)) == forecasts


def test_a_bar_inside_a_cell_loses_to_the_delimiter_of_the_header(saved):
    text = rows("period,area,price", "BZN|DE-LU,90.5", stamp="%d/%m/%Y %H:%M - %d/%m/%Y %H:59,")
    assert read_series(saved(text))["price"].tolist() == [90.5] * 48


def test_a_jsons_currency_comes_with_its_rows(saved):
    path = saved('{"currency": "EUR", "prices": [{"time": "2024-07-13T00:00", "price": 90.5}]}')
    assert read_table(path, Options())["currency"].tolist() == ["EUR"]

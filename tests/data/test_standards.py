"""What NEM12, Green Button, Open-Meteo, TMY3 and Parquet define. All numbers are made up."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gridnn import InputError, read_series, read_weather
from gridnn.data.reading import found_in, read_each_series

HOURS = pd.date_range("2024-07-01", periods=24, freq="h", name="time")


@pytest.fixture
def files(tmp_path):
    """Writes the texts in a folder whose name looks like a pattern, and gives a pattern for them."""

    def write(*texts):
        (folder := tmp_path / "site [1]").mkdir(exist_ok=True)
        for number, text in enumerate(texts):
            (folder / f"{number}.txt").write_text(text)
        return folder / "*.txt"

    return write


def nem12(day, value, *, suffix="E1", unit="kWh", minutes=30, meter="6001", quality="A", updated=""):
    values = ",".join([str(value)] * (1440 // minutes))
    return f"200,{meter},E1,,{suffix},,,{unit},{minutes},\n300,202407{day:02},{values},{quality},,,{updated},\n"


def test_nem12_takes_the_latest_update_of_a_day_from_any_file_in_the_first_unit(files):
    newer, older = nem12(1, 2, updated="20240705000000"), nem12(1, 9, updated="20240702000000")
    frame = read_series(files(newer, older + nem12(2, 3000, unit="WH")))
    assert frame.to_dict("list") == {"E1": [2] * 48 + [3] * 48}
    assert set(read_series(files(*[nem12(3, 4000, unit="wh")] * 2), **found_in(frame))["E1"]) == {4}


def test_nem12_keeps_substitutes_but_not_nulls_or_estimates(files):
    days = [nem12(day, 1, quality=flag) for day, flag in enumerate(["A", "S14", "N", "E52", "F14", "V"], 1)]
    frame = read_series(files("".join(days) + "400,1,40,A,,\n400,41,48,E52,,\n"))
    assert frame["E1"].resample("D").count().tolist() == [48, 48, 0, 0, 48, 40]


def test_nem12_channels_meet_at_the_longer_interval(files):
    short = nem12(1, 1, suffix="B1", minutes=5) + nem12(1, 230, suffix="V1", unit="V", minutes=15)
    assert read_series(files(nem12(1, 2) + short)).drop_duplicates().to_numpy().tolist() == [[2, 6, 230]]


def test_nem12_meters_on_different_days_are_different_series(files):
    pattern = files(nem12(1, 1), nem12(2, 5, meter="6002"))
    with pytest.raises(InputError, match="'NMI' holds 2 series"):
        read_series(pattern)
    assert {name: read()["E1"].mean() for name, read in read_each_series(pattern).items()} == {"6001": 1, "6002": 5}


def green_button(*blocks, rules=None):
    """Each block is a usage point, its first second, and the length of its 24 readings, which have no times."""
    entries = [f"<content><LocalTimeParameters>{rules}</LocalTimeParameters></content>"] * bool(rules)
    entries += ['<link rel="self" href="/T"/><content><ReadingType><uom>72</uom></ReadingType></content>']
    for point, start, seconds in blocks:
        link = f"/UsagePoint/{point}/MeterReading/1"
        entries += [
            f'<link rel="self" href="{link}"/><link rel="related" href="/T"/><content><MeterReading/></content>'
        ]
        interval = f"<interval><duration>{24 * seconds}</duration><start>{1719792000 + start}</start></interval>"
        readings = f"<IntervalReading><value>{point}</value></IntervalReading>" * 24
        block = f"<content><IntervalBlock>{interval}{readings}</IntervalBlock></content>"
        entries += [f'<link rel="self" href="{link}/IntervalBlock/1"/>{block}']
    return f"<feed>{''.join(f'<entry>{entry}</entry>' for entry in entries)}</feed>"


def test_green_button_meters_keep_their_names_in_any_order(files):
    frame = read_series(
        files(green_button((7, 0, 3600), (8, 0, 3600)), green_button((8, 86400, 3600), (7, 86400, 3600)))
    )
    assert frame.drop_duplicates().to_dict("list") == {"value (Wh) of meter 7/1": [7], "value (Wh) of meter 8/1": [8]}


def test_green_button_goes_on_over_a_change_of_interval(files):
    frame = read_series(files(green_button((1, 0, 3600), (1, 86400, 900))), resample="1h", aggregate="sum")
    assert frame["value (Wh)"].tolist() == [1] * 24 + [4] * 6


@pytest.mark.parametrize(
    ("offset", "start", "end", "zone"),
    [
        (-28800, "360E2000", "B40E2000", "America/Los_Angeles"),
        (3600, "3E0E2000", "AE0E3000", "Europe/Berlin"),
        (-25200, "FFFFFFFF", "FFFFFFFF", "UTC-07:00"),
    ],
)
def test_green_button_is_in_the_zone_that_its_rules_describe(files, offset, start, end, zone):
    rules = f"<dstStartRule>{start}</dstStartRule><dstEndRule>{end}</dstEndRule>"
    rules += f"<dstOffset>3600</dstOffset><tzOffset>{offset}</tzOffset>"
    times = read_series(files(green_button((1, 0, 3600), rules=rules))).index
    assert (str(times.tz), times[0]) == (zone, pd.Timestamp("2024-07-01", tz="UTC"))


@pytest.mark.parametrize("layout", ["csv", "json"])
def test_each_of_open_meteos_locations_has_its_own_offset_and_only_its_weather(files, layout):
    stamps, offsets = HOURS.strftime("%Y-%m-%dT%H:%M").tolist(), [7200, -14400]
    text = "location_id,latitude,utc_offset_seconds\n0,52.5,7200\n1,40.7,-14400\n\nlocation_id,time,wind\n"
    text += "".join(f"{place},{stamp},{place}.5\n" for place in (0, 1) for stamp in stamps)
    places = [
        {"latitude": 40.5 + place, "generationtime_ms": 0.1 + place, "utc_offset_seconds": offset}
        | {"location_id": place or None, "hourly": {"time": stamps, "wind": [place + 0.5] * 24}}
        for place, offset in enumerate(offsets)
    ]
    for place, offset in enumerate(offsets):
        frame = read_weather(files(text if layout == "csv" else json.dumps(places)), series=place)
        assert frame.to_dict("list") == {"wind": [place + 0.5] * 24}
        assert frame.index[0] == pd.Timestamp("2024-07-01", tz="UTC") - pd.Timedelta(seconds=offset)


def test_tmy3_keeps_standard_time_in_summer(files):
    rows = "".join(f"07/01/1988,{hour:02}:00,{hour}\n" for hour in range(1, 25))
    text = f"1,STATION,NY,-5.0,40.0,-74.0,9\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n{rows}"
    assert read_series(files(text), timezone="America/New_York", dayfirst=False).index[11].hour == 13


def test_json_intervals_hold_their_values_and_share_out_their_totals(files):
    def variable(*rows):
        return {
            "values": [{"validTime": f"2024-07-01T{hour:02}:00:00+00:00/{span}", "value": v} for hour, span, v in rows]
        }

    grid = {"wind": variable((0, "PT1H", 3), (2, "PT2H", 5)), "snowfallAmount": variable((0, "PT4H", 8))}
    frame = read_series(files(json.dumps({"properties": grid})))
    assert frame.fillna(-1).to_dict("list") == {"wind": [3, -1, 5, 5], "snowfallAmount": [2] * 4}


def test_parquet_with_periods_bytes_and_hive_partitions(tmp_path):
    table = pd.DataFrame({"kW": np.arange(24.0), "key": b"\xff\x00"}, HOURS)
    table.to_period().to_parquet(tmp_path / "periods.parquet")
    assert read_series(tmp_path / "periods.parquet").equals(table[["kW"]])
    both = pd.concat([table.assign(site="07"), table.assign(site="a b", kW=1.0)]).reset_index()
    pq.write_to_dataset(pa.table(both.assign(hour=both["time"].dt.hour // 12)), tmp_path / "set", ["site", "hour"])
    assert read_series(tmp_path / "set", series="07").equals(table[["kW"]])
    assert set(read_each_series(tmp_path / "set")) == {"07", "a b"}


def test_parquet_past_the_limit_is_refused_by_its_metadata(tmp_path, monkeypatch):
    pd.DataFrame({"kW": 1.0}, HOURS).to_parquet(tmp_path / "long.parquet")
    monkeypatch.setattr("gridnn.data.formats.parquet.MAX_ROWS", 23)
    with pytest.raises(InputError, match="has 24 rows; the limit is 23"):
        read_series(tmp_path / "long.parquet")


@pytest.mark.parametrize(
    ("heading", "cells", "name", "value"),
    [
        ("Zeit;Saldo", "1.204,50-", "Saldo", -1204.5),
        ("Interval;one hour\nTime;Barn", "2 kW", "Barn", 2),
        (";Output\n;Sensor\ndd.mm.yyyy hh:mm;[W]", "7", "Output", 7),
        (";Plant;Plant\n;Yield;Spare\nyyyy-mm-dd hh:mm;[Wh];[W]", "3.5;", "Yield", 3.5),
    ],
)
def test_portals(files, heading, cells, name, value):
    assert (
        read_series(files("\n".join([heading, *(f"{time};{cells}" for time in HOURS)])))[name].tolist() == [value] * 24
    )

"""The layouts of portals, inverters and weather services, each written here from readings that are known."""

import gzip
import json
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pytz
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from gridnn import InputError, read_series
from gridnn.data.parsing.stamps import read_stamps


def read(content, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export")
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        elif isinstance(content, pa.Table):
            pq.write_table(content, path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, **options)


def readings(start="2023-06-13", days=2, step="1h", zone=None, seed=0):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz=zone, inclusive="left")
    return pd.Series(np.random.default_rng(seed).integers(10, 9000, len(times)) / 100, times.rename("time"), name="kW")


def assert_reads(column, expected):
    assert list(column.dropna().index) == list(expected.dropna().index)
    np.testing.assert_allclose(column.dropna(), expected.dropna())


def as_day_rows(series, head):
    step = series.index[1] - series.index[0]
    rows = [[str(day), *map(str, values)] for day, values in series.groupby(series.index.date)]
    width = max(map(len, rows))
    names = ["date", *(head(slot, pd.Timestamp(0) + slot * step, step) for slot in range(width - 1))]
    return "".join(",".join(row + [""] * (width - len(row))) + "\n" for row in [names, *rows])


def as_nem12(series):
    minutes = (series.index[1] - series.index[0]) // pd.Timedelta("1min")
    days = [f"300,{day:%Y%m%d},{','.join(map(str, part))},A,,,," for day, part in series.groupby(series.index.date)]
    return "\n".join(["100,NEM12,202306200000,A,B", f"200,61020,E1,1,E1,N1,77,kWh,{minutes},", *days, "900"])


def as_green_button(*channels):
    def entry(body, **links):
        anchors = "".join(f'<link rel="{rel.rstrip("_")}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{anchors}<content>{body}</content></entry>"

    types, rest = "", ""
    for k, series in enumerate(channels):
        kind = (
            f"<e:flowDirection>{(1, 19)[k]}</e:flowDirection><e:powerOfTenMultiplier>{-2 - k}</e:powerOfTenMultiplier>"
        )
        types += entry(f"<e:ReadingType>{kind}<e:uom>72</e:uom></e:ReadingType>", self=f"Type/{k}")
        rest += entry("<e:MeterReading/>", self=f"Reading/{k}", related=f"Reading/{k}/Block", related_=f"Type/{k}")
        rows = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{time.timestamp():.0f}</e:start>"
            f"</e:timePeriod><e:value>{value * 10 ** (2 + k):.0f}</e:value></e:IntervalReading>"
            for time, value in series.items()
        )
        rest += entry(f"<e:IntervalBlock>{rows}</e:IntervalBlock>", up=f"Reading/{k}/Block")
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{types}{rest}</feed>'


def as_blocks(series):
    return "Usage\n" + "".join(f"\nDay of {day}\n{part.to_csv()}" for day, part in series.groupby(series.index.date))


def records(series):
    return [{"at": time.isoformat(), "kW": value} for time, value in series.items()]


LAYOUTS = {
    "day rows by start": (None, lambda s: as_day_rows(s, lambda _, at, step: f"{at:%H:%M}")),
    "day rows by end": (None, lambda s: as_day_rows(s, lambda _, at, step: f"{at + step:%H:%M}")),
    "day rows by number": (None, lambda s: as_day_rows(s, lambda slot, *_: str(slot + 1))),
    "day rows under a title": (
        None,
        lambda s: "Report" + "," * 96 + "\n" + as_day_rows(s, lambda _, at, step: f"{at:%H:%M}"),
    ),
    "NEM12": ("+10:00", as_nem12),
    "NEM12 from a spreadsheet": ("+10:00", lambda s: "sep=;\n" + as_nem12(s).replace(",", ";").replace(".", ",")),
    "an offset above local dates": (
        "-03:30",
        lambda s: 'Site\nlat,UTC offset seconds\n47.5,"-12,600"\n\n' + s.to_csv(date_format="%d.%m.%Y %H:%M"),
    ),
    "the end before the start": (
        None,
        lambda s: "end,start,date,kW\n" + "".join(f"{t:%H}:59,{t:%H:%M,%Y-%m-%d},{v}\n" for t, v in s.items()),
    ),
    "the month after the hour": (
        None,
        lambda s: "hour,minute,day,month,year,kW\n" + "".join(f"{t:%H,%M,%d,%m,%Y},{v}\n" for t, v in s.items()),
    ),
    "Green Button": ("UTC", as_green_button),
    "daily blocks": (None, as_blocks),
    "records": ("+02:00", lambda s: json.dumps(records(s))),
    "nested records": (None, lambda s: json.dumps({"site": {"meters": [{"type": "grid", "values": records(s)}]}})),
    "lines": (None, lambda s: "\n".join(map(json.dumps, records(s)))),
    "arrays": (
        "-03:30",
        lambda s: json.dumps(
            {"utc_offset_seconds": -12600, "hourly": {"time": list(s.index.strftime("%Y-%m-%dT%H:%M")), "kW": list(s)}}
        ),
    ),
    "pairs": ("UTC", lambda s: json.dumps({"data": [[time.value // 10**6, value] for time, value in s.items()]})),
    "by time": (None, lambda s: s.to_frame().to_json(date_format="iso")),
    "split": (None, lambda s: s.to_frame().to_json(date_format="iso", orient="split")),
    "dashes": (None, lambda s: s.to_csv(date_format="%Y-%m-%d_%H-%M")),
    "offset in the time of day": (
        "+05:45",
        lambda s: "date," + s.to_csv(date_format="%Y-%m-%d,%H:%M%z").replace('"', ""),
    ),
    "HHMM": (
        None,
        lambda s: "day,obs_time,kW\n" + "".join(f"{t:%Y%m%d},{t.hour * 100 + t.minute},{v}\n" for t, v in s.items()),
    ),
    "units under the names": (None, lambda s: "Begin,Power\nlocal time,(kW)\n" + s.to_csv(header=False)),
    "totals": (None, lambda s: f"{s.to_csv()}{s.index[-1]},{s.sum()}\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3)
@given(
    day=st.integers(0, 700),
    days=st.integers(1, 4),
    step=st.sampled_from(["15min", "30min", "1h"]),
    seed=st.integers(0, 99),
)
def test_each_layout_reads_back(layout, day, days, step, seed):
    zone, write = LAYOUTS[layout]
    series = readings(pd.Timestamp("2022-05-02") + pd.Timedelta(days=day), days, step, zone, seed)
    assert_reads(read(write(series)).iloc[:, -1], series)


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_day_rows_and_periods_count_through_a_clock_change(start):
    series = readings(start, 3, "30min", "Europe/Dublin")
    assert_reads(read(as_day_rows(series, lambda slot, *_: f"P{slot + 1}"), timezone="Europe/Dublin")["value"], series)
    periods = series.groupby(series.index.date).cumcount() + 1
    table = pd.DataFrame({"date": series.index.date, "settlement period": periods, "kW": series})[:-70]
    assert_reads(read(table.to_csv(index=False), timezone="Europe/Dublin")["kW"], series[:-70])


def test_a_first_row_is_kept_though_its_number_is_in_brackets():
    frame = read("time,balance\n45423,(2.5)\n45424,1.5\n45425,3.5\n45426,0.5\n")
    assert frame["balance"].tolist() == [-2.5, 1.5, 3.5, 0.5]


def test_day_rows_can_be_kept_as_days():
    assert read(as_day_rows(readings(days=3), lambda slot, *_: f"h{slot + 1}"), day_rows=False).shape == (3, 24)


def test_nem12_has_gaps_where_its_quality_says_that_there_is_no_data():
    series = readings(zone="+10:00", step="30min")
    text = as_nem12(series).replace(",A,,,,\n300", ",V,,,,\n400,3,4,N,,\n300")
    assert_reads(read(text)["E1"], series.drop(series.index[2:4]))


def test_green_buttons_channels_follow_their_links_and_its_xml_has_no_entities():
    channels = readings(zone="UTC"), readings(zone="UTC", seed=1)
    frame = read(as_green_button(*channels))
    assert_reads(frame["delivered (Wh)"], channels[0])
    assert_reads(frame["received (Wh)"], channels[1])
    with pytest.raises(InputError, match="document type"):
        read('<!DOCTYPE feed [<!ENTITY x SYSTEM "file:///nothing">]>' + as_green_button(channels[0]))


def test_the_longest_of_several_tables_is_read_unless_another_is_asked_for():
    hours, days = readings(), readings(days=5, step="1D").rename("kWh")
    text = f"latitude,utc_offset_seconds\n50.1,3600\n\n{days.to_csv()}\n{hours.to_csv()}"
    assert_reads(read(text)["kW"], hours.tz_localize("+01:00"))
    assert_reads(read(text, table=1)["kWh"], days.tz_localize("+01:00"))
    with pytest.raises(InputError, match="no table 3"):
        read(text, table=3)


@pytest.mark.parametrize("form", ["{t.month},{t.day},{t.hour}", "{t:%m/%d  %H:%M:%S}", '"{t:%b %d, %I:%M %p}"'])
def test_times_without_a_year_are_placed_in_one(form):
    series, names = readings("1990-01-12"), "Month,Day,Hour" if "month" in form else "Date/Time"
    assert_reads(read(f"{names},kW\n" + "".join(f"{form.format(t=t)},{v}\n" for t, v in series.items()))["kW"], series)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["ON", "off"], [1, 0]),
        (["(2.5)", "7.25-"], [-2.5, -7.25]),
        (["1.5 MWh", "700 kWh"], [1.5, 0.7]),
        (["-3°C", "4.5°C"], [-3, 4.5]),
    ],
)
def test_cells(cells, values):
    assert read(pd.Series(cells * 24, readings().index, name="x").to_csv())["x"].tolist() == pytest.approx(values * 24)


def test_cells_in_units_of_different_things_are_refused():
    with pytest.raises(InputError, match="kWh and kW are not units of the same thing"):
        read(pd.Series(["1.5 kW", "2.5 kWh"] * 24, readings().index, name="x").to_csv())


@pytest.mark.parametrize("way", ["mean", "sum", "last", "hold"])
@settings(max_examples=3)
@given(seed=st.integers(0, 99), span=st.sampled_from(["30min", "1h", "1D"]))
def test_regular_rows_aggregate_as_pandas_does(way, seed, span):
    series = readings("2023-10-28", 3, "10min", "Europe/Berlin", seed)
    expected = series.resample(span).agg("mean" if way == "hold" else way)
    assert_reads(read(series.to_csv(), timezone="Europe/Berlin", resample=span, aggregate=way)["kW"], expected)


def test_directions_sums_with_gaps_holds_and_counters_by_hand():
    table = {"wind direction": [340, 10, 170, 210], "kWh": [1, 2, 4, None], "meter": [5, 6, 9, 2]}
    text = pd.DataFrame(table, readings(step="30min").index[:4]).to_csv()
    frame = read(text, resample="1h", aggregate={"kWh": "sum"}, counters=["meter"])
    np.testing.assert_allclose(frame, [[355, 3, 4], [190, np.nan, np.nan]])
    changes = "time,kW\n2023-06-13 00:00,10\n2023-06-13 00:12,20\n2023-06-13 02:30,0\n2023-06-13 03:00,5\n"
    assert read(changes, resample="1h", aggregate="hold")["kW"].tolist() == [18, 20, 10]


def test_a_change_of_step_is_named_and_favours_no_rows():
    power = pd.concat([readings(days=0.5) * 0 + 10, readings("2023-06-13 12:00", 0.5, "15min") * 0 + 20])
    assert read(power.to_csv(), resample="1D")["kW"].tolist() == [15]
    with pytest.raises(InputError, match="from 1h to 15min at 2023-06-13"):
        read(pd.concat([readings("2023-01-01", 163), readings(days=0.125, step="15min")]).to_csv())


def test_a_day_without_a_midnight_is_a_day():
    days = read(readings("2023-09-01", 5, "1D").to_csv(), timezone="America/Santiago")
    assert (days.index.day.tolist(), days["kW"].count()) == ([1, 2, 3, 4, 5], 5)


def test_parquet_keeps_its_zone_its_marks_and_its_decimals():
    series = readings(zone="Europe/Oslo")
    marked = pa.array(series.mask(series.index.hour == 3, -9999.9), pa.float32())
    columns = {"time": series.index, "a": marked, "b": pa.array(series).cast(pa.decimal128(8, 2)), "tags": [["x"]] * 48}
    frame = read(pa.table(columns))
    assert (str(frame.index.tz), list(frame)) == ("Europe/Oslo", ["a", "b"])
    assert_reads(frame["a"], series[series.index.hour != 3])
    assert_reads(frame["b"], series)


def test_a_zone_from_pytz_keeps_its_name():
    """An older pyarrow gives a Parquet file's zone so."""
    times = pd.Series(pd.date_range("2024-06-01", periods=3, freq="h", tz=pytz.timezone("Europe/Oslo")))
    assert read_stamps(times, None, None).zone == "Europe/Oslo"


def test_a_workbook_with_a_hidden_sheet_two_header_rows_merged_dates_and_days_from_1904():
    series, book = readings(), openpyxl.Workbook()
    book.epoch, sheet, hidden = CALENDAR_MAC_1904, book.active, book.create_sheet()
    hidden.sheet_state = "hidden"
    for row in (["date", "time", "Roof", None, "Barn"], [None, None, "P", "Q", "P"]):
        sheet.append(row)
    for time, value in series.items():
        sheet.append([(time - pd.Timestamp("1904")).days, time.time(), value, 1, 2 * value])
        hidden.append([time, 0])
    for cells in ("C1:D1", "A3:A26", "A27:A50"):
        sheet.merge_cells(cells)
    frame = read(book)
    assert list(frame) == ["Roof P", "Roof Q", "Barn P"]
    assert_reads(frame["Barn P"], 2 * series)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1," * 2**20, "longer than the limit"),
        (b"2023-01-01" + b",1" * 30_000 + b"\n", "30,001 columns"),
        (b"[" * 10**6, "nested deeper"),
        (b'{"a":' * 80 + b"1" + b"}" * 80, "nested deeper"),
        (b"<a>" * 10**6, "nested deeper"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "nested past"),
    ],
    ids=["line", "columns", "lists", "objects", "XML", "archives"],
)
def test_limits(content, message):
    with pytest.raises(InputError, match=message):
        read(content)

"""Small exports of each kind, whose right reading is known because the test wrote them."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridnn import InputError, read_series
from gridnn.data.columns import find_column

TIMES = pd.date_range("2021-03-12 01:00", periods=60, freq="h")
VALUES = 1000 + 12.25 * np.arange(60)


def rows(template, times=TIMES):
    """`template` may use t, v, the day d and hour-ending h, and c for a decimal comma with thousands marks."""
    lines = []
    for time, value in zip(times, VALUES, strict=False):
        began, comma = time - pd.Timedelta("1h"), f"{value:,.2f}".translate(str.maketrans(",.", ".,"))
        serial = (time - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D") if time.tz is None else 0
        lines.append(
            template.format(
                t=time,
                v=value,
                d=began,
                h=began.hour + 1,
                c=comma,
                e=time.value // 10**9,
                s=serial,
                n=time + pd.Timedelta("1h"),
            )
        )
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "export.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(tmp_path / "export.txt", **options)

    return write_and_read


def assert_right(frame, name="P", times=TIMES):
    assert list(frame.index.tz_localize(None)) == list(times.tz_localize(None))
    np.testing.assert_array_equal(frame[name], VALUES)


PLAIN = "time,P\n" + rows("{t},{v}")
KINDS = {
    "plain": PLAIN,
    "tabs and spaced names": " time \t P \n" + rows("{t}\t{v}"),
    "spaces": "time   P\n" + rows("{t}   {v}"),
    "spaces, split time": "date time P\n" + rows("  {t:%Y/%m/%d %H:%M}   {c}"),
    "decimal comma": "Zeit;P\n" + rows("{t:%d.%m.%Y %H:%M};{c}"),
    "quoted thousands": "time,P\n" + rows('{t},"{v:,}"'),
    "long preamble": "Station 12, built 1990, 4 m\n" * 400 + "\n" + PLAIN,
    "commented header": "# logger 7\n# time,P\n\n" + rows("{t},{v}"),
    "unit rows": "TOA5,site,CR1000\nTIMESTAMP,RECORD,P\nTS,RN,kW\n,,Avg\n" + rows('"{t}",7,{v}'),
    "site rows": "Source,Lat,Lon,Zone,Z\nX,40,-108,-7,9\nYear,Month,Day,Hour,P\n"
    + rows("{t.year},{t.month},{t.day},{t.hour},{v}"),
    "footer": PLAIN + "\nTotal,81682.5\nExported by Logger 2.1, with thanks, really\n",
    "empty rows and columns": ",time,,P,\n,,,,\n" + rows(",{t},,{v},\n"),
    "repeated header": "time,P\n" + rows("{t},{v}").replace("2021-03-13 00", "time,P\n2021-03-13 00"),
    "text column": "time,state,P\n" + rows('{t},"on, 1 of 2",{v}'),
    "date and time": "Date,Time,P\n" + rows("{t:%m/%d/%Y},{t:%H:%M},{v}"),
    "day first": "time,P\n" + rows("{t:%d/%m/%y %H:%M},{v}"),
    "month names": "time,P\n" + rows("{t:%d-%b-%Y %H:%M:%S},{v}"),
    "long dates": "time;P\n" + rows("{t:%A, %B %d, %Y %I:%M %p};{v}"),
    "AM and PM": "time,P\n" + rows("{t:%m/%d/%Y %I:%M:%S %p},{v}"),
    "24:00": "time,P\n" + rows("{d:%Y-%m-%d} {h:02}:00,{v}"),
    "00:00 as 24:00": "time,P\n" + rows("{d:%Y-%m-%d} {t:%H:%M},{v}"),
    "hour ending": "YYYYMMDD,HH,P\n" + rows("{d:%Y%m%d},{h},{v}"),
    "day of year": "Year,DOY,HHMM,P\n" + rows("{t.year},{t.day_of_year},{t.hour}00,{v}"),
    "buoy": "#YY MM DD hh mm P\n#yr mo dy hr mn kW\n" + rows("{t:%Y %m %d %H %M} {v}"),
    "compact": "id;stamp;P\n" + rows("5705;{t:%Y%m%d%H%M};{v}"),
    "compact with a colon": "time,P\n" + rows("{t:%Y%m%d:%H%M},{v}"),
    "epoch seconds": "ts,P\n" + rows("{e},{v}"),
    "epoch milliseconds": "ts,P\n" + rows("{e}000,{v}"),
    "spreadsheet days": "Date,P\n" + rows("{s:.6f},{v}"),
    "intervals": "MTU,P\n" + rows("{t:%d.%m.%Y %H:%M} - {n:%d.%m.%Y %H:%M},{v}"),
    "intervals of the day": "day,slot,P\n" + rows("{t:%Y-%m-%d},{t:%H:%M}-{n:%H:%M},{v}"),
    "offset": "time,P\n" + rows("{t:%Y-%m-%dT%H:%M:%S}-07:00,{v}"),
    "newest first": "time,P\n" + "\n".join(rows("{t},{v}").splitlines()[::-1]),
    "agreeing duplicates": PLAIN + rows("{t},{v}"),
    "jitter": "time,P\n"
    + "".join(
        f"{t + pd.Timedelta(seconds=i * 7 % 11 - 5)},{v}\n" for i, (t, v) in enumerate(zip(TIMES, VALUES, strict=True))
    ),
    "unnamed HHMM": "day,lst2,P\n" + rows("{t:%Y%m%d},{t:%H%M},{v}"),
    "foreign parts": "Vuosi,Kk,Pv,Klo,P\n" + rows("{t.year},{t.month},{t.day},{t:%H:%M},{v}"),
    "dotted clock": "Date;Time;P\n" + rows("{t:%d/%m/%Y};{t:%H.%M.%S};{c}"),
    "dated twice": "a b c d e f P\n" + rows("{t.year} {t.day_of_year} {t.month} {t.day} {t.hour} 0 {v}"),
    "CJK dates": "time,P\n" + rows("{t.year}年{t.month}月{t.day}日 {t:%H:%M},{v}"),
    "units in the cells": "time,P\n" + rows("{t},{v} kW"),
    "row names": "time,P\n" + rows("7,{t},{v}"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "gzip": gzip.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("kind", KINDS)
def test_reads(kind, read):
    assert_right(read(KINDS[kind]))


@pytest.mark.parametrize(
    "template", ["{t},{v}", "{t.year} {t.month} {t.day} {t.hour} {v}", "101,{t.year},{t.day_of_year},{t.hour}00,{v}"]
)
def test_reads_without_a_header(template, read):
    frame = read(rows(template))
    assert_right(frame, frame.columns[-1])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Größe °C"),
        ("utf-16", "Größe °C"),
        ("utf-16-le", "Größe"),
        ("cp1252", "Größe °C"),
        ("cp1252", "Énergie reçue (Wh/m²)"),
        ("utf-8", "Preis €"),
    ],
)
def test_encodings(encoding, name, read):
    assert_right(read(PLAIN.replace("P", name).encode(encoding)), name)
    assert list(read(f"time;{name}\n2021-03-12;1\n".encode(encoding))) == [name]


def test_another_code_page_takes_the_option(read):
    name = "Активная мощность генератора"
    assert_right(read(PLAIN.replace("P", name).encode("cp1251"), encoding="cp1251"), name)


def test_containers(tmp_path):
    frame = pd.DataFrame({"P": VALUES}, TIMES.rename("time"))
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", startrow=3, startcol=1)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("inner/a.csv", PLAIN)
    frame[:35].to_csv(tmp_path / "part[2].csv")
    frame[30:].to_csv(tmp_path / "part[1].csv")
    for name in ("a.parquet", "a.xlsx", "a.zip", "part*.csv"):
        assert_right(read_series(tmp_path / name))
    assert len(read_series(tmp_path / "part[1].csv")) == 30


def test_a_workbook_with_two_tables_needs_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for sheet, values in (("north", -VALUES), ("south", VALUES)):
            pd.DataFrame({"P": values}, TIMES.rename("time")).to_excel(book, sheet_name=sheet)
    with pytest.raises(InputError, match=r"'north'.*'south'.*option sheet"):
        read_series(tmp_path / "a.xlsx")
    assert_right(read_series(tmp_path / "a.xlsx", sheet="south"))


def test_fixed_formats(read):
    epw = "LOCATION,X,-,NLD,test,1,52.3,4.8,1.0,-2.0\n" + "COMMENTS,\n" * 6 + "DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    frame = read(epw + rows("{d.year},{d.month},{d.day},{h},60,?," + "1," * 7 + "{v}" + ",1" * 20 + ",99"))
    assert frame["liquid_precipitation_quantity"].isna().all()
    assert_right(frame, "ghi", TIMES - pd.Timedelta("1h"))  # pvlib stamps the start of the hour
    surfrad = " Site\n 37.70 105.92 2317 m version 1\n" + rows(
        " {t.year} {t.day_of_year} {t.month} {t.day} {t.hour} 0 0.0 90.0 {v} 0" + " 1.0 0" * 19
    )
    assert_right(read(surfrad), "ghi")


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
def test_clock_changes(start, read):
    times = pd.date_range(start, periods=60, freq="h", tz="Europe/Berlin")
    for frame in (
        read("time,P\n" + rows("{t:%Y-%m-%d %H:%M},{v}", times), timezone="Europe/Berlin"),
        read("time,P\n" + rows("{t},{v}", times)),
    ):
        assert_right(frame, times=times)
        assert list(frame.index) == list(times)


@pytest.mark.parametrize("start", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize(("zone", "step"), [("Europe/London", "30min"), ("Europe/Madrid", "1h")])
def test_market_periods_count_through_clock_changes(start, zone, step, read):
    times = pd.date_range(start, periods=150, freq=step, tz=zone)
    lines = [
        f"{time:%d-%b-%Y},{(time - time.normalize()) // pd.Timedelta(step) + 1},{row}" for row, time in enumerate(times)
    ]
    assert read("\n".join(["Date,Period,P", *lines]), timezone=zone)["P"].to_dict() == dict(
        zip(times, range(150), strict=True)
    )


def test_a_short_table_under_many_comments(read):
    comments = "".join(f"# {number}. Sensor {number} at 2 m\n" for number in range(60))
    assert read(f"{comments}# time;P\n2021-03-12 10:00;1.5\n2021-03-12 11:00;2\n")["P"].tolist() == [1.5, 2]


def test_a_typical_year_keeps_its_order(read):
    times = pd.date_range("1990-02-27 01:00", periods=60, freq="h")
    text = (
        rows("{d:%m/%d/%Y},{h:02}:00,{v}", times)
        .replace("/27/1990", "/27/2004")
        .replace("/28/1990", "/28/2004")
        .replace("1990", "1977")
    )
    assert_right(read("Date,Time,P\n" + text), times=times)


@pytest.mark.parametrize("mark", ["", "NaN", "NAN", "?", "-", "-999", "-9999", "-7999", "-9999.9", "INF", "#VALUE!"])
def test_missing_marks(mark, read):
    frame = read(PLAIN.replace("1012.25", mark))
    np.testing.assert_array_equal(frame["P"], np.where(np.arange(60) == 1, np.nan, VALUES))


def test_a_mark_among_real_values_is_a_value(read):
    assert read(PLAIN.replace("1012.25", "-999").replace("1024.5", "-1200"))["P"].notna().all()
    assert read(PLAIN, missing=[1000])["P"].count() == 59


LONG = "turbine,time,P\n" + rows("T1,{t},0.5\n007,{t},{v}")


def test_options(read):
    assert_right(read(LONG, series="007"))
    assert_right(read("P\n" + rows("{v}"), step="1h", start="2021-03-12T01:00"))
    assert_right(read("made,for,P\n" + rows("{n},{t},{v}"), time="for"))
    assert_right(read("when,P\n" + rows("{t:%Hh on %j of %Y},{v}"), time="when", time_format="%Hh on %j of %Y"))
    assert_right(read(PLAIN + "1970-01-01 00:00:00,1\n", start="2021-01-01"))
    assert_right(read(PLAIN + rows("{t},0"), duplicates="first"))
    assert read("time,P\n01/02/2021,1\n02/02/2021,2\n", dayfirst=True).index[0].month == 2
    assert read(PLAIN, resample="1D")["P"].tolist() == [VALUES[23:47].mean()]
    assert read(PLAIN.replace(f"{TIMES[5]},{VALUES[5]}\n", ""))["P"].isna().tolist() == [row == 5 for row in range(60)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,P\n" + rows("{t:%d/%m/%Y %H:%M},{v}", TIMES - pd.Timedelta("9D")), "dayfirst"),
        (PLAIN + rows("{t},0"), "duplicate times.*lines 2 and 62"),
        ("time,P\n" + rows("2021-03-12,{v}"), "duplicate times"),
        (LONG, "'turbine' holds 2 series.*series=T1"),
        (PLAIN + "2099-01-01 00:00:00,1\n", "2099.*start or end"),
        ("P\n" + rows("{v}"), "step=10min"),
        ("time\tP\n" + rows("{t}\t1,234"), "decimal="),
        ("time,P\n" + rows("{t},1,5"), "fewer columns"),
        (PLAIN.replace("1122.5", "1122,5"), "Line 12"),
        ("time,P\n" + rows("{t},{v}", pd.date_range("2015", periods=60, freq="MS")), "month"),
        ("", "empty"),
        ("time,P\n", "No rows"),
        (gzip.compress(PLAIN.encode())[:-30], "whole file"),
        (bytes(range(256)) * 9, "not .*text"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_refusals(content, message, read):
    with pytest.raises(InputError, match=f"export.txt: .*{message}"):
        read(content)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr("gridnn.data.formats.files.MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        read(gzip.compress(PLAIN.encode()))


def test_columns_are_found_by_what_is_easy_to_type():
    names = ["Wind Speed (m/s)", "Wind Direction", "Température"]
    assert [find_column(names, key, "target") for key in ("windspeedms", "DIREC", "temperature", 1)] == [
        *names,
        names[0],
    ]
    with pytest.raises(InputError, match="several"):
        find_column(names, "wind", "target")


@given(
    delimiter=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    stamp=st.sampled_from(
        ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%MZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%Y%m%d%H%M"]
    ),
    step=st.sampled_from(["1min", "10min", "1h", "1D"]),
    values=st.lists(st.integers(-5000, 5000).map(lambda n: n / 100) | st.none(), min_size=4, max_size=30),
    mark=st.sampled_from(["", "NaN", "-9999", "?"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    preamble=st.integers(0, 3),
    quote=st.booleans(),
    backwards=st.booleans(),
)
def test_random_dialects_read_back(
    tmp_path_factory, delimiter, comma, stamp, step, values, mark, encoding, newline, preamble, quote, backwards
):
    values = [1.25, *values]
    times = pd.date_range("2022-05-20 09:00", periods=len(values), freq=step)
    numbers = [mark if value is None else f"{value:.2f}".replace(".", "," if comma else ".") for value in values]
    body = list(zip(times.strftime(stamp), numbers, strict=True))[:: -1 if backwards else 1]
    cell = '"{}"' if quote or (comma and delimiter == ",") else "{}"
    lines = ["Mast 4 export"] * preamble + [
        delimiter.join(map(cell.format, row)) for row in [("Time", "Temp °C"), *body]
    ]
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(newline.join(lines).encode(encoding))
    frame = read_series(path)
    assert list(frame.index.tz_localize(None)) == list(times)
    np.testing.assert_allclose(frame["Temp °C"], np.array(values, float))

"""Tariffs by the hour and tables of totals, as people save them."""

import pandas as pd
import pytest

from gridnn import InputError
from gridnn.data.hourly import read_hourly
from gridnn.data.sites import read_sites


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "hour,buy\n0,0.1\n7,0.25",
        "buy,hour\n0.1,0\n0.25,7\n",
        "hour,buy,\n0.0,0.1,\n7.0,0.25,\n,,\n",
        "From,the supplier\nhour,buy\n0,0.1\nhour,buy\n7,0.25\n",
        "Prices from March\n\nUhrzeit;buy\n00:00;0,1\n07:00;0,25\n",
        "# From: the supplier\nsep=;\ntime;buy;band\n-;EUR;\n0:00;0,1;night\n7:00:00;0,25;day\n",
    ],
)
def test_a_tariff_by_the_hour_reads_alike_however_it_is_saved(text, saved):
    assert read_hourly(saved(text)).to_dict() == {"buy": {0: 0.1, 7: 0.25}}


def test_a_workbook_may_hold_the_hours_as_times(tmp_path):
    times = pd.to_datetime(["00:00", "06:30"], format="%H:%M").time
    pd.DataFrame({"from": times, "buy": [0.1, 0.25]}).to_excel(tmp_path / "tariff.xlsx", index=False)
    assert read_hourly(tmp_path / "tariff.xlsx").to_dict() == {"buy": {0: 0.1, 6.5: 0.25}}


@pytest.mark.parametrize(
    "text",
    [
        "delivery,hour,buy\n2024-05-01,0,0.1\n2024-05-01,1,0.2\n",
        "year,month,day,hour,buy\n2024,5,1,0,0.1\n2024,5,1,1,0.2\n",
        "time,buy\n2024-05-01 00:00,0.1\n2024-05-01 01:00,0.2\n",
        "time,buy\n1714521600,0.1\n1714525200,0.2\n",
        "",
    ],
)
def test_a_file_with_dates_is_not_taken_for_every_day(text, saved):
    assert read_hourly(saved(text)) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour,buy\n0,0.1\n7,\n", "Line 3 gives the price 'buy' as ''"),
        ("hour,buy\n0,nan\n7,0.2\n", "Line 2 gives the price 'buy' as 'nan'"),
        ("hour,buy,sell\n0,0.1,5 ct\n", "Line 2 gives the price 'sell' as '5 ct'"),
        ("from,to,buy\n17:00,21:00,0.4\n", "Line 2 gives the price 'to' as '21:00'"),
        ("hour,band\n0,night\n", "no column of prices"),
    ],
)
def test_a_tariff_that_lacks_a_price_is_refused_by_its_line(text, cause, saved):
    with pytest.raises(InputError, match=cause):
        read_hourly(saved(text))


@pytest.mark.parametrize("heading", ["factors", "Faktor", "sign", "scaling factor", "totl", "longtitude"])
def test_a_heading_that_nearly_names_a_column_is_refused(heading, saved):
    with pytest.raises(InputError, match=heading):
        read_sites(saved(f"series,total,{heading}\na,town,-1"))


def test_the_users_own_columns_and_short_headings(saved):
    sites = read_sites(saved("Series;Lat;Lon (°);county;Country;notes;capacity\na;53,551;9,993;Kent;GB;new;5"))
    assert sites == {"a": {"latitude": 53.551, "longitude": 9.993, "country": "GB"}}


def test_a_factor_that_may_be_thousands_is_refused_unless_it_is_a_number_already(saved):
    with pytest.raises(InputError, match="'1,234' in column 'factor', line 2"):
        read_sites(saved('series,total,factor\na,town,"1,234"'))
    frame = pd.DataFrame({"series": ["a", "b"], "total": 9, "factor": [1.408, 626]})
    assert read_sites(frame) == {"a": {"total": "9", "factor": 1.408}, "b": {"total": "9", "factor": 626}}


def test_an_infinite_factor_is_refused(saved):
    with pytest.raises(InputError, match="Line 2 gives the factor 'inf'"):
        read_sites(saved("series,total,factor\na,town,inf"))

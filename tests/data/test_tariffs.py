"""Tariffs as people and suppliers save them give the right price in each hour, or are refused by their cause."""

import json

import pandas as pd
import pytest

from gridnn import InputError
from gridnn.data.options import Options
from gridnn.data.tariffs import read_tariff
from gridnn.dispatch.prices import prices_at

BERLIN = "Europe/Berlin"
FRIDAY, SATURDAY, JULY = "2024-01-19", "2024-01-20", "2024-07-19"
NIGHT_RATE = [0.1] * 7 + [0.25] * 17
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def day_of(tmp_path):
    """Give the only price of a file in each hour of a day, and its unit."""

    def read(content, day=FRIDAY, zone=BERLIN, **options):
        path = tmp_path / "tariff.csv"
        if isinstance(content, pd.DataFrame):
            content.to_excel(path := tmp_path / "tariff.xlsx", index=False)
        else:
            path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        edges = pd.date_range(day, pd.Timestamp(day) + 24 * HOUR, freq="h", tz=zone)
        tariff = read_tariff(path, Options(**options), pd.Interval(edges[0], edges[-1]))
        [name] = tariff.prices
        read.unit = [part and part.symbol for part in tariff.unit_of(name)]
        return prices_at(tariff.prices[name], "price", pd.IntervalIndex.from_breaks(edges)).round(9).tolist()

    return read


def hours(day=FRIDAY, zone=BERLIN):
    return list(zip(pd.date_range(day, periods=24, freq="h", tz=zone), NIGHT_RATE, strict=True))


def lines(header, row):
    return "\n".join([header, *(row(time, price) for time, price in hours())])


@pytest.mark.parametrize(
    "content",
    [
        "hour,buy\n0,0.1\n7,0.25",
        "buy,hour\n0.25,7\n0.1,0\n",
        "hour,buy,\n0.0,0.1,\n7.0,0.25,\n,,\n",
        "From,the supplier\nhour,buy\n0,0.1\nhour,buy\n7,0.25\n",
        "Prices from March\n\nUhrzeit;buy\n00:00;0,1\n07:00;0,25\n",
        "# From: the supplier\nsep=;\ntime;buy;band\n-;EUR;\n0:00;0,1;night\n7:00:00;0,25;day\n",
        "to,from,price\n07:00,00:00,0.1\n24:00,07:00,0.25\n",
        "start,end,price\n12:00 AM,6:59 AM,0.1\n7:00 AM,11:59 PM,0.25\n",
        "hours,price\n0-7,0.1\n7-24,0.25\n",
        "time (UTC),price\n23:00,0.1\n06:00,0.25\n",
        "time,price\nUTC,EUR/kWh\n23:00,0.1\n06:00,0.25\n",
        "from,price,timezone\n23:00,0.1,Europe/London\n06:00,0.25,Europe/London\n",
        pd.DataFrame({"from": pd.to_datetime(["00:00", "07:00"], format="%H:%M").time, "buy": [0.1, 0.25]}),
        lines("time,price", lambda time, price: f"{time:%F %R},{price}"),
        lines("time,price", lambda time, price: f"{time.timestamp():.0f},{price}"),
        lines("year,month,day,hour,price", lambda time, price: f"2024,1,19,{time.hour},{price}"),
        lines("Datum;von;bis;Preis", lambda time, price: f"{time:%d.%m.%Y;%R};{time + HOUR:%R};{price}"),
        lines("date,to,from,price", lambda time, price: f"{time:%F},{time + HOUR:%R},{time:%R},{price}"),
        lines("period_end,price", lambda time, price: f"{time + HOUR:%F %R},{price}"),
        lines("start,end,price", lambda time, price: f"{time:%F %R}:01,{time:%F %H}:59:59,{price}"),
        [{"endTime": str(time + HOUR), "price": price, "startTime": str(time)} for time, price in hours()],
        [
            {"start_timestamp": time.value // 10**6, "end_timestamp": (time + HOUR).value // 10**6, "price": price}
            for time, price in hours()
        ],
        {
            name: [{"startsAt": str(time), "total": price} for time, price in hours(day)]
            for name, day in (("today", "2024-01-18"), ("tomorrow", FRIDAY))
        },
        [
            {"value": 0.25, "valid_from": "2024-01-19T06:00Z", "valid_to": None},
            {"value": 0.1, "valid_from": "2023-10-01T00:00Z", "valid_to": "2024-01-19T06:00Z"},
        ],
        "time,price\n2024-01-18 07:00,0.25\n2024-01-19 00:00,0.1\n2024-01-19 07:00,0.25\n",
    ],
    ids=lambda content: str(content)[:30],
)
def test_one_tariff_reads_alike_however_it_is_saved(content, day_of):
    assert day_of(content) == NIGHT_RATE


@pytest.mark.parametrize(
    "text",
    [
        "days,from,price\nMon-Fri,00:00,0.1\nMon-Fri,07:00,0.25\nSat-Sun,00:00,0.2\n",
        'applies,from,to,price\nweekdays,0,7,0.1\n"Mon,Tue,Wed,Thu,Fri",7,0,0.25\nSa/So,0,24,0.2\n',
        "hour,weekday,weekend\n0,0.1,0.2\n7,0.25,0.2\n",
    ],
)
def test_rates_by_weekday(text, day_of):
    assert day_of(text) == NIGHT_RATE
    assert day_of(text, SATURDAY) == [0.2] * 24


@pytest.mark.parametrize(
    "text",
    [
        "months,from,price\nOct-Mar,0,0.1\nOct-Mar,7,0.25\nApril to September,0,0.2\n",
        "season,days,from,price\n10-3,all,0,0.1\n10-3,all,7,0.25\n4-9,Fri,0,0.2\n4-9,Sat-Thu,0,0.3\n",
        "hour,Oct-Mar,Apr-Sep\n0,0.1,0.2\n7,0.25,0.2\n",
        "from,to,price\n2024-01-19 00:00,2024-01-19 07:00,0.1\n2024-01-19 07:00,2024-04-01 00:00,0.25\n"
        "2024-04-01 00:00,2024-10-01 00:00,0.2\n",
    ],
)
def test_rates_by_season(text, day_of):
    assert day_of(text) == NIGHT_RATE
    assert day_of(text, JULY) == [0.2] * 24


def test_a_last_day_is_included(day_of):
    assert day_of("from,to,price\n2024-01-01,2024-01-19,0.1\n2024-01-20,2024-12-31,0.2\n") == [0.1] * 24


def test_local_times_hold_on_both_days_on_which_the_clocks_change(day_of):
    assert day_of("hour,price\n0,1\n7,2\n", "2024-03-31") == [1] * 6 + [2] * 17
    assert day_of("hour,price\n0,1\n7,2\n", "2024-10-27") == [1] * 8 + [2] * 17
    for day, count in (("2024-03-31", 23), ("2024-10-27", 25)):
        starts = pd.date_range(day, periods=count, freq="h", tz=BERLIN)
        rows = [f"{time:%F %R},{time + HOUR:%F %R},{place}" for place, time in enumerate(starts)]
        assert day_of("\n".join(["start,end,price", *rows]), day) == list(range(count))


def test_a_zone_counts_for_a_model_in_another_and_is_refused_for_one_without(day_of):
    assert day_of("hour,price\n1,0.1\n8,0.25\n", zone="UTC", timezone=BERLIN) == NIGHT_RATE
    assert day_of("from (CET),price\n1,0.1\n8,0.25\n", zone="UTC") == NIGHT_RATE
    assert day_of(lines("MTU (CET/CEST),price", lambda time, p: f"{time + HOUR:%F %R},{p}"), zone="UTC") == NIGHT_RATE
    with pytest.raises(InputError, match="no zone"):
        day_of("hour,price\n0,0.1\n", zone=None, timezone=BERLIN)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("hour,price\n0,999\n", [None, None]),
        ("hour,price per MWh\n0,100\n", [None, "MWh"]),
        ("hour,price (c/kWh)\n0,8\n", ["ct", "kWh"]),
        ("hour,price (AUD/MWh)\n0,8\n", ["AUD", "MWh"]),
        ("hour,price\nh,EUR/MWh\n0,100\n", ["EUR", "MWh"]),
        ("hour,price\n0,8.2 ct/kWh\n", ["ct", "kWh"]),
        ("hour,price (p/kWh incl. VAT)\n0,27.1\n", ["p", "kWh"]),
        ("hour,Preis in Cent\n0,27.1\n", ["ct", None]),
        ("hour,price,currency,unit\n0,100,EUR,MWh\n", ["EUR", "MWh"]),
        (lines("time,price,unit", lambda time, price: f"{time},{price},Eur/MWh"), ["EUR", "MWh"]),
        (lines("time,price,unit,currency", lambda time, price: f"{time},{price},kWh,ct"), ["ct", "kWh"]),
        (lines("time,price (ct/kWh),currency", lambda time, price: f"{time},{price},EUR"), ["ct", "kWh"]),
        ("hour,price (ct/kWh),currency\n0,30,EUR\n", ["ct", "kWh"]),
        ("hour,price ($/MWh),currency\n0,30,AUD\n", ["USD", "MWh"]),
        ({"time": [str(time) for time, _ in hours()], "price": NIGHT_RATE, "unit": "EUR / MWh"}, ["EUR", "MWh"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_unit_is_found_wherever_it_is_stated(content, unit, day_of):
    day_of(content)
    assert day_of.unit == unit


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour,buy\n0,0.1\n7,\n", "Line 3 gives the price 'buy' as ''"),
        ("hour,buy\n0,nan\n7,0.2\n", "Line 2 gives the price 'buy' as 'nan'"),
        ('hour,buy\n0,100\n7,"1,300"\n', "1,300"),
        ("hour,buy\n0,0.1\n6.5,0.2\n", "Line 3 gives 'hour' as '6.5'"),
        ("hour,buy\n12,0.1\n24,0.2\n", "begins at 24:00"),
        (lines("time,buy", lambda time, price: f"{time},") + "\n", "no prices|No rows of numbers"),
        ("hour,band\n0,night\n", "no column of prices"),
        ("from,to,buy\n17:00,21:00,0.4\n", "missing for 2024-01-19 00:00"),
        ("from,to,buy\n0,24,0.2\n17,21,0.4\n", "line 2 and line 3 hold at the same time"),
        ("days,from,buy\nMon-Fri,7,0.3\nMon-Fri,21,0.1\nSat-Sun,0,0.2\n", "row from 00:00"),
        ("days,from,buy\nMon-Sun,0,0.3\nholidays,0,0.1\n", "Line 3 gives 'days' as 'holidays'"),
        ("weekday,from,buy\n0,0,0.3\n1,0,0.1\n", "Line 2 gives 'weekday' as '0'"),
        ("season,from,buy\nsummer,0,0.3\nwinter,7,0.1\n", "Line 2 gives 'season' as 'summer'"),
        ("region,from,buy\nnorth,0,0.3\nsouth,7,0.1\n", "'region' cannot be honoured"),
        ("from (GST),buy\n0,0.3\n", "zone in"),
        ("hour,buy,unit\n0,0.3,points\n", "no price of energy"),
        ("hour,buy (EUR/kW)\n0,0.3\n", "no price of energy"),
        ("hour,buy (EUR/kWh)\nh,EUR/MWh\n0,0.3\n", "EUR/MWh"),
        (lines("time,buy", lambda time, price: f"{time},{price}" * (time.hour != 9)), "missing for 2024-01-19 09:00"),
        (
            lines("time,buy", lambda time, price: f"{time},{price}") + "\n2024-01-19 03:00:00+01:00,9",
            "different prices",
        ),
        ("from,to,buy\n2024-01-19 00:00,2024-01-19 07:00,1\n2024-01-19 09:00,2024-01-21 00:00,2\n", "missing for"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_honoured_is_refused_by_its_cause(text, cause, day_of):
    with pytest.raises(InputError, match=cause):
        day_of(text)

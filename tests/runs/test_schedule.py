"""`gridnn schedule`, for one model and for a fleet's total, and the prices that its options give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load

from gridnn import Fleet, Forecaster, InputError
from gridnn.runs.serving.tariffs import prices_of

BATTERY = "battery.capacity=40", "battery.power=20"


def test_a_file_of_prices_gives_the_known_saving_within_the_limits(in_process):
    frame = make_load(20, zone="Europe/Berlin")[["load"]].rename(columns={"load": "net (kW)"})
    Forecaster("net (kW)", 24, quantiles=[0.1, 0.9], **SMALL).fit(frame).save("run")
    times = pd.date_range(frame.index[-1], periods=30, freq="h", name="time")
    prices = pd.Series(np.where(times.hour < 6, 100.0, 300.0), times, name="Price (EUR/MWh)")
    prices.tz_convert("UTC").to_csv("prices.csv")

    options = "run=run", *BATTERY, "battery.reserve=4", "stored=4", "final=10"
    assert "with the battery" in in_process("schedule", *options, "tariff=prices.csv", "output=plan.csv")
    schedule = pd.read_csv("plan.csv")
    left = schedule["stored"].iloc[-1]
    assert 10 <= left < 10.6
    saving = -schedule["power"] @ np.repeat([0.1, 0.3], [6, 18])
    assert saving == pytest.approx((40 - left) * 0.9**0.5 * 0.3 - 36 / 0.9**0.5 * 0.1, rel=1e-4)

    in_process("schedule", *options, "tariff=[[0,0.1],[6,0.3]]", "output=plan.png")
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")


def test_a_fleets_total_is_planned_on(in_process):
    frame = pd.DataFrame({"a": make_load(20)["load"], "b": make_load(20, seed=1)["load"]})
    sites = pd.DataFrame({"series": ["a", "b"], "total": "feeder"})
    fleet = Fleet(Forecaster("a", 6, quantiles=[0.1, 0.9], **SMALL), sites).fit(frame)
    fleet.save("fleet")
    in_process("schedule", "run=fleet", "series=feeder", *BATTERY, "tariff=0.2", "output=plan.csv")
    expected = fleet.predict().query("series == 'feeder'")["predicted"]
    np.testing.assert_allclose(pd.read_csv("plan.csv")["grid"], expected, rtol=1e-5)
    assert "series=" in in_process("schedule", "run=fleet", *BATTERY, "tariff=0.2", succeeds=False)


@pytest.fixture
def prices(tmp_path):
    def of(text, unit="kW", sell=None, **options):
        (tmp_path / "tariff.csv").write_text(text)
        settings = {"tariff": str(tmp_path / "tariff.csv"), "sell": sell, "tariff_options": options}
        span = pd.Interval(pd.Timestamp("2024-01-01"), pd.Timestamp("2024-01-02"))
        return [np.mean(price) for price in prices_of(settings, span, unit)]

    return of


def test_prices_come_in_whole_currency_for_the_forecasts_unit(prices):
    text = "hour,buy (EUR/MWh),feed-in (ct/kWh)\n0,300,8\n"
    assert prices(text) == pytest.approx([0.3, 0.08])
    assert prices(text, "MW") == pytest.approx([300, 80])
    assert prices(text, "Wh", sell=[1e-5] * 24) == pytest.approx([3e-4, 1e-5])
    assert prices("hour,net,gross\n0,0.2,0.3\n", buy="gross") == [0.3, 0]


def test_an_option_gives_the_unit_that_a_price_lacks_and_the_result_is_told(prices, caplog):
    caplog.set_level("INFO", "gridnn")
    text = "hour,buy (EUR)\n0,100\n12,300\n"
    assert prices(text, sell=8, buy_unit="EUR/MWh", sell_unit="ct/kWh") == pytest.approx([0.2, 0.08], abs=0.04)
    assert "Each kWh costs 0.1 to 0.3 to buy, and sells for 0.08." in caplog.text


@pytest.mark.parametrize("hour", [6.5, "6:30", "6:30 am"])
def test_a_pair_may_begin_within_an_hour(hour):
    span = pd.Interval(pd.Timestamp("2024-01-01"), pd.Timestamp("2024-01-02"))
    buy, _ = prices_of({"tariff": [[0, 0.1], [hour, 0.3]], "sell": None, "tariff_options": {}}, span, "kW")
    assert buy.index.left[1] == pd.Timestamp("2024-01-01 06:30")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("hour,net,gross\n0,0.2,0.3\n", {}, "'net', 'gross'"),
        ("hour,buy (EUR/kWh),sell (GBP/kWh)\n0,0.2,0.1\n", {}, "in EUR and the selling price in GBP"),
        ("hour,buy (EUR/MWh)\n0,200\n", {"unit": None}, "has no unit"),
        ("hour,buy\n0,0.2\n", {"timezon": "UTC"}, "no option 'timezon'"),
        ("months,from,buy\nApr-Sep,0,0.2\n", {}, "no row that holds"),
        ("hour,buy,currency\n0,90,EUR\n", {}, "about 90 EUR/kWh.*buy_unit"),
        ("hour,buy\n0,90\n", {"units": {"buy": "EUR/MWh"}}, "buy_unit"),
        ("hour,buy\n0,90\n", {"buy_unit": "kW"}, "no price of energy"),
        ("hour,buy\n0,0.2\n", {"sell_unit": "ct/kWh"}, "no selling price"),
        ("hour,buy\n0,0.2\n", {"sell": "8ct/kWh"}, "sell must be a number"),
        ("hour,buy\n0,0.2\n", {"sell": [[0, 0.1], [6.3, 0.2]]}, "got 6.3"),
        ("hour,buy\n0,0.2\n", {"sell": [[0.12, 0], [0.3, 7]]}, "begins with its hour"),
    ],
)
def test_prices_that_leave_a_doubt_are_refused(text, options, cause, prices):
    with pytest.raises(InputError, match=cause):
        prices(text, **options)


def test_an_option_with_no_file_to_apply_to_is_refused():
    with pytest.raises(InputError, match=r"tariff_options\.timezone has no file"):
        prices_of({"tariff": 0.3, "sell": None, "tariff_options": {"timezone": "UTC"}}, None, "kW")

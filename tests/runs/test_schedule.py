"""`gridnn schedule`, with each form of a tariff, for one model and for a fleet's total."""

from pathlib import Path

import numpy as np
import pandas as pd
from conftest import SMALL, make_load

from gridnn import Fleet, Forecaster

BATTERY = "battery.capacity=40", "battery.power=20"


def test_each_form_of_one_tariff_gives_the_same_schedule(in_process):
    frame = make_load(20, zone="Europe/Berlin")[["load"]].rename(columns={"load": "net (kW)"})
    Forecaster("net (kW)", 24, quantiles=[0.1, 0.9], **SMALL).fit(frame).save("run")
    times = pd.date_range(frame.index[-1], periods=30, freq="h", name="time")
    prices = pd.Series(np.where(times.hour < 6, 100.0, 300.0), times, name="Price (EUR/MWh)")
    prices.tz_convert("UTC").to_csv("prices.csv")
    Path("hours.csv").write_text("hour;price\n0;0,1\n6;0,3\n")

    savings = []
    for tariff in ("[[0,0.1],[6,0.3]]", "prices.csv", "hours.csv"):
        said = in_process("schedule", "run=run", *BATTERY, f"tariff={tariff}", "output=plan.csv")
        assert "with the battery" in said
        schedule = pd.read_csv("plan.csv")
        savings.append(-schedule["power"] @ np.repeat([0.1, 0.3], [6, 18]))
    np.testing.assert_allclose(savings, 40 * 0.9**0.5 * 0.3 - 40 / 0.9**0.5 * 0.1, rtol=1e-4)

    in_process("schedule", "run=run", *BATTERY, "tariff=prices.csv", "output=plan.png")
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    prices[:20].to_csv("short.csv")
    assert "missing for 2023-02-21 19:00" in in_process(
        "schedule", "run=run", *BATTERY, "tariff=short.csv", succeeds=False
    )


def test_a_fleets_total_is_planned_on(in_process):
    frame = pd.DataFrame({"a": make_load(20)["load"], "b": make_load(20, seed=1)["load"]})
    sites = pd.DataFrame({"series": ["a", "b"], "total": "feeder"})
    fleet = Fleet(Forecaster("a", 6, quantiles=[0.1, 0.9], **SMALL), sites).fit(frame)
    fleet.save("fleet")
    in_process("schedule", "run=fleet", "series=feeder", *BATTERY, "tariff=0.2", "output=plan.csv")
    expected = fleet.predict().query("series == 'feeder'")["predicted"]
    np.testing.assert_allclose(pd.read_csv("plan.csv")["grid"], expected, rtol=1e-5)
    assert "series=" in in_process("schedule", "run=fleet", *BATTERY, "tariff=0.2", succeeds=False)

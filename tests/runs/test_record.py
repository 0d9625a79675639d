"""The record of the daily job, its scores, and the questions that a forecast can be asked."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL, make_load
from scipy import stats

from gridnn import Forecaster, InputError

ZONE = "Europe/Berlin"


@pytest.fixture
def served(in_process):
    """A model with a vendor's column has been served for ten days, across the end of a month."""
    frame = make_load(33, zone=ZONE)
    frame["vendor"] = frame["load"] + np.random.default_rng(1).normal(0, 2, len(frame))
    model = Forecaster("load", 3, known_ahead=["vendor", "temperature"], quantiles=[0.1, 0.9], **SMALL)
    model.fit(frame[: 23 * 24]).save("run")
    outputs = []
    for day in (25, 27, 30, 33):
        frame[: day * 24].to_csv("today.csv")
        in_process("update", "run=run", "dataset.path=today.csv", "output=scored.parquet")
        outputs.append(pd.read_parquet("scored.parquet"))
    return pd.concat(outputs, ignore_index=True)


def test_the_record_has_each_forecast_once_and_its_scores_are_those_of_the_outputs(served, in_process):
    in_process("update", "run=run", "dataset.path=today.csv", "output=again.parquet")
    assert pd.read_parquet("again.parquet").equals(pd.read_parquet("scored.parquet"))
    record = pd.read_parquet("run/record")
    assert record[served.columns].equals(served)
    assert {"given: vendor", "mean: networks", "weight: ridge", "baseline: day before"} <= set(record)

    errors = served["predicted"] - served["actual"]
    for by, groups in (("month", served["time"].dt.month), ("lead", served["lead"])):
        in_process("score", "run=run", f"by={by}", "output=scores.csv")
        scores = pd.read_csv("scores.csv")
        np.testing.assert_allclose(scores["rmse"], errors.pow(2).groupby(groups).mean() ** 0.5)
        np.testing.assert_allclose(scores["bias"], errors.groupby(groups).mean())
        assert scores["vendor_rmse"].between(1.6, 2.4).all() and "temperature_rmse" not in scores

    said = in_process("score", "run=run", "day=2023-03-02", "output=day.csv")
    assert pd.read_csv("day.csv")["forecasts"].tolist() == [72]
    assert "weather model" in said and "Their weights" in Path("run/score.html").read_text()
    in_process("score", "run=run", "day=2023-03-02", "output=day.svg")
    assert ">measured</text>" in Path("day.svg").read_text()
    assert "no scored forecasts" in in_process("score", "run=run", "start=2024-01-01", succeeds=False)

    in_process("update", "run=run", "dataset.path=today.csv", "keep_record=5D")
    assert pd.read_parquet("run/record")["time"].min() == pd.Timestamp("2023-02-28", tz=ZONE)


def test_a_stray_copy_in_the_record_stops_no_job_and_is_not_scored(in_process, load):
    Forecaster("load", 1, members=1).fit(load[:300]).save("run")
    load[:310].to_csv("today.csv")
    in_process("update", "run=run", "dataset.path=today.csv")
    (piece,) = Path("run/record").glob("2*/*.parquet")
    piece.with_stem(f"{piece.stem} (1)").write_bytes(piece.read_bytes())
    load[:320].to_csv("today.csv")
    in_process("update", "run=run", "dataset.path=today.csv")
    in_process("score", "run=run", "by=lead", "output=scores.csv")
    assert pd.read_csv("scores.csv")["forecasts"].tolist() == [20]


def test_a_forecast_on_standard_output_has_no_log_in_it(command, load, tmp_path):
    Forecaster("load", 3, members=1).fit(load[:300]).save(tmp_path / "run")
    lines = command("predict", "run=run", "output=/dev/stdout").splitlines()
    assert len(lines) == 4 and lines[0].startswith("origin,time")


def test_json_has_the_total_and_the_peak(in_process, load):
    Forecaster("load", 6, members=1).fit(load[:400]).save("run")
    in_process("predict", "run=run", "output=next.json")
    rows = json.loads(Path("next.json").read_text())
    assert rows[0]["total"] == pytest.approx(sum(row["predicted"] for row in rows))
    assert rows[0]["peak_q0.1"] < rows[0]["peak"] < rows[0]["peak_q0.9"]


@pytest.fixture(scope="module")
def noisy():
    times = pd.date_range("2023-02-01", periods=24 * 80 + 7, freq="h", tz=ZONE)
    return Forecaster(horizon="tomorrow", **SMALL).fit(
        pd.Series(np.random.default_rng(0).normal(50, 2, len(times)), times)
    )


def test_any_horizon_within_the_trained_leads_can_be_asked_for(noisy):
    whole = noisy.predict(horizon=49).set_index("time")["predicted"]
    today = noisy.predict(horizon="today")
    assert today["time"].dt.hour.tolist() == list(range(8, 24))
    for part in (today, noisy.predict(), noisy.predict(horizon="3h")):
        np.testing.assert_allclose(part["predicted"], whole[part["time"]])
    with pytest.raises(InputError, match="not within the model's leads, from 1 to 49"):
        noisy.predict(horizon=50)


@pytest.mark.parametrize("limit", [30, 48, 50, 53, 70])
def test_the_chance_of_passing_a_limit_is_that_of_the_noise(noisy, limit):
    assert noisy.predict(limit=limit)["p_above"].mean() == pytest.approx(stats.norm(50, 2).sf(limit), abs=0.07)


def test_no_scenario_of_a_register_falls(load):
    use = np.random.default_rng(0).gamma(0.7, 1, 400)
    paths = Forecaster(horizon=12, members=1).fit(pd.Series(use.cumsum(), load.index[:400])).predict(scenarios=50)
    assert (paths.loc[:, "s1":].diff()[1:] >= 0).all(axis=None)

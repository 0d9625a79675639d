"""What a backtest reports."""

import numpy as np
import pytest
from conftest import make_runs, make_sun

import gridnn
from gridnn import Forecaster, backtest


def test_the_default_beats_persistence_on_wind():
    assert backtest(Forecaster("wind_speed", leads=[15]), gridnn.load_dataset("wind")).metrics["test"]["skill"] > 0.02


def test_a_run_that_loses_says_so(load):
    metrics = backtest(
        Forecaster("load", optimizer="gd", optimizer_options={"epochs": 1}, features="lags"), load
    ).metrics
    assert {"persistence", "linear"} <= set(metrics["loses_to"])


def test_the_repeat_kept_is_chosen_on_validation_rows(load):
    metrics = backtest(Forecaster("load", features="lags"), load, repeats=4).metrics
    runs = metrics["repeats"]["runs"]
    errors = [run["test"]["rmse"] for run in runs]
    assert metrics["validation"]["rmse"] == min(run["validation"]["rmse"] for run in runs)
    assert metrics["repeats"]["test"]["rmse"] == pytest.approx(
        {"worst": max(errors), "mean": np.mean(errors), "best": min(errors), "deviation": np.std(errors, ddof=1)}
    )
    assert len(set(errors)) == 4


@pytest.mark.parametrize("with_runs", [False, True])
def test_importance_is_large_for_a_cause_and_nil_for_noise(load, with_runs):
    noise = np.random.default_rng(5).normal(size=(2, len(load)))
    frame = load.assign(pressure=noise[0], voltage=noise[1])
    weather = make_runs(load, 12) if with_runs else None
    frame, ahead = (frame.drop(columns="temperature"), []) if with_runs else (frame, ["temperature"])
    model = Forecaster("load", leads=[6], inputs=["voltage"], known_ahead=["pressure", *ahead], members=2)
    found = backtest(model, frame, weather=weather, importance=True).metrics["importance"]
    assert found["temperature"] > 0.5
    assert max(abs(found["pressure"]), abs(found["voltage"])) < 0.05


def test_for_sun_the_skill_is_against_yesterday_and_the_coverage_is_also_given_by_day():
    sun = make_sun(60) * np.linspace(1, 4, 24 * 60)  # so that yesterday is a better guide than last week
    result = backtest(Forecaster(leads=[6], members=2), sun)
    table, metrics = result.predictions.set_index("time"), result.metrics
    yesterday = np.sqrt(((sun.shift(24) - table["actual"]) ** 2).mean())
    assert metrics["best_baseline"]["name"] == "seasonal_persistence"
    assert metrics["best_baseline"]["skill"] == pytest.approx(1 - metrics["test"]["rmse"] / yesterday)
    assert metrics["best_baseline"]["skill"] < 0.5 < metrics["test"]["skill"]
    day = table[table["actual"] > 0]
    assert metrics["daytime_coverage"] == pytest.approx(day["actual"].between(day["lower"], day["upper"]).mean())


def test_a_swarms_refit_stays_near_the_network_that_was_validated(load):
    swarm = {"model": "mlp", "features": "lags", "optimizer": "bam_pso", "optimizer_options": {"iterations": 60}}
    validated, refitted, other = (
        Forecaster("load", **swarm, **options).fit(load[:300]).pipeline.candidates.networks[0].weights
        for options in ({"refit": False}, {}, {"seed": 1})
    )
    assert np.linalg.norm(refitted - validated) < 0.25 * np.linalg.norm(other - validated)

"""What a backtest reports."""

import numpy as np
import pytest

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

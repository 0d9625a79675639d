"""What a forecast promises: physical sense, honest intervals, and a clear word on bad input."""

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import make_load
from torch import nn

import gridnn
from gridnn import Forecaster, InputError, backtest

SETTINGS = {
    "direct": {"horizon": 4, "inputs": ["temperature"]},
    "recursive": {"horizon": 3, "strategy": "recursive"},
    "recurrent": {"leads": [1, 5], "model": "elman"},
    "parallel": {"model_options": {"mode": "parallel"}, "features": "lags"},
    "swarm": {"leads": [2], "optimizer": "pso", "optimizer_options": {"iterations": 5}, "features": "template"},
    "site": {"leads": [30], "latitude": 50, "longitude": 8, "country": "DE"},
}


@pytest.fixture(params=SETTINGS)
def forecaster(request):
    return Forecaster("load", members=2, **SETTINGS[request.param])


@pytest.fixture(scope="module")
def sun():
    return gridnn.load_dataset("solar")["2021-06":"2021-11"]


def test_a_column_known_ahead_is_used_and_demanded(load):
    plain, informed = (
        backtest(Forecaster("load", leads=[6], members=1, known_ahead=ahead), load) for ahead in ([], ["temp"])
    )
    assert informed.metrics["test"]["rmse"] < 0.6 * plain.metrics["test"]["rmse"]
    with pytest.raises(InputError, match="known-ahead column 'temperature' is missing"):
        informed.forecaster.predict(load)
    load.iloc[-6:, 0] = np.nan
    assert informed.forecaster.predict(load)["time"].tolist() == [load.index[-1]]


def test_a_recursive_forecast_follows_a_known_recurrence():
    wave = pd.Series(np.sin(0.3 * np.arange(310)), pd.date_range("2020", periods=310, freq="h"))
    exact = Forecaster(
        horizon=10,
        strategy="recursive",
        model="fir",
        optimizer="least_squares",
        features="lags",
        features_options={"lags": 2, "scaling": "none"},
        bounds=None,
    )
    np.testing.assert_allclose(exact.fit(wave[:300]).predict()["predicted"], wave[300:], atol=1e-8)


def test_sun_is_never_negative_nor_up_at_night_and_night_is_certain(sun):
    result = backtest(Forecaster(leads=[1, 24], members=1, latitude=39.74, longitude=-105.18), sun)
    table, width = result.predictions, result.predictions["upper"] - result.predictions["lower"]
    hour = table["time"].dt.hour
    assert (table["lower"] >= 0).all()
    assert (table["predicted"][hour < 4] == 0).all()
    assert width[hour < 4].mean() < 0.01 * width[hour == 12].mean()
    assert result.metrics["baselines"]["smart_persistence"] < result.metrics["baselines"]["persistence"]


def test_given_bounds_hold(load):
    table = backtest(Forecaster("load", members=1, bounds=(90, 110)), load).predictions
    assert (table["lower"].min(), table["upper"].max()) == (90, 110)


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_intervals_keep_their_coverage_when_the_noise_triples(coverage):
    load = make_load(200)
    load.iloc[-1000:, 0] += np.random.default_rng(1).normal(0, 9, 1000)
    metrics = backtest(
        Forecaster("load", leads=[1, 6], members=1, coverage=coverage, features="lags"), load, 0.4
    ).metrics
    assert [each["coverage"] for each in metrics["by_lead"].values()] == pytest.approx([coverage] * 2, abs=0.02)


@pytest.mark.parametrize("step", ["1h", "1D"])
def test_forecasts_step_over_a_clock_change(step, tmp_path):
    times = pd.date_range(end="2023-10-29", periods=300, freq=step, tz="Europe/Berlin")
    series = pd.Series(np.random.default_rng(0).normal(size=300), times)
    Forecaster(horizon=4, members=1).fit(series[:-5]).save(tmp_path)
    assert Forecaster.load(tmp_path).predict(series)["time"].tolist() == list(
        pd.date_range(times[-1], periods=5, freq=step)[1:]
    )


class Leaky(nn.Linear):
    def __init__(self, inputs):
        super().__init__(inputs, 1)

    def forward(self, x):
        return super().forward(x - x.mean(dim=0))


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"target": "laod"}, None, "no column 'laod'.*'load'"),
        ({"target": None}, None, "which column"),
        ({}, lambda f: f.assign(load=3.0), "constant"),
        ({}, lambda f: f.assign(load=np.nan), "empty"),
        ({}, lambda f: f.assign(load="high"), "not numbers"),
        ({}, lambda f: f.assign(load=np.inf), "infinite"),
        ({}, lambda f: f.reset_index(drop=True), "index"),
        ({}, lambda f: pd.concat([f, f]), "duplicate"),
        ({"horizon": 48}, lambda f: f[:50], "Too few rows"),
        ({"features": "lags", "features_options": {"lags": 40}}, lambda f: f[:50], "Too few rows"),
        ({"model": "transformer"}, None, "must be one of.*elman"),
        ({"model_options": {"hiden": 3}}, None, "no option 'hiden'.*hidden"),
        ({"model_options": {"hidden": 500}}, None, "decoupled=neuron"),
        ({"model": Leaky}, None, "depends on the others"),
        ({"model": "elman", "strategy": "recursive"}, None, "strategy=direct"),
        ({"known_ahead": ["load"]}, None, "cannot be known ahead"),
        ({"horizon": 0}, None, "horizon"),
        ({"coverage": 90}, None, "coverage"),
        ({"country": "Atlantis"}, None, "ISO code"),
        ({"latitude": 50}, None, "longitude"),
        ({"device": "gpu"}, None, "device=cpu"),
    ],
)
def test_bad_input_is_named(settings, change, message, load):
    with pytest.raises(InputError, match=message):
        Forecaster(**{"target": "load"} | settings).fit(change(load) if change else load)


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_a_network_that_is_handed_back_gives_the_forecast_and_is_a_copy(load, backend):
    method = {"features": "lags", "features_options": {"lags": 3, "scaling": "none"}, "optimizer": "lm"}
    series = load["load"][:300] / 100
    forecaster = Forecaster(**method, optimizer_options={"epochs": 3}, backend=backend).fit(series)
    expected, (network,) = forecaster.predict()["predicted"][0], forecaster.networks().values()
    assert len(network.input_names) == 3
    assert network(torch.tensor([series.tolist()[:-4:-1]], dtype=torch.float64)).item() == pytest.approx(expected)
    network.output_weight.data.zero_()
    assert forecaster.predict()["predicted"][0] == expected


def test_every_network_is_handed_back_with_a_name_for_each_input(load):
    forecaster = Forecaster("load", 6, known_ahead=["temperature"], quantiles=[0.5], members=2).fit(load)
    networks = forecaster.networks()
    assert len(networks) == len(forecaster.pipeline.candidates.networks)
    assert {name.split()[0].strip(",") for name in networks} == {"lead", "leads", "weather", "quantile"}
    assert "temperature at +0 h" in networks["weather, member 1"].input_names

"""The walk-forward loop: no look-ahead, and learning that can be done in parts."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from conftest import SMALL
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, backtest
from gridnn.evaluation.metrics import measure

SETTINGS = {
    "direct": {"horizon": 4, "inputs": ["temperature"]},
    "weather": {"horizon": 4, "known_ahead": ["temperature"]},
    "recursive": {"horizon": 3, "strategy": "recursive"},
    "recurrent": {"leads": [1, 5], "model": "elman"},
    "parallel": {"model_options": {"mode": "parallel"}, "features": "lags"},
    "swarm": {"leads": [2], "optimizer": "pso", "optimizer_options": {"iterations": 5}, "features": "template"},
    "site": {"leads": [30], "latitude": 50, "longitude": 8, "country": "DE"},
}


@pytest.fixture(params=SETTINGS)
def forecaster(request):
    return Forecaster("load", quantiles=[0.1, 0.5], **SMALL | SETTINGS[request.param])


@pytest.mark.parametrize(("online", "kept"), [(False, 481), (True, 540)])
def test_rewriting_the_end_changes_no_earlier_forecast(forecaster, online, kept, load):
    load = load[:600]
    kept -= max(forecaster.leads or [forecaster.horizon or 1])
    rewritten = load.copy()
    rewritten.iloc[kept:, 0] += 7
    rewritten.iloc[kept + (4 if forecaster.known_ahead else 0) :, 1] *= 1.3  # known to the end of the last horizon
    tables = [
        backtest(forecaster, frame, folds=2, online=online).predictions.drop(columns="actual")
        for frame in (load, rewritten)
    ]
    earlier = tables[0]["origin"] < load.index[kept]
    assert earlier.any()
    assert_frame_equal(tables[0][earlier], tables[1][earlier], check_exact=True)
    assert not tables[0].equals(tables[1])


def test_updating_in_parts_equals_updating_at_once(forecaster, load, tmp_path):
    load.iloc[[*range(1434, 1440), 1090, 1098, 1099, *range(1200, 1230)], 0] = np.nan

    def file(start, stop):
        """The readings of those rows, and the temperature of the next eight too if it is known ahead."""
        ahead = load[stop : stop + 8 * bool(forecaster.known_ahead)].assign(load=np.nan)
        return pd.concat([load[start:stop], ahead])

    forecaster.fit(file(0, 1000)).save(tmp_path)
    at_once, parts = forecaster.update(load), []
    for start, stop in ((1000, 1001), (1001, 1100), (1050, 1210), (1210, 1440), (0, 1440)):
        in_parts = Forecaster.load(tmp_path)
        parts.append(in_parts.update(file(start, stop)))
        in_parts.save(tmp_path)
    assert parts[-1].empty
    assert_frame_equal(pd.concat(parts[:-1], ignore_index=True), at_once, rtol=1e-12)
    assert_frame_equal(in_parts.predict(), forecaster.predict(load), rtol=1e-12)


def test_predict_gives_what_the_backtest_scored(load):
    result = backtest(Forecaster("load", 3, members=1), load)
    forecast = result.forecaster.predict(load[:1300])
    scored = result.predictions[result.predictions["origin"] == load.index[1299]]
    assert_frame_equal(forecast, scored[forecast.columns].reset_index(drop=True))


@pytest.mark.parametrize("optimizer", ["ekf", "lm"])
def test_online_learning_follows_a_change(optimizer, load):
    load.iloc[900:, 0] -= 9 * load["temperature"].iloc[900:]
    forecaster = Forecaster("load", known_ahead=["temperature"], optimizer=optimizer, members=1, weigh=False)
    frozen, online = (
        backtest(forecaster, load, 0.4, online=online).metrics["test"]["rmse"] for online in (False, True)
    )
    assert online < 0.8 * frozen


@pytest.mark.parametrize("options", [{}, {"bounds": None, "weigh": False}])
def test_one_outlier_does_not_ruin_the_weights(options, load):
    """Without bounds the reading is trusted, and only the filter's clip protects the networks."""
    spiked, errors = load.copy(), []
    spiked.iloc[1000, 0] = 9999
    for frame in (load, spiked):
        table = Forecaster("load", members=2, **options).fit(load[:900]).update(frame)[-200:]
        errors.append(measure(table, 1)["rmse"])
    assert errors[1] < 1.1 * errors[0]


def test_a_surprise_of_a_few_usual_errors_teaches_no_more_than_one_of_two(load):
    model = Forecaster("load", members=1).fit(load[:900])
    usual = measure(deepcopy(model).update(load), 1)["rmse"]
    weights = []
    for errors in (0.5, 3.5, 5):
        learner = deepcopy(model)
        learner.update(load[900:901].assign(load=model.predict()["predicted"][0] + errors * usual))
        weights.append(learner.pipeline.candidates.networks[0].weights)
    assert (weights[0] != weights[1]).any()
    np.testing.assert_array_equal(weights[1], weights[2])


def test_short_holes_are_filled_but_no_target_is_invented(load):
    load.iloc[np.random.default_rng(0).choice(1400, 70), 0] = np.nan
    table = backtest(Forecaster("load", members=1), load).predictions.set_index("time")
    assert len(table) == 288
    pd.testing.assert_series_equal(table["actual"], load["load"][-288:], check_names=False, check_freq=False)


def test_no_window_crosses_a_gap_unnoticed(load):
    table = backtest(Forecaster("load", features="lags"), load.drop(load.index[1300])).predictions
    assert load.index[-288:].difference(table["time"]).equals(load.index[1301:1306])


def test_a_large_network_keeps_a_block_of_its_covariance_for_each_neuron(load):
    network = Forecaster("load", members=1).fit(load).pipeline.candidates.networks[0]
    size = len(network.weights)
    assert len(network.covariance[0]) == 10
    assert sum(stack.size for stack in network.covariance) < 0.12 * size * (size + 1) / 2

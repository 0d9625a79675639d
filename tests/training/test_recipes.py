"""Least squares, parallel mode and the tuner, against known answers."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import torch
from scipy.signal import lfilter

import gridnn
from gridnn.models import FIR, RMLP
from gridnn.optim import EKF, LM
from gridnn.training import LeastSquares
from gridnn.training.backends import bind
from gridnn.training.loop import train
from gridnn.training.objective import Samples
from gridnn.training.session import Session
from gridnn.training.settings import Settings
from gridnn.training.tuning import Search, tune


def hourly(values):
    return pd.Series(values, pd.date_range("2020-01-01", periods=len(values), freq="h"))


def fitted_filter(series, features, options, **optimizer):
    forecaster = gridnn.Forecaster(
        model="fir", optimizer="least_squares", optimizer_options=optimizer, features=features,
        features_options=options | {"scaling": "none"}, validation=0, bounds=None,
    ).fit(hourly(series))  # fmt: skip
    return forecaster.pipeline.candidates.model.features, forecaster.pipeline.candidates.networks[0].weights


def test_a_filter_recovers_a_known_process_and_agrees_with_scipy():
    series = lfilter([1], [1, -0.6, 0.3, -0.2], np.random.default_rng(0).normal(size=20_000))
    normal, levinson = (
        fitted_filter(series, "lags", {"lags": 3}, method=method)[1] for method in ("normal", "levinson")
    )
    taps = np.column_stack([series[2:-1], series[1:-2], series[:-3]])
    correlation = [series[k:] @ series[: len(series) - k] for k in range(4)]
    np.testing.assert_allclose(normal, [0.6, -0.3, 0.2], atol=0.02)
    np.testing.assert_allclose(normal, scipy.linalg.lstsq(taps, series[3:])[0], atol=1e-10)
    np.testing.assert_allclose(levinson, scipy.linalg.solve_toeplitz(correlation[:3], correlation[1:]), atol=1e-3)


def test_least_squares_works_from_a_closure():
    net, x = FIR(2).double(), torch.randn(9, 2, dtype=torch.float64)
    assert LeastSquares(net.parameters()).step(lambda: net(x) - x.sum(dim=1)) < 1e-20


def narendra(seed, length=600):
    """y' = y / (1 + y^2) + u^3, with the measured output hidden after the first row."""
    u, y = np.random.default_rng(seed).uniform(-1, 1, length), [0.0]
    for push in u:
        y.append(y[-1] / (1 + y[-1] ** 2) + push**3)
    return Samples(np.column_stack([np.zeros(length), u]), np.array(y[1:]))


@pytest.mark.parametrize(
    "settings", [Settings(LM), Settings(EKF, {"p0": 10.0, "q": 1e-5, "r": 0.01}, epochs=30)], ids=["LM", "EKF"]
)
def test_parallel_mode_identifies_a_nonlinear_system_in_free_run(settings):
    torch.manual_seed(0)
    net = RMLP(2, hidden=10, mode="parallel", output_bias=True).double()
    train(bind(net, narendra(0)), None, settings)
    assert bind(net, narendra(1)).mse() < 0.002 * narendra(1).y.var()


def test_the_tuner_finds_a_known_minimum_on_a_log_scale():
    search = Search({"q": [1e-9, 1], "particles": [2, 50]}, particles=10, generations=40)
    best = search.minimise(lambda s: np.log(s["q"] / 1e-6) ** 2 + (s["particles"] - 7) ** 2, seed=0)
    assert best == {"q": pytest.approx(1e-6, rel=0.05), "particles": 7}


def test_pso_ekf_scores_on_validation_rows_from_the_same_weights():
    """The validation rows contradict the training rows, so the best filter is the one that learns least."""
    x = np.random.default_rng(0).normal(size=(20, 1))
    net = FIR(1).double()
    settings = Settings(EKF, epochs=1, tune={"ranges": {"p0": [1e-8, 1e2]}, "generations": 10})
    training, validation = bind(net, Samples(x, x[:, 0])), bind(net, Samples(x, -x[:, 0]))
    assert tune(training, validation, settings, 0, Session()).options["p0"] < 1e-6
    assert tune(training, None, settings, 0, Session()).options["p0"] > 1
    assert not net.output_weight.any()


@pytest.mark.parametrize(
    ("optimizer", "options"),
    [
        ("ekf", {"epochs": 6}),
        ("lm", {"epochs": 30}),
        ("adam", {"lr": 0.05, "epochs": 300}),
        ("pso", {"iterations": 60}),
    ],
)
def test_every_optimizer_finds_a_quantile_on_the_pinball_loss(optimizer, options):
    """Each reading is half the last, plus an exponential draw, whose 80% quantile is log 5."""
    values = lfilter([1], [1, -0.5], np.random.default_rng(0).exponential(size=3000))
    series = pd.Series(values, pd.date_range("2020", periods=len(values), freq="h"))
    linear = {
        "model": "fir",
        "model_options": {"output_bias": True},
        "features": "current",
        "bounds": None,
        "validation": 0,
    }
    model = gridnn.Forecaster(optimizer=optimizer, optimizer_options=options | {"quantile": 0.8}, **linear).fit(series)
    assert model.predict()["predicted"][0] == pytest.approx(values[-1] / 2 + np.log(5), abs=0.12)

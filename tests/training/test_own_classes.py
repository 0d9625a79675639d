"""Users' own modules and optimizers in training and in online learning."""

import logging

import numpy as np
import pytest
import torch
from torch import nn

import gridnn
from gridnn.kernels.kalman import Noise
from gridnn.kernels.triangles import packed
from gridnn.models import MLP
from gridnn.optim import EKF, LM, PSO, Huber
from gridnn.optim.flat import flatten
from gridnn.sklearn import NetworkRegressor
from gridnn.training.backends import bind
from gridnn.training.modules import ModuleNetwork
from gridnn.training.objective import Samples

QUICK = {"target": "load", "features": "lags", "members": 1, "refit": False}
CALLS = []


class OwnCorrection(EKF):
    def correct(self, residuals, jacobian):
        CALLS.append(len(residuals))
        super().correct(residuals, jacobian)


def counting(kind):
    class Counting(kind):
        def step(self, closure):
            CALLS.append(len(closure()))
            return super().step(closure)

    return Counting


@pytest.mark.parametrize("model", ["mlp", "elman"])
@pytest.mark.parametrize("kind", [OwnCorrection, counting(EKF), counting(LM), counting(PSO)])
def test_what_a_subclass_overrides_runs_and_gives_its_parents_result(kind, model, load):
    parent = kind.__mro__[1]
    options = {EKF: {"blocks": True, "epochs": 1}, LM: {"epochs": 2}, PSO: {"iterations": 2}}[parent]
    CALLS.clear()
    own, plain = (
        gridnn.Forecaster(model=model, optimizer=chosen, optimizer_options=options, **QUICK).fit(load[:90]).predict()
        for chosen in (kind, parent)
    )
    assert sum(CALLS) >= 60
    np.testing.assert_allclose(own["predicted"], plain["predicted"], rtol=1e-3)


def test_an_ekf_of_ones_own_learns_online_also_after_loading(load, tmp_path):
    options = {"optimizer": OwnCorrection, "optimizer_options": {"blocks": True, "epochs": 1}}
    gridnn.Forecaster(**options, **QUICK).fit(load[:100]).save(tmp_path)
    CALLS.clear()
    gridnn.Forecaster.load(tmp_path).update(load[:130])
    assert CALLS == [1] * 30


class Regularised(nn.Sequential):
    def __init__(self, inputs, p=0.5):
        super().__init__(nn.Linear(inputs, 6), nn.BatchNorm1d(6), nn.Tanh(), nn.Dropout(p), nn.Linear(6, 1))


@pytest.mark.parametrize(
    ("optimizer", "dropout_acts", "named"),
    [("adam", True, ""), ("ekf", True, "BatchNorm1d stays"), ("lm", False, "Dropout")],
)
def test_training_mode_is_used_or_the_layers_are_named(optimizer, dropout_acts, named, caplog):
    x = np.random.default_rng(0).normal(size=(100, 2))
    options = {"optimizer_options": {"epochs": 3}, "random_state": 0}
    with caplog.at_level(logging.WARNING):
        fits = [NetworkRegressor(Regularised, optimizer, model_options={"p": p}, **options) for p in (0.5, 0.5, 0)]
        first, again, without = (regressor.fit(x, x[:, 0]).predict(x) for regressor in fits)
    assert first.tolist() == again.tolist() == fits[0].predict(x).tolist()
    assert np.allclose(first, without) != dropout_acts
    assert named in caplog.text and bool(caplog.text) == bool(named)


def test_online_learning_under_vmap_is_the_filter_row_by_row():
    torch.manual_seed(0)
    model, x = MLP(2, [3, 2]).double(), np.random.default_rng(0).normal(size=(100, 2))
    y = np.where(np.arange(100) % 9, np.sin(x[:, 0]), np.nan)
    weights = flatten(model.parameters()).numpy()
    covariance = [packed(np.eye(len(weights))[None])]
    found = ModuleNetwork(model, 2, 1).filter(
        weights, covariance, Noise(1e-4, 0.3, 1.0), (x, y), np.arange(100), None, True
    )
    ekf = EKF(model.parameters(), q=1e-4, r=0.3, clip=1.0)
    np.testing.assert_allclose(found, bind(model, Samples(x, y)).filter(ekf, np.arange(100), record=True), atol=1e-8)
    np.testing.assert_allclose(covariance[0], packed(ekf.covariance[None].numpy()), atol=1e-8)


@pytest.mark.parametrize("optimizer", ["ekf", "lm", "adam"])
def test_the_huber_loss_resists_outliers_under_any_optimizer(optimizer):
    x = np.random.default_rng(0).normal(size=(400, 1))
    y = x[:, 0] + 30 * (np.arange(400) % 20 == 0)
    options = {"loss": {"huber": 0.05}, "epochs": 300 if optimizer == "adam" else 20}
    fitted = NetworkRegressor("fir", optimizer, model_options={"output_bias": True}, optimizer_options=options).fit(
        x, y
    )
    assert np.abs(fitted.predict(x) - x[:, 0]).mean() < 0.2  # the mean is 1.5 higher


def test_a_deep_net_with_a_loss_is_stored(load, tmp_path):
    options = {"model_options": {"hidden": [4, 3]}, "optimizer_options": {"loss": Huber(0.5)}}
    model = gridnn.Forecaster(**options, **QUICK).fit(load[:200])
    model.save(tmp_path)
    assert gridnn.Forecaster.load(tmp_path).update(load[:240]).equals(model.update(load[:240]))


def test_an_optimizer_that_cannot_be_used_is_named(load):
    with pytest.raises(gridnn.InputError, match="SparseAdam cannot train"):
        gridnn.Forecaster(optimizer=torch.optim.SparseAdam, **QUICK).fit(load[:100])

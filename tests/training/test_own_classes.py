"""Users' own modules and optimizers in training and in online learning."""

import logging
from functools import partial

import numpy as np
import pytest
import torch
from torch import nn

import gridnn
from gridnn.kernels.kalman import Noise
from gridnn.kernels.triangles import packed
from gridnn.models import FIR, MLP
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


class Descent(torch.optim.Optimizer):
    """It works in an ordinary loop, but takes no closure."""

    def __init__(self, params):
        super().__init__(params, {})

    def step(self):
        for parameter in self.param_groups[0]["params"]:
            parameter.data -= 0.2 * parameter.grad


@pytest.mark.parametrize("surroundings", [partial(torch.autocast, "cpu"), partial(torch.device, "meta")])
@pytest.mark.parametrize("optimizer", [Descent, "lm", "ekf"])
def test_a_fit_finds_a_line_under_autocast_and_another_default_device(optimizer, surroundings):
    torch.manual_seed(0)
    nets, x = [nn.Linear(1, 1), FIR(1, output_bias=True)], torch.linspace(-1, 1, 60)
    y = 3 * x + 1
    for net in nets:
        with surroundings():
            gridnn.fit(net, x, y, optimizer, epochs=8 if optimizer == "ekf" else 80)
        assert flatten(net.parameters()).tolist() == pytest.approx([3, 1], abs=0.002)


def test_a_fit_with_dropout_seeds_no_gpu_and_leaves_the_users_generator(monkeypatch):
    seeds = []
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seeds.append)
    net, x, before = Regularised(2), torch.randn(20, 2), torch.get_rng_state()
    gridnn.fit(net, x, x[:, 0], Descent, epochs=2)
    assert not seeds and torch.equal(before, torch.get_rng_state())


def test_a_fit_takes_targets_in_the_shape_of_the_outputs_and_in_no_other():
    net, x = nn.Sequential(nn.Linear(1, 6), nn.Unflatten(1, (2, 3))), torch.randn(9, 1)
    y = x[:, :, None] * torch.arange(6.0).view(2, 3)
    assert gridnn.fit(net, x, y, epochs=9).curve["training"].min() < 1e-9
    with pytest.raises(gridnn.InputError, match=r"\(9, 2, 3\).*\(9, 3, 2\)"):
        gridnn.fit(net, x, y.mT)

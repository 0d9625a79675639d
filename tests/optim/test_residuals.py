"""`Residuals` against plain autograd, for each kind of layer; and the options that users of torch.optim expect."""

import logging
from functools import partial

import numpy as np
import pytest
import torch
from scipy.optimize import least_squares
from torch import nn

from gridnn.optim import ALCPSO, BAMPSO, EKF, LM, PSO, Huber, Loss, Pinball, Residuals, rowwise


class Windowed(nn.Module):
    def __init__(self, layer):
        super().__init__()
        self.layer, self.output = layer(1, 3, batch_first=True), nn.Linear(3, 2)

    def forward(self, x):
        return self.output(self.layer(x[..., None])[0][:, -1])


class Attention(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.output = nn.Linear(1, 4), nn.Linear(4, 1)
        self.block = nn.TransformerEncoderLayer(4, 2, 4, dropout=0.0, batch_first=True)

    def forward(self, x):
        return self.output(self.block(self.embed(x[..., None])).mean(dim=1))


class Branching(nn.Sequential):
    def forward(self, x):
        return super().forward(x if x.sum() < 1e9 else -x)


def convolution():
    return [nn.Unflatten(1, (1, 6)), nn.Conv1d(1, 2, 3), nn.Tanh(), nn.Flatten(), nn.Linear(8, 1)]


def shared():
    layer = nn.Linear(6, 6)
    return nn.Sequential(layer, nn.Tanh(), layer)


MODULES = {
    "linear": (lambda: nn.Sequential(nn.Linear(6, 4), nn.ReLU(inplace=True), nn.Linear(4, 3)), "by_layers"),
    "frozen": (lambda: nn.Sequential(nn.Linear(6, 4).requires_grad_(False), nn.Tanh(), nn.Linear(4, 1)), "by_layers"),
    "shared": (shared, "by_vmap"),
    "convolution": (lambda: nn.Sequential(*convolution()), "by_vmap"),
    "lstm": (lambda: Windowed(nn.LSTM), "by_layers"),
    "deep lstm": (lambda: Windowed(partial(nn.LSTM, num_layers=2)), "by_vmap"),
    "gru": (lambda: Windowed(nn.GRU), "by_vmap"),
    "attention": (Attention, "by_vmap"),
    "branching": (lambda: Branching(*convolution()), "by_loop"),
}


@pytest.mark.parametrize("name", MODULES)
def test_the_jacobian_is_that_of_plain_autograd(name, caplog):
    torch.manual_seed(0)
    module, x = MODULES[name][0]().double(), torch.randn(7, 6, dtype=torch.float64)
    parameters, outputs = [p for p in module.parameters() if p.requires_grad], module(x)
    gradients = [torch.autograd.grad(output, parameters, retain_graph=True) for output in outputs.reshape(-1)]
    expected = torch.stack([torch.cat([piece.reshape(-1) for piece in row]) for row in gradients])
    problem = Residuals(module, x, torch.ones_like(outputs).detach())
    with caplog.at_level(logging.WARNING):
        residuals, jacobian = problem.linearised(parameters)
        rough, space = problem.linearised(parameters, single=True)[1], problem.row_space(parameters)
    torch.testing.assert_close((residuals, jacobian), (outputs.reshape(-1) - 1, expected))
    torch.testing.assert_close(rough.double(), expected, atol=1e-4, rtol=1e-4)
    torch.testing.assert_close((space.gram, space.pull_back(residuals)), (expected @ expected.T, residuals @ expected))
    assert rowwise.method_for(module, parameters, x).__name__ == MODULES[name][1]
    assert caplog.text.count("one row at a time") == (name == "branching")


@pytest.mark.parametrize("mixing", [nn.BatchNorm1d(2), nn.Softmax(dim=0)])
def test_a_module_that_mixes_its_rows_is_refused(mixing):
    module = nn.Sequential(nn.Linear(2, 2), mixing)
    with pytest.raises(ValueError, match=r"rows|others"):
        LM(module.parameters()).step(Residuals(module, torch.randn(5, 2), torch.zeros(5, 2)))


@pytest.fixture
def line():
    torch.manual_seed(0)
    x = torch.randn(600, 2, dtype=torch.float64)
    return nn.Linear(2, 1).double(), x, x.sum(dim=1) + torch.randn(600, dtype=torch.float64) ** 3


def test_lm_with_the_huber_loss_agrees_with_scipy(line):
    net, x, y = line
    optimizer = LM(net.parameters(), loss=Huber(0.5))
    for _ in range(40):
        optimizer.step(Residuals(net, x, y))
    design = np.column_stack([x, np.ones(600)])
    expected = least_squares(lambda w: design @ w - y.numpy(), np.zeros(3), loss="huber", f_scale=0.5).x
    np.testing.assert_allclose(optimizer.weights, expected, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"batch": 100, "mu": 30.0, "lr": 0.3}, None], ids=["LM", "batches", "EKF"])
def test_the_pinball_loss_finds_the_quantile(options, line):
    net, x, y = line
    optimizer = (
        EKF(net.parameters(), loss=Pinball(0.8))
        if options is None
        else LM(net.parameters(), loss=Pinball(0.8), **options)
    )
    for _ in range(30):
        optimizer.step(Residuals(net, x, y))
    assert (y < net(x)[:, 0]).double().mean() == pytest.approx(0.8, abs=0.04)


def test_a_loss_of_ones_own_needs_only_its_value(line):
    class Doubled(Loss):
        def __call__(self, residuals):
            return 2 * residuals.square()

    net, x, y = line
    optimizer = LM(net.parameters(), loss=Doubled(), mu=1e-9)
    optimizer.step(Residuals(net, x, y))
    optimizer.load_state_dict(optimizer.state_dict())
    assert isinstance(optimizer.settings["loss"], Doubled)
    np.testing.assert_allclose(optimizer.weights, np.linalg.lstsq(np.column_stack([x, np.ones(600)]), y)[0], atol=1e-6)


def test_a_step_on_a_batch_is_the_damped_step_and_follows_a_scheduler(line, monkeypatch):
    monkeypatch.setattr("gridnn.optim.lm.ROW_DAMPING", 0)
    net, x, y = line
    optimizer = LM(net.parameters(), mu=2.0, batch=600)
    torch.optim.lr_scheduler.ConstantLR(optimizer, factor=0.5)
    before, design = optimizer.weights, torch.cat([x, torch.ones(600, 1)], dim=1)
    optimizer.step(Residuals(net, x, y))
    step = torch.linalg.solve(design.T @ design + 2 * torch.eye(3), design.T @ (y - design @ before))
    torch.testing.assert_close(optimizer.weights, before + step / 2)


@pytest.mark.parametrize("kind", [EKF, LM, PSO])
def test_a_scheduler_that_does_not_apply_is_told_so(kind, line):
    with pytest.raises(ValueError, match="scheduler does not apply"):
        torch.optim.lr_scheduler.StepLR(kind(line[0].parameters()), 1)


@pytest.mark.parametrize("blocks", [False, True])
def test_groups_and_the_variance_are_those_of_bayesian_regression(blocks, line):
    net, x, y = line
    ekf = EKF([{"params": [net.weight], "p0": 3.0}], r=0.5, blocks=blocks)
    ekf.add_param_group({"params": [net.bias], "p0": 0.01})
    ekf.step(Residuals(net, x[:9], y[:9]))
    design = torch.cat([x, torch.ones(600, 1)], dim=1)
    posterior = torch.linalg.inv(design[:9].T @ design[:9] / 0.5 + torch.diag(1 / x.new_tensor([3, 3, 0.01])))
    expected = (design @ posterior * design).sum(dim=1, keepdim=True) + 0.5
    torch.testing.assert_close(ekf.variance(lambda: net(x)), expected)
    torch.testing.assert_close(ekf.variance(Residuals(net, x, y)), expected)
    with pytest.raises(ValueError, match="not in r"):
        EKF([{"params": [net.weight]}, {"params": [net.bias], "r": 2.0}])


@pytest.mark.parametrize("kind", [PSO, ALCPSO, BAMPSO])
def test_no_particle_leaves_the_bounds(kind):
    swarm, seen = (
        kind([nn.Parameter(torch.zeros(3))], bounds=(-0.5, 2), seed=0, **{} if kind is PSO else {"lifespan": 1}),
        [],
    )
    for _ in range(50):
        swarm.iterate(lambda positions: seen.append(positions) or (positions - 5).square().sum(dim=1))
    assert (torch.cat(seen).min(), torch.cat(seen).max()) == (-0.5, 2)
    assert swarm.weights.tolist() == [2, 2, 2]


def test_arrays_in_place_of_tensors_are_refused_by_name():
    with pytest.raises(TypeError, match="must be tensors; got ndarray and Tensor"):
        Residuals(nn.Linear(1, 1), torch.ones(2, 1).numpy(), torch.ones(2))

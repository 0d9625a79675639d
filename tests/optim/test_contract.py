"""What users of torch.optim expect, and the doors for those who bring their own derivatives."""

import warnings

import numpy as np
import pytest
import torch
from torch import nn

from gridnn.optim import ALCPSO, BAMPSO, EKF, LM, PSO
from gridnn.optim.jacobian import jacobian

SWARMS = [PSO, ALCPSO, BAMPSO]


@pytest.fixture
def problem():
    torch.manual_seed(0)
    x = torch.randn(40, 2, dtype=torch.float64)
    return nn.Linear(2, 1).double(), x, x @ torch.tensor([[0.5], [-0.3]], dtype=torch.float64) + 0.2


def backward_closure(optimizer, net, x, y):
    def closure():
        optimizer.zero_grad()
        loss = (net(x) - y).square().mean()
        loss.backward()
        return loss

    return closure


@pytest.mark.parametrize("kind", [EKF, LM])
def test_a_loss_in_place_of_residuals_is_not_silent(kind, problem):
    net, x, y = problem
    optimizer = kind(net.parameters())
    with pytest.warns(UserWarning, match="Return the residuals"):
        optimizer.step(lambda: nn.functional.mse_loss(net(x), y))
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="Return the residuals"):
        optimizer.step(backward_closure(optimizer, *problem))


@pytest.mark.parametrize("kind", SWARMS)
def test_a_swarm_trains_from_the_usual_closure(kind, problem):
    optimizer = kind(problem[0].parameters(), iterations=60)
    assert [optimizer.step(backward_closure(optimizer, *problem)) for _ in range(60)][-1] < 1e-3


def test_a_swarm_reports_this_batchs_loss_and_leaves_no_trace_in_buffers(problem):
    _, x, y = problem
    net = nn.Sequential(nn.Linear(2, 2), nn.BatchNorm1d(2), nn.Linear(2, 1)).double()
    optimizer = PSO(net.parameters())
    for shift in (0, 0, 50):
        loss = optimizer.step(lambda shift=shift: (net(x) - y - shift).square().mean())
    assert loss > 1000
    assert net[1].num_batches_tracked <= 3


class Cube(torch.autograd.Function):
    @staticmethod
    def forward(context, x):
        context.save_for_backward(x)
        return x**3

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context, gradient):
        return 3 * context.saved_tensors[0] ** 2 * gradient


@pytest.mark.parametrize(
    ("function", "slope"),
    [(lambda z: z + Cube.apply(z), lambda z: 1 + 3 * z**2), (nn.functional.hardsigmoid, lambda z: (z.abs() < 3) / 6)],
)
def test_the_jacobian_needs_only_an_ordinary_backward(function, slope, problem):
    net, x, _ = problem
    expected = slope(net(x)).detach() * torch.cat([x, torch.ones(40, 1)], dim=1)
    np.testing.assert_allclose(jacobian(function(net(x)).reshape(-1), list(net.parameters())), expected, atol=1e-7)


@pytest.mark.parametrize("kind", [EKF, LM, PSO])
def test_a_frozen_parameter_stays_put_and_trains_again_when_thawed(kind, problem):
    net, x, y = problem
    optimizer, moved = kind(net.parameters()), []
    for shift, trainable in enumerate((True, False, True)):
        before = net.bias.requires_grad_(trainable).item()
        for _ in range(3):
            optimizer.step(lambda shift=shift: net(x) - y - shift)
        moved.append(net.bias.item() != before)
    assert moved == [True, False, True]


def test_a_groups_options_are_honoured_or_refused_and_load_hooks_run(problem):
    net, calls = problem[0], []
    optimizer = EKF([{"params": net.parameters(), "p0": 7.0}])
    assert optimizer.covariance.diagonal().tolist() == [7] * 3
    with pytest.raises(ValueError, match="lr"):
        EKF([{"params": net.parameters(), "lr": 0.1}])
    optimizer.register_load_state_dict_pre_hook(lambda *_: calls.append("before"))
    optimizer.register_load_state_dict_post_hook(lambda *_: calls.append("after"))
    optimizer.load_state_dict(optimizer.state_dict())
    assert calls == ["before", "after"]


@pytest.mark.parametrize("blocks", [False, True])
def test_the_filter_by_rows_with_a_given_jacobian_and_in_blocks_is_bayesian_regression(blocks, problem):
    net, x, y = problem
    design, ekf = torch.cat([x, torch.ones(40, 1)], dim=1), EKF(net.parameters(), p0=2.0, r=0.3, blocks=blocks)
    covariance = torch.linalg.inv(design.T @ design / 0.3 + torch.eye(3) / 2)
    weights = covariance @ (design.T @ y[:, 0] / 0.3 + ekf.weights / 2)
    for rows in torch.arange(40).split([5, 10, 25]):
        if blocks:
            ekf.step(lambda rows=rows: net(x[rows]) - y[rows])
        else:
            ekf.correct(design[rows] @ ekf.weights - y[rows, 0], design[rows])
    np.testing.assert_allclose(ekf.weights, weights, atol=1e-9)
    np.testing.assert_allclose(ekf.covariance, covariance, atol=1e-9)

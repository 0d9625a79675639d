"""What users of torch.optim expect, and the doors for those who bring their own derivatives."""

import warnings
from contextlib import nullcontext
from copy import deepcopy
from functools import partial

import numpy as np
import pytest
import torch
from torch import nn

from gridnn.optim import ALCPSO, BAMPSO, EKF, LM, PSO, Huber, Pinball, Residuals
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


IN_BATCHES = [partial(LM, batch=16), partial(LM, curvature="kronecker", batch=16)]
EVERY_FORM = [
    EKF,
    partial(EKF, blocks=True, r="auto"),
    partial(EKF, loss=Huber()),
    LM,
    *IN_BATCHES,
    partial(PSO, seed=0),
]


def stepped(kind, problem, surroundings=nullcontext, steps=2):
    net, x, y = deepcopy(problem[0]).float(), problem[1].float(), problem[2].float()
    with surroundings():
        optimizer = kind(net.parameters())
        for _ in range(steps):
            optimizer.step(Residuals(net, x, y))
            optimizer.step(lambda: net(x) - y)
    return optimizer.weights


@pytest.mark.parametrize("kind", EVERY_FORM)
@pytest.mark.parametrize("surroundings", [partial(torch.autocast, "cpu"), partial(torch.device, "meta")])
def test_autocast_and_the_default_device_change_no_step(kind, surroundings, problem):
    torch.testing.assert_close(stepped(kind, problem, surroundings), stepped(kind, problem))


@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="this torch does not have the switch yet")
def test_a_step_works_under_the_newer_switch_for_tf32_and_leaves_cudnn_on(problem, monkeypatch):
    monkeypatch.setattr(torch.backends, "fp32_precision", "ieee")
    stepped(LM, problem)
    assert (torch.backends.cudnn.enabled, torch.backends.fp32_precision) == (True, "ieee")


@pytest.mark.parametrize("kind", EVERY_FORM[:-1])
def test_a_refused_batch_leaves_the_state_as_it_was(kind, problem):
    net, x, y = problem
    optimizer = kind(net.parameters())
    optimizer.step(Residuals(net, x, y))
    before = optimizer.weights, optimizer.state_dict()["state"]
    with pytest.raises(FloatingPointError):
        optimizer.step(Residuals(net, x.index_fill(0, torch.tensor([7]), torch.inf), y))
    torch.testing.assert_close((optimizer.weights, optimizer.state_dict()["state"]), before, atol=0, rtol=0)


@pytest.mark.parametrize("kind", [EKF, LM, PSO])
def test_a_residual_may_hold_a_derivative(kind):
    """The slope of w t^2 at t = 1 is to be 1."""
    weight, time = nn.Parameter(torch.zeros(1)), torch.ones(1, requires_grad=True)
    optimizer = kind([weight])
    for _ in range(15):
        optimizer.step(lambda: torch.autograd.grad((weight * time**2).sum(), time, create_graph=True)[0] - 1)
    assert weight.item() == pytest.approx(0.5, abs=0.02)


def test_complex_residuals_train_and_complex_parameters_are_refused():
    parts = nn.Parameter(torch.zeros(1, 2))
    LM([parts], mu=1e-9).step(lambda: torch.view_as_complex(parts) - (1 + 2j))
    torch.testing.assert_close(parts.detach(), torch.tensor([[1.0, 2.0]]))
    with pytest.raises(ValueError, match="complex"):
        LM([nn.Parameter(torch.zeros(1, dtype=torch.cfloat))])


@pytest.mark.parametrize("kind", [EKF, LM, PSO])
def test_targets_of_another_shape_and_weights_of_another_module_are_refused(kind, problem):
    net, x, y = problem
    with pytest.raises(ValueError, match="broadcast"):
        kind(net.parameters()).step(lambda: net(x) - y[:, 0])
    with pytest.raises(ValueError, match="another module"):
        kind(deepcopy(net).parameters()).step(Residuals(net, x, y))
    grid = nn.Sequential(nn.Linear(2, 6), nn.Unflatten(1, (2, 3))).double()
    with pytest.raises(ValueError, match="shape"):
        kind(grid.parameters()).step(Residuals(grid, x, x.new_zeros(40, 3, 2)))
    with pytest.warns(UserWarning, match="broadcast"):
        kind(grid.parameters()).step(lambda: grid(x).flatten(1) - y)


def test_a_target_that_is_nan_is_not_scored():
    net, x = nn.Linear(1, 2).double(), torch.linspace(-1, 1, 9).double()[:, None]
    y = torch.cat([2 * x, 1 - x], dim=1)
    y[0, 0] = y[3] = x[3] = torch.nan
    LM(net.parameters(), mu=1e-12).step(Residuals(net, x, y))
    torch.testing.assert_close([*net.weight[:, 0].tolist(), *net.bias.tolist()], [2.0, -1.0, 0.0, 1.0])


@pytest.mark.parametrize("kind", SWARMS)
def test_weights_that_are_set_between_steps_join_the_swarm(kind, problem):
    net, x, y = problem
    swarm = kind(net.parameters())
    swarm.step(Residuals(net, x, y))
    swarm.weights = torch.tensor([0.5, -0.3, 0.2], dtype=torch.float64)
    assert swarm.step(Residuals(net, x, y)) < 1e-20


def test_a_swarm_without_a_finite_loss_says_so():
    weight = nn.Parameter(torch.zeros(2))
    with pytest.warns(UserWarning, match="finite"):
        PSO([weight]).step(lambda: weight * torch.nan)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda a, b: ([a, b], [(0, 1), (-3, -2)]),
        lambda a, b: ([a, b], [(0, 1), (0, 1), (-3, -2)]),
        lambda a, b: ([a, b], (-3, torch.tensor([1, 1, -2]))),
        lambda a, b: ([{"params": [a]}, {"params": [b], "bounds": (-3, -2)}], (0, 1)),
    ],
)
def test_each_parameter_may_have_its_own_bounds(arguments):
    a, b = nn.Parameter(torch.zeros(2)), nn.Parameter(torch.zeros(1))
    parameters, bounds = arguments(a, b)
    swarm = PSO(parameters, bounds=bounds, seed=0)
    for _ in range(10):
        swarm.step(lambda: torch.cat([a, b]) - 5)
    assert swarm.weights.tolist() == [1, 1, -2]


def test_correct_follows_an_added_group_and_a_state_is_found_by_the_keys_of_its_groups(problem):
    net = problem[0]
    ekf = EKF([{"params": []}, {"params": [net.weight]}])
    ekf.add_param_group({"params": [net.bias]})
    ekf.correct(torch.ones(1), torch.tensor([[0.0, 0.0, 1.0]]))
    saved = ekf.state_dict()
    saved["state"], saved["param_groups"][1]["params"] = {"weight": saved["state"][0]}, ["weight"]
    ekf.covariance = torch.eye(3)
    ekf.load_state_dict(saved)
    assert ekf.covariance.diagonal().tolist() == pytest.approx([1, 1, 1 - 1 / 1.1])


def test_a_state_of_another_optimizer_or_another_net_is_refused(problem):
    net = problem[0]
    with pytest.raises(ValueError, match="another kind"):
        LM(net.parameters()).load_state_dict(EKF(net.parameters()).state_dict())
    with pytest.raises(ValueError, match="sizes"):
        EKF(nn.Linear(3, 1).parameters()).load_state_dict(EKF(net.parameters()).state_dict())


def test_the_kronecker_form_names_the_same_mistakes_as_the_others(problem):
    net, x, y = problem
    optimizer = LM(net.parameters(), curvature="kronecker")
    for closure in (lambda: None, backward_closure(optimizer, *problem)):
        with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="Return the residuals"):
            optimizer.step(closure)
    with pytest.raises(ValueError, match="depends on the others"):
        optimizer.step(Residuals(nn.Sequential(net, nn.Softmax(dim=0)), x, y))


def test_steps_in_the_space_of_the_rows_do_not_run_away_under_the_pinball_loss(problem):
    net, x, y = problem
    y = y + 0.2 * torch.randn_like(y)
    optimizer = LM(net.parameters(), batch=20, loss=Pinball(0.9))
    assert [optimizer.step(Residuals(net, x, y)) for _ in range(30)][-1] < 0.06  # the least is about 0.035

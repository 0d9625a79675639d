"""The torch optimizers against closed forms, SciPy and known minima."""

import io
from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from torch import nn

from gridnn import InputError
from gridnn.models import MLP
from gridnn.optim import ALCPSO, BAMPSO, EKF, LM, PSO
from gridnn.optim.flat import flatten
from gridnn.optim.jacobian import normal_equations
from gridnn.training.backends import bind
from gridnn.training.objective import Samples

SWARMS = [PSO, ALCPSO, BAMPSO]
ALL = [EKF, partial(EKF, decoupled="neuron"), LM, partial(LM, bayesian=True), PSO, partial(ALCPSO, lifespan=2), BAMPSO]
ADAPTIVE = [partial(EKF, r="auto"), partial(LM, curvature="kronecker", batch=4)]


def vector(*values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


@given(seed=st.integers(0, 1000), batch=st.integers(1, 7), p0=st.floats(0.01, 100), r=st.floats(0.01, 10))
def test_ekf_is_bayesian_regression_on_a_linear_model(seed, batch, p0, r):
    generator = torch.Generator().manual_seed(seed)
    x, y = (torch.randn(14, *shape, dtype=torch.float64, generator=generator) for shape in ([3], []))
    w = vector(0, 0, 0)
    ekf = EKF([w], p0=p0, r=r)
    for rows, targets in zip(x.split(batch), y.split(batch), strict=True):
        ekf.step(lambda rows=rows, targets=targets: rows @ w - targets)
    covariance = torch.linalg.inv(x.T @ x / r + torch.eye(3, dtype=torch.float64) / p0)
    torch.testing.assert_close(ekf.covariance, covariance)
    torch.testing.assert_close(w.detach(), covariance @ x.T @ y / r)


@pytest.mark.parametrize("q", [0, 1e-8])
def test_covariance_stays_positive_definite_over_100_000_steps(q):
    x = np.random.default_rng(0).normal(size=(100_000, 3))
    x[:, 2] = x[:, 1]  # a direction that the data never inform
    torch.manual_seed(0)
    objective = bind(MLP(3, 5, output_bias=True).double(), Samples(x, np.sin(x[:, 0]) * x[:, 1]))
    ekf = EKF(objective.parameters, p0=100, q=q, r=1e-3)
    objective.filter(ekf, np.arange(len(x)))
    assert torch.equal(ekf.covariance, ekf.covariance.T)
    assert torch.linalg.eigvalsh(ekf.covariance).min() > 0


@pytest.mark.parametrize("noise", [1e-3, 1.0])
def test_the_ekf_finds_the_variance_of_the_noise(noise):
    generator = torch.Generator().manual_seed(0)
    x, errors = (torch.randn(6000, *shape, dtype=torch.float64, generator=generator) for shape in ([2], []))
    w = vector(0, 0)
    ekf = EKF([w], r="auto", blocks=True)
    for rows, added in zip(x.split(500), errors.split(500), strict=True):
        ekf.step(lambda rows=rows, added=added: rows @ (w - 1) - noise * added)
    assert ekf.variance(lambda: x[:1] @ w).item() == pytest.approx(noise**2, rel=0.25)
    assert (w - 1).abs().max() < 0.2 * noise


def test_ekf_refuses_a_covariance_that_is_too_large():
    with pytest.raises(InputError, match="decoupled=neuron"):
        EKF(nn.Linear(100, 100).parameters())


def test_ekf_keeps_its_weights_when_a_residual_is_not_finite():
    w = vector(1, 2)
    with pytest.raises(FloatingPointError):
        EKF([w]).step(lambda: w * torch.nan)
    assert w.tolist() == [1, 2]


@pytest.mark.parametrize("damping", ["identity", "diagonal"])
def test_lm_finds_scipys_minimum_and_never_climbs(damping):
    t = torch.linspace(0, 4, 50, dtype=torch.float64)
    y = 2.5 * torch.exp(-1.3 * t) + 0.5 + 0.02 * torch.sin(40 * t)
    w = vector(1, 0.1, 0)
    lm = LM([w], damping=damping)
    losses = [float(lm.step(lambda: w[0] * torch.exp(-w[1] * t) + w[2] - y)) for _ in range(40)]
    expected = least_squares(
        lambda p: p[0] * np.exp(-p[1] * t.numpy()) + p[2] - y.numpy(), [1, 0.1, 0], method="lm", ftol=1e-14
    )
    np.testing.assert_allclose(w.detach(), expected.x, rtol=1e-6)
    assert np.diff(losses).max() < 1e-18  # the rounding of a sum
    assert lm.stop_reason


def test_bayesian_lm_matches_the_evidence_fixed_point():
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 20))
    y = x[:, :3].sum(axis=1) + random.normal(size=40)
    w = vector(*[0.1] * 20)
    lm = LM([w], bayesian=True)
    for _ in range(80):
        lm.step(lambda: torch.tensor(x) @ w - torch.tensor(y))
    alpha = beta = 1.0
    for _ in range(200):
        inverse = np.linalg.inv(beta * x.T @ x + alpha * np.eye(20))
        expected, gamma = beta * inverse @ x.T @ y, 20 - alpha * np.trace(inverse)
        alpha, beta = gamma / (expected @ expected), (40 - gamma) / np.sum((x @ expected - y) ** 2)
    np.testing.assert_allclose(w.detach(), expected, atol=1e-5)


def test_normal_equations_are_the_same_in_chunks(monkeypatch):
    net, x = MLP(3).double(), torch.randn(200, 3, dtype=torch.float64)
    whole = normal_equations(net(x), list(net.parameters()))
    monkeypatch.setattr("gridnn.optim.jacobian.MAX_ENTRIES", 8000)
    torch.testing.assert_close(normal_equations(net(x), list(net.parameters()))[:2], whole[:2])


@pytest.mark.parametrize("kind", SWARMS)
@pytest.mark.parametrize(
    ("loss", "minimum"),
    [
        (lambda w: (w - 0.7).square().sum(), [0.7, 0.7]),
        (lambda w: (1 - w[0]) ** 2 + 100 * (w[1] - w[0] ** 2) ** 2, [1, 1]),
    ],
)
def test_swarms_find_known_minima(kind, loss, minimum):
    w = vector(-1, 0)
    swarm = kind([w], iterations=200, radius=2, seed=0)
    losses = [float(swarm.step(lambda: loss(w))) for _ in range(200)]
    np.testing.assert_allclose(w.detach(), minimum, atol=0.02)
    assert losses == sorted(losses, reverse=True)
    assert losses[-1] == pytest.approx(loss(w).item())


@pytest.mark.parametrize("kind", SWARMS)
def test_a_loss_that_is_not_finite_counts_as_the_worst(kind):
    w = vector(0.5)
    swarm = kind([w], iterations=60, seed=0)
    for _ in range(60):
        swarm.step(lambda: w.sqrt() - 0.3)
    assert w.item() == pytest.approx(0.09, abs=1e-3)


class Sequence(nn.Module):
    def __init__(self, layer):
        super().__init__()
        self.layer, self.readout = layer(1, 2), nn.Linear(2, 1)

    def forward(self, x):
        return self.readout(self.layer(x)[0])


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("layer", [nn.RNN, nn.LSTM])
def test_every_optimizer_trains_torchs_recurrent_layers(kind, layer):
    torch.manual_seed(0)
    net, x = Sequence(layer), torch.linspace(-1, 1, 8)[:, None]
    optimizer, before = kind(net.parameters()), (net(x) - x).square().mean()
    for _ in range(12):
        optimizer.step(lambda: net(x) - x)
    assert (net(x) - x).square().mean() < before / 2


@pytest.mark.parametrize("kind", ALL + ADAPTIVE)
def test_a_resumed_run_equals_an_unbroken_one(kind):
    x = torch.linspace(-1, 1, 10)[:, None]

    def start(seed):
        torch.manual_seed(seed)
        net = MLP(1, 3)
        return net, kind(net.parameters())

    def train(net, optimizer):
        for _ in range(6):
            optimizer.step(lambda: net(x) - x[:, 0] ** 2)

    unbroken, resumed = start(0), start(1)
    train(*unbroken)
    torch.save([part.state_dict() for part in unbroken], file := io.BytesIO())
    for part, state in zip(resumed, torch.load(io.BytesIO(file.getvalue()), weights_only=True), strict=True):
        part.load_state_dict(state)
    train(*unbroken)
    train(*resumed)
    assert torch.equal(flatten(unbroken[0].parameters()), flatten(resumed[0].parameters()))


def test_a_swarm_is_one_batch_for_an_ordinary_module():
    net, x, calls = nn.Sequential(nn.Linear(2, 3), nn.Tanh(), nn.Linear(3, 1)), torch.randn(5, 2), []
    swarm = PSO(net.parameters(), particles=30)
    swarm.step(lambda: net(x))
    swarm.step(lambda: calls.append(1) or net(x))
    assert len(calls) == 2  # the present weights, to notice a new batch; then all thirty particles


@pytest.mark.parametrize("start", [1.0, 2.0, 2.2])
def test_nielsens_rule_moves_the_damping_by_the_gain_ratio(start):
    """For the one residual sin(w), the step and its gain have closed forms."""
    weight, mu = torch.nn.Parameter(torch.tensor([start], dtype=torch.float64)), 0.2
    optimizer = LM([weight], mu=mu, rule="nielsen")
    optimizer.step(weight.sin)
    residual, slope = np.sin(start), np.cos(start)
    step = -slope * residual / (slope**2 + mu)
    gain = (residual**2 - np.sin(start + step) ** 2) / (residual**2 - (residual + slope * step) ** 2)
    assert weight.item() == pytest.approx(start + step)
    assert optimizer.solver_state["mu"] == pytest.approx(mu * max(1 / 3, 1 - (2 * gain - 1) ** 3))


def test_nielsens_rule_raises_the_damping_after_a_poor_success():
    weight = torch.nn.Parameter(torch.tensor([1.35], dtype=torch.float64))  # a full step on atan overshoots to -1.28
    optimizer = LM([weight], mu=1e-9, rule="nielsen")
    optimizer.step(weight.atan)
    assert 1.5e-9 < optimizer.solver_state["mu"] < 2e-9

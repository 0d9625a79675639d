"""The compiled path against the autograd path, and both against finite differences."""

from copy import deepcopy
from functools import partial

import numpy as np
import pytest
import torch

from gridnn.models import FIR, HONN, MLP, RMLP, SRN, Elman, Jordan
from gridnn.optim import ALCPSO, BAMPSO, EKF, PSO
from gridnn.optim.flat import assign, flatten
from gridnn.training.backends import bind
from gridnn.training.objective import Samples, fresh_memory

EXTRAS = {"activation": "tanh", "beta": 0.7, "skip": True, "output_bias": True}
NETS = {
    "mlp": MLP,
    "elman": Elman,
    "jordan": Jordan,
    "srn": partial(SRN, tolerance=1e-3),
    "rmlp": RMLP,
    "parallel": partial(RMLP, delays=2, mode="parallel"),
}
MODELS = (
    NETS | {f"{name}+": partial(net, hidden=9, **EXTRAS) for name, net in NETS.items()} | {"honn": HONN, "fir": FIR}
)


def samples(rows=45):
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, 3))
    y = np.sin(x[:, 0]) + x[:, 1] * 0.3
    x[[7, 20, 21]], y[[3, 30]] = np.nan, np.nan
    return Samples(x, y)


@pytest.fixture(params=MODELS)
def paths(request):
    torch.manual_seed(1)
    model = MODELS[request.param](3).double()
    torch.nn.init.normal_(model.output_weight, std=0.5)
    return bind(model, samples(), "numba"), bind(deepcopy(model), samples(), "torch")


def assert_same(a, b, tolerance=1e-9):
    np.testing.assert_allclose(np.asarray(a), np.asarray(b), rtol=tolerance, atol=tolerance)


def test_outputs_and_derivatives_agree(paths):
    compiled, autograd = paths
    assert_same(compiled.outputs(), autograd.outputs())
    assert_same(*(flatten(side.gradient(side.parameters)[1]) for side in (compiled, autograd)))
    for ours, theirs in zip(
        compiled.normal_equations(compiled.parameters), autograd.normal_equations(autograd.parameters), strict=True
    ):
        assert_same(ours, theirs)


def test_jacobian_matches_finite_differences(paths):
    compiled = paths[0]  # whose outputs are held equal to those of the module, and are much quicker

    def residuals(weights):
        assign(weights, compiled.parameters)
        return (compiled.outputs() - compiled.samples.y)[compiled.scored]

    start = flatten(compiled.parameters)
    nudges = 1e-6 * torch.eye(len(start), dtype=torch.float64)
    jacobian = np.column_stack([(residuals(start + nudge) - residuals(start - nudge)) / 2e-6 for nudge in nudges])
    gradient, system = jacobian.T @ residuals(start), compiled.normal_equations(compiled.parameters)
    assert_same(system.curvature, jacobian.T @ jacobian, 1e-6)
    assert_same(system.gradient, gradient, 1e-6)


@pytest.mark.parametrize("decoupled", [None, "tensor", "neuron"])
def test_filters_agree(paths, decoupled):
    results = []
    for objective in paths:
        ekf = EKF(objective.parameters, p0=0.5, q=1e-4, r=0.3, decoupled=decoupled, clip=1.0)
        memory = fresh_memory(objective.model)
        parts = [objective.filter(ekf, rows, memory, record=True) for rows in np.split(np.arange(45), [12])]
        trajectory = np.concatenate(parts)
        results.append((trajectory, ekf.covariance, objective.outputs(weights=(trajectory, np.arange(45) // 2))))
    for ours, theirs in zip(*results, strict=True):
        assert_same(ours, theirs)


def test_swarm_losses_agree(paths):
    compiled, autograd = paths
    positions = 0.6 * torch.randn(37, compiled.network.size, dtype=torch.float64)
    expected = []
    for position in positions:
        assign(position, autograd.parameters)
        expected.append(autograd.mse())
    np.testing.assert_allclose(compiled.losses(positions), expected, rtol=1e-4)


@pytest.mark.parametrize("kind", [PSO, partial(ALCPSO, lifespan=2), BAMPSO])
def test_compiled_flight_follows_the_optimizers_own_rule(kind):
    objective = bind(MLP(3, hidden=2).double(), samples())
    compiled, plain = (kind(objective.parameters, particles=4, iterations=90, evaluations=340, seed=3) for _ in "ab")
    compiled.launch(objective.losses)
    while not plain.stop_reason:
        plain.iterate(objective.losses)
    objective.fly(compiled, 90)
    for name in plain.solver_state.keys() - {"random", "trained"}:
        assert_same(compiled.solver_state[name], plain.solver_state[name], 1e-6)


@pytest.mark.parametrize("activation", ["logistic", "tanh"])
def test_saturated_units_stay_accurate(activation):
    model = MLP(1, hidden=1, activation=activation).double()
    assign(torch.tensor([1.0, 0.0, 1.0]), list(model.parameters()))
    x = np.concatenate([np.linspace(-60, 60, 2001), [-1e300, 1e300]])
    expected = np.tanh(x) if activation == "tanh" else (1 + np.tanh(x / 2)) / 2
    assert_same(bind(model, Samples(x[:, None], x)).outputs(), expected, 1e-13)

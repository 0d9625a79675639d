"""What is edited is what runs: a kernel stands in only for a model or an optimizer that it agrees with."""

import numpy as np
import pytest
import torch

from gridnn import InputError
from gridnn.kernels.network import CompiledNetwork
from gridnn.models import MLP, Elman
from gridnn.models.network import Network
from gridnn.optim import EKF, PSO
from gridnn.optim.flat import flatten
from gridnn.training.fitting import fit
from gridnn.training.objective import Samples
from gridnn.training.settings import Settings

X = np.random.default_rng(0).normal(size=(30, 2))
SAMPLES = Samples(X, np.sin(X[:, 0]))


def trained(model, optimizer=EKF, backend="auto", **options):
    torch.manual_seed(0)
    return fit(model(2, 3).double(), SAMPLES, Settings(optimizer, options, epochs=1, backend=backend))


def test_an_edited_activation_runs_by_torch_and_says_so(monkeypatch, caplog):
    assert trained(MLP).objective.backend == "numba"
    monkeypatch.setattr(Network, "_activate", lambda self, drive: drive.relu())
    edited = trained(MLP)
    assert edited.objective.backend == "torch" and "results of MLP" in caplog.text
    assert torch.equal(edited.outcome.weights, trained(MLP, backend="torch").outcome.weights)
    with pytest.raises(InputError, match="backend=auto"):
        trained(MLP, backend="numba")


def test_a_truncated_derivative_counts_as_an_edit(monkeypatch):
    step = Network.step
    monkeypatch.setattr(Network, "step", lambda self, x, state: step(self, x, state.detach()))
    assert trained(Elman).objective.backend == "torch"


def test_an_edited_filter_trains_and_goes_on_learning_in_place_of_the_kernels(monkeypatch):
    plain = trained(MLP)
    assert isinstance(plain.online_state().backend, CompiledNetwork)
    monkeypatch.setattr(EKF, "correct", lambda self, residuals, jacobian: None)
    idle = trained(MLP)
    torch.manual_seed(0)
    assert torch.equal(idle.outcome.weights, flatten(MLP(2, 3).parameters()))
    assert not isinstance(idle.online_state().backend, CompiledNetwork)


def test_an_edited_swarm_flies_by_its_own_rule(monkeypatch):
    plain = trained(MLP, PSO, iterations=5).outcome.weights
    monkeypatch.setattr(PSO, "guide", property(lambda self: 0 * self.solver_state["best"]))
    assert not torch.equal(trained(MLP, PSO, iterations=5).outcome.weights, plain)


def test_a_subclass_of_the_filter_leaves_the_model_its_kernel():
    class Same(EKF):
        pass

    own, plain = trained(Elman, Same), trained(Elman)
    assert own.objective.backend == "numba"
    torch.testing.assert_close(own.outcome.weights, plain.outcome.weights)

"""LM's Kronecker form against closed forms, and the choice between the forms."""

import pytest
import torch
from torch import nn

from gridnn import InputError
from gridnn.optim import LM, Residuals, kronecker


def test_on_a_linear_layer_the_undamped_step_solves_the_least_squares_problem(monkeypatch):
    """With one output J'J is exactly A, so the factors lose nothing."""
    monkeypatch.setattr(kronecker, "TRUST", 1e9)
    torch.manual_seed(0)
    net, x = nn.Linear(3, 1).double(), torch.randn(50, 3).double() @ torch.randn(3, 3).double() + 1
    y = torch.randn(50, 1).double()
    optimizer = LM(net.parameters(), curvature="kronecker", mu=1e-12, lr=1 / kronecker.RATE)
    optimizer.step(Residuals(net, x, y))
    expected = torch.linalg.lstsq(nn.functional.pad(x, (0, 1), value=1), y).solution[:, 0]
    torch.testing.assert_close(optimizer.weights, expected, atol=1e-2, rtol=1e-2)


def test_the_factors_of_a_linear_net_multiply_to_its_curvature():
    """The slopes of a linear net do not depend on the inputs, so only the random signs leave an error."""
    torch.manual_seed(0)
    net, x = nn.Sequential(nn.Linear(2, 3, bias=False), nn.Linear(3, 4)), torch.randn(8000, 2)
    optimizer = LM(net.parameters(), curvature="kronecker", batch=8000, lr=0)
    optimizer.step(Residuals(net, x, torch.zeros(8000, 4)))
    upper = net[1].weight.detach()
    expected = torch.kron(upper.T @ upper, x.T @ x) / (4 * 8000)
    torch.testing.assert_close(
        torch.kron(*optimizer.solver_state["layers"][0]["factors"]).float(), expected, atol=0.01, rtol=0
    )


NETS = {
    "layers": lambda: nn.Sequential(nn.Linear(6, 12), nn.ReLU(inplace=True), nn.Linear(12, 2)),
    "no factors": lambda: nn.Sequential(
        nn.Unflatten(1, (1, 6)), nn.Conv1d(1, 3, 3), nn.PReLU(), nn.Flatten(), nn.LayerNorm(12), nn.Linear(12, 2)
    ),
}


@pytest.mark.parametrize(("name", "scale"), [("layers", 1), ("layers", 100), ("no factors", 1)])
def test_every_parameter_trains_whatever_its_layer_and_the_scale_of_the_targets(name, scale):
    torch.manual_seed(0)
    net, x = NETS[name](), torch.randn(256, 6)
    y = scale * torch.stack([x[:, 0] - x[:, 3], x[:, 1].abs()], dim=1)
    y[::7, 0] = torch.nan
    start = [p.detach().clone() for p in net.parameters()]
    optimizer = LM(net.parameters(), curvature="kronecker", batch=128)
    losses = [float(optimizer.step(Residuals(net, x, y))) for _ in range(80)]
    assert losses[-1] < 0.1 * losses[0]
    assert not any(map(torch.equal, start, net.parameters()))


def test_the_state_grows_only_linearly_with_many_outputs():
    net = nn.Linear(2, 3000)
    optimizer = LM(net.parameters(), curvature="kronecker")
    optimizer.step(Residuals(net, torch.randn(4, 2), torch.randn(4, 3000)))
    assert [factor.numel() for factor in optimizer.solver_state["layers"][0]["factors"]] == [3000, 9]


@pytest.mark.parametrize(
    ("hidden", "outputs", "options", "form"),
    [
        (8, 1, {}, "full"),
        (800, 1, {}, "kronecker"),
        (40, 24, {}, "kronecker"),
        (8, 1, {"batch": 64}, "rows"),
        (8, 24, {"batch": 64}, "kronecker"),
    ],
)
def test_auto_chooses_by_the_weights_the_outputs_and_the_rows(hidden, outputs, options, form):
    net = nn.Sequential(nn.Linear(4, hidden), nn.Tanh(), nn.Linear(hidden, outputs))
    optimizer = LM(net.parameters(), curvature="auto", **options)
    assert optimizer.choose_form(Residuals(net, torch.zeros(2000, 4), torch.zeros(2000, outputs))) == form


@pytest.mark.parametrize("options", [{"curvature": "full", "batch": 8}, {"curvature": "kronecker", "bayesian": True}])
def test_an_option_that_the_form_cannot_honour_is_refused(options):
    with pytest.raises(InputError, match="curvature"):
        LM(nn.Linear(1, 1).parameters(), **options)

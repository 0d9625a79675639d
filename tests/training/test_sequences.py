"""Models with a memory, side by side, against plain autograd through their rows in turn."""

import numpy as np
import pytest
import torch
from torch import nn

import gridnn
from gridnn.models import GRU, LSTM, RMLP, Elman, Recurrent
from gridnn.optim.flat import flatten
from gridnn.optim.jacobian import jacobian
from gridnn.training.backends import bind
from gridnn.training.objective import Samples


class Leaky(Recurrent):
    """A step that only vmap can batch, with a learnt first state and weights outside any linear layer."""

    state_size = 2

    def __init__(self, inputs, outputs=1):
        super().__init__()
        self.first, self.drive = nn.Parameter(torch.randn(2)), nn.Parameter(torch.randn(2, inputs))

    def initial_state(self, x):
        return self.first

    def step(self, x, state):
        state = (0.8 * state + self.drive @ x).tanh()
        return state.prod(), state


class Branching(Leaky):
    def step(self, x, state):
        return super().step(x if x.sum() > 0 else -x, state)


class Normalised(GRU):
    """Its step would mix the rows of a matrix, which its parent's takes."""

    def step(self, x, state):
        return super().step(x, state / (1 + state.norm()))


MODELS = [
    (GRU, 1),
    (LSTM, 2),
    (lambda inputs, outputs: RMLP(inputs, [3, 2], mode="parallel", outputs=outputs), 2),
    (Leaky, 1),
    (Normalised, 1),
    (Branching, 1),
    (Elman, 1),
]


@pytest.mark.parametrize("gaps", [[20, 21, 75], [24, 49, 74]], ids=["unequal", "equal"])
@pytest.mark.parametrize(("build", "outputs"), MODELS)
def test_sequences_side_by_side_have_the_derivatives_of_the_rows_in_turn(build, outputs, gaps):
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    model = build(2, outputs=outputs).double().eval()
    x, y = random.normal(size=(99, 2)), random.normal(size=(99, outputs)).squeeze()
    x[gaps] = np.nan
    y[random.random(y.shape) < 0.2] = np.nan
    samples = Samples(x, y)
    objective = bind(model, samples)
    parameters = objective.parameters
    residuals = (Recurrent.forward(model, torch.tensor(x)) - torch.tensor(y))[samples.known]
    expected = residuals.detach(), jacobian(residuals, parameters)

    torch.testing.assert_close(objective.linearised(parameters), expected, atol=1e-9, rtol=0)
    by_backpropagation = flatten(torch.autograd.grad(objective().sum(), parameters))
    torch.testing.assert_close(by_backpropagation, expected[1].sum(dim=0), atol=1e-8, rtol=0)
    memory = objective.fresh_memory()
    first = list(filter(None, objective.rows_in_turn(np.arange(5), memory)))
    if objective.backend == "torch":
        blocks = [objective.block(rows, memory).linearised(parameters) for rows in np.split(np.arange(5, 99), [60])]
        torch.testing.assert_close(
            tuple(map(torch.cat, zip(*first, *blocks, strict=True))), expected, atol=1e-3, rtol=0
        )
    swarm = gridnn.optim.PSO(parameters)
    losses = objective.fitness(swarm)(flatten(parameters).repeat(2, 1))
    assert losses.tolist() == pytest.approx([float(expected[0].square().mean())] * 2, rel=1e-4)


@pytest.mark.parametrize("size", [7, 40])
def test_a_round_of_batches_scores_each_row_once_and_after_its_own_past(size):
    """Each row holds its own number, as input and as target."""
    rows = np.arange(60.0)
    samples = Samples.joined([Samples(part[:, None], part) for part in np.split(rows, [3, 30, 45])])
    batches = [batch.samples for batch in bind(GRU(1).double(), samples).batches(size, seed=0)]
    assert sorted(np.concatenate([batch.y[batch.scored] for batch in batches])) == rows.tolist()
    assert max(batch.count for batch in batches) <= size
    for batch in batches:
        before = np.append(np.nan, batch.x[:-1, 0])[batch.scored]
        assert all(
            row in (0, 3, 30, 45) or last == row - 1 for row, last in zip(batch.y[batch.scored], before, strict=True)
        )


@pytest.mark.parametrize(
    ("optimizer", "options"),
    [
        ("lm", {"epochs": 5}),
        ("lm", {"curvature": "kronecker", "batch": 100, "epochs": 30, "loss": "huber"}),
        ("ekf", {"epochs": 1}),
        ("adam", {"epochs": 15, "lr": 0.05, "batch": 100}),
    ],
)
def test_a_gru_learns_two_targets_on_a_stack_of_sequences(optimizer, options):
    torch.manual_seed(0)
    x = torch.randn(20, 10, 1)
    y = torch.cat([x, x.roll(1, dims=1)], dim=2)
    y[:, 0, 1] = torch.nan
    assert gridnn.fit(GRU(1, 4, outputs=2), x, y, optimizer, **options).curve["training"].min() < 0.3

"""The models are those of the papers."""

import numpy as np
import torch

from gridnn.models import HONN, MLP, SRN, Elman
from gridnn.optim.flat import flatten
from gridnn.training import LeastSquares
from gridnn.training.backends import bind
from gridnn.training.loop import train
from gridnn.training.objective import Samples
from gridnn.training.recipe import Recipe


def test_the_honn_represents_a_product_exactly():
    x = np.random.default_rng(0).normal(size=(50, 2))
    objective = bind(HONN(2).double(), Samples(x, 2 * np.tanh(x).prod(axis=1) + 1))
    assert train(objective, None, Recipe(LeastSquares))[0].score < 1e-20


def test_welchs_networks_have_50_weights():
    assert [len(flatten(kind(3).parameters())) for kind in (MLP, Elman, SRN)] == [50, 50, 50]


def test_an_srn_row_does_not_depend_on_its_batch():
    torch.manual_seed(0)
    net, x = SRN(3, tolerance=1e-3).double(), torch.randn(20, 3, dtype=torch.float64)
    torch.testing.assert_close(net(x), torch.cat([net(row[None]) for row in x]))

"""The models are those of the papers."""

import numpy as np
import pandas as pd
import pytest
import torch

import gridnn
from gridnn.models import HONN, MLP, SRN, Elman
from gridnn.optim.flat import flatten
from gridnn.training import LeastSquares
from gridnn.training.backends import bind
from gridnn.training.loop import train
from gridnn.training.objective import Samples
from gridnn.training.settings import Settings


def test_the_honn_represents_a_product_exactly():
    x = np.random.default_rng(0).normal(size=(50, 2))
    objective = bind(HONN(2).double(), Samples(x, 2 * np.tanh(x).prod(axis=1) + 1))
    assert train(objective, None, Settings(LeastSquares))[0].score < 1e-20


def test_welchs_networks_have_50_weights():
    assert [len(flatten(kind(3).parameters())) for kind in (MLP, Elman, SRN)] == [50, 50, 50]


def test_an_srn_row_does_not_depend_on_its_batch():
    torch.manual_seed(0)
    net, x = SRN(3, tolerance=1e-3).double(), torch.randn(20, 3, dtype=torch.float64)
    torch.testing.assert_close(net(x), torch.cat([net(row[None]) for row in x]))


@pytest.mark.parametrize("name", ["GRU", "LSTM"])
def test_a_gated_network_equals_torchs_own_layer(name):
    net, layer = getattr(gridnn.models, name)(2, 3).double(), getattr(torch.nn, name)(2, 3).double()
    layer.load_state_dict({f"{key}_l0": value for key, value in net.cell.state_dict().items()})
    x = torch.randn(9, 2, dtype=torch.float64)
    assert torch.allclose(net(x), net.output(layer(x)[0])[:, 0])


@pytest.mark.parametrize("name", ["gru", "lstm"])
@pytest.mark.parametrize("optimizer", ["ekf", "lm", "adam", "bam_pso", "least_squares"])
def test_every_kind_of_optimizer_trains_a_gated_network(name, optimizer, tmp_path):
    wave = pd.Series(np.sin(np.arange(60) / 3), pd.date_range("2024", periods=60, freq="h"))
    brief = {"ekf": {"epochs": 1}, "bam_pso": {"iterations": 5, "particles": 10}}.get(optimizer, {"epochs": 5})
    method = {"model": name, "optimizer": optimizer, "optimizer_options": brief, "features": "lags", "validation": 0}
    result = gridnn.backtest(gridnn.Forecaster(**method), wave)
    assert result.metrics["train"]["scaled_mse"] < 0.8
    result.forecaster.save(tmp_path)
    assert gridnn.Forecaster.load(tmp_path).predict().equals(result.forecaster.predict())

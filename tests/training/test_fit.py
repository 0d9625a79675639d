"""`gridnn.fit`, against least squares and known functions."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

import gridnn
from gridnn import InputError, models

X = np.random.default_rng(0).normal(size=(60, 3))


@given(seed=st.integers(0, 1000), missing=st.floats(0, 0.5))
def test_a_linear_module_with_missing_targets_gets_each_columns_least_squares(seed, missing):
    random = np.random.default_rng(seed)
    y = X @ random.normal(size=(3, 2)) + random.normal(size=(60, 2))
    y[random.random(y.shape) < missing] = np.nan
    line = nn.Linear(3, 2, bias=False).double()
    result = gridnn.fit(line, X, y, precision="double", epochs=8)
    known = ~np.isnan(y)
    expected = np.array([np.linalg.lstsq(X[rows], y[rows, column])[0] for column, rows in enumerate(known.T)])
    np.testing.assert_allclose(line.weight.detach(), expected, atol=1e-4)
    assert result.curve["training"].min() == pytest.approx(np.nanmean(np.square(X @ expected.T - y)))


@pytest.mark.parametrize("optimizer", ["ekf", "lm", "adam", "pso", "lbfgs"])
def test_the_best_weights_are_left_in_the_module_with_its_dtype_and_its_mode(optimizer):
    torch.manual_seed(0)
    net, y = nn.Sequential(nn.Linear(3, 4), nn.Tanh(), nn.Linear(4, 2)), np.sin(X[:, :2])
    short = {"iterations": 10} if optimizer == "pso" else {"epochs": 5}
    result = gridnn.fit(net, X[:40], y[:40], optimizer, validation=(X[40:], y[40:]), **short)
    error = (net(torch.tensor(X[40:]).float()).detach().numpy() - y[40:]) ** 2
    assert result.curve["validation"][result.best_epoch - 1] == result.curve["validation"].min()
    assert result.curve["validation"].min() == pytest.approx(error.mean(), rel=1e-4)
    assert net.training and net[0].weight.dtype == torch.float32


def test_a_callback_gets_every_point_and_stops_the_training():
    seen = []
    result = gridnn.fit(models.MLP(3), X, X[:, 0], "ekf", callbacks=[seen.append, lambda point: point["epoch"] == 2])
    assert [point["training"] for point in seen] == result.curve["training"].tolist() and len(seen) == 2
    assert result.stop_reason == "a callback stopped it" and result.curve["validation"].isna().all()


def test_unequal_sequences_each_start_from_rest():
    torch.manual_seed(0)
    teacher, pupil = (models.Elman(3, 2).double() for _ in range(2))
    pupil.load_state_dict(teacher.state_dict())
    x = [X[:7], X[7:30], X[30:]]
    y = [teacher(torch.tensor(rows)) for rows in x]
    assert gridnn.fit(pupil, x, y, "gd", epochs=1).curve["training"][0] < 1e-20
    assert gridnn.fit(pupil, X, torch.cat(y), "gd", epochs=1).curve["training"][0] > 1e-8


def test_a_module_may_take_windows_or_indices():
    windows = np.random.default_rng(0).normal(size=(50, 2, 4))
    summed = nn.Sequential(nn.Flatten(), nn.Linear(8, 1))
    assert gridnn.fit(summed, windows, windows.sum(axis=(1, 2)), epochs=5).curve["training"].min() < 1e-6
    table, indices = nn.Sequential(nn.Embedding(3, 1), nn.Flatten()), np.arange(30) % 3
    gridnn.fit(table, indices, 2.0 * indices, epochs=5)
    np.testing.assert_allclose(table[0].weight.detach()[:, 0], [0, 2, 4], atol=1e-3)


@pytest.mark.parametrize("name", sorted(set(models.__all__) - {"Recurrent"}))
def test_every_network_gives_several_outputs_and_starts_afresh_after_a_gap(name):
    net = getattr(models, name)(3, outputs=2, **({"mode": "parallel"} if name == "RMLP" else {})).double()
    x = torch.tensor(X[:9])
    x[4] = torch.nan
    outputs = net(x)
    assert outputs.shape == (9, 2) and outputs[4].isnan().all()
    torch.testing.assert_close(outputs[5:], net(x[5:]))


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, X[1:, 0], {}, "same number of rows; got 60 and 59"),
        (np.where(X > 2, np.nan, X), X[:, 0], {}, "missing or infinite value in row"),
        (X, np.full(60, np.nan), {}, "Every target is missing"),
        (X, X[:, :2], {}, "must give 2 output"),
        (X[:, :2], X[:, 0], {}, r"cannot take rows of the shape \(2,\)"),
        (X.astype(str), X[:, 0], {}, "real numbers"),
        (X, X[:, 0], {"validation": X}, "pair"),
        (X, X[:, 0], {"budget": 2}, "name its limit"),
        (X, X[:, 0], {"epoch": 2}, "no option 'epoch'"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_module_as_it_was(x, y, options, message):
    line = nn.Linear(3, 1)
    before = line.weight.clone()
    with pytest.raises(InputError, match=message):
        gridnn.fit(line, x, y, **options)
    assert torch.equal(line.weight, before)


def test_frames_are_paired_by_the_names_of_their_columns_and_never_across_two_orders_of_their_rows():
    x = pd.DataFrame(X, columns=list("abc"))
    y = (x.a - 2 * x.c).astype("Float64").mask(x.index == 3)
    result = gridnn.fit(nn.Linear(3, 1), x[:40], y[:40], validation=(x[40:][["c", "b", "a"]], y[40:]))
    assert result.curve["validation"].min() < 1e-8
    with pytest.raises(InputError, match="different orders"):
        gridnn.fit(nn.Linear(3, 1), x.sort_values("a"), y)
    with pytest.raises(InputError, match="has the columns 'a', 'b', 'd'"):
        gridnn.fit(nn.Linear(3, 1), x, y, validation=(x.rename(columns={"c": "d"}), y))
    with pytest.raises(InputError, match="'site'"):
        gridnn.fit(nn.Linear(4, 1), x.assign(site="north"), y)


def test_a_reversed_view_is_an_array_like_any_other():
    assert gridnn.fit(nn.Linear(3, 1), X[::-1], X[::-1, 0]).curve["training"].min() < 1e-8

"""The two tasks, against SciPy's filters and against rows whose answer is known."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from sklearn.datasets import make_friedman2, make_friedman3

from gridnn import InputError
from gridnn.tasks.datasets import friedman, friedman2, friedman3, narendra, narendra1, narendra3
from gridnn.tasks.predictor import Predictor
from gridnn.tasks.regression import Regression
from gridnn.tasks.rows import Columns, Rows
from gridnn.tasks.simulation import Simulation
from gridnn.training.presets import resolve, standalone
from gridnn.training.session import Session
from gridnn.training.settings import Settings

COLUMNS = Columns(["u"], ["y"])
MODELS = [("mlp", {}), ("elman", {}), ("rmlp", {}), ("rmlp", {"mode": "parallel"})]


def linear_plant(rows, seed=0, records=None):
    u = np.random.default_rng(seed).normal(size=(rows, 1))
    return Rows.of(u, lfilter([0.5, 0.2], [1, -0.9, 0.3], u, axis=0), records)


def untrained(task, rows, model="rmlp", options=None, columns=COLUMNS):
    return Predictor.untrained(task, columns, rows, resolve("model", model, options or {}), 0, "cpu")


def train(predictor, rows, epochs):
    optimizer = standalone("lm", {"epochs": epochs})
    settings = Settings.of(optimizer.maker, optimizer.options)
    return predictor.train(rows, rows.take(slice(0)), settings, 0, Session(), lambda point: None)


def test_the_arx_baseline_recovers_a_linear_plant_in_a_free_run():
    training, test = linear_plant(300), linear_plant(100, seed=1)
    predicted = untrained(Simulation(input_lags=2, warmup=5), training).baseline(training, test)
    np.testing.assert_allclose(predicted[5:], test.y[5:], atol=1e-5)


@pytest.mark.parametrize(("model", "options"), MODELS)
@given(warmup=st.integers(0, 8), seed=st.integers(0, 99))
def test_a_free_run_sees_no_output_after_the_warm_up_and_no_later_input(model, options, warmup, seed):
    rows = linear_plant(30, seed)
    predictor = untrained(Simulation(2, 3, warmup), rows, model, options)
    spoilt = Rows.of(rows.x.copy(), rows.y.copy())
    spoilt.y[warmup:] = 99
    spoilt.x[20:] = 5
    plain, other = predictor.predict(rows), predictor.predict(spoilt)
    np.testing.assert_array_equal(plain[:20], other[:20])
    assert (plain[20:] != other[20:]).all()


@pytest.mark.parametrize(("model", "options"), MODELS)
def test_records_are_kept_apart_however_their_rows_are_mixed(model, options):
    records = np.random.default_rng(0).integers(3, size=90)
    rows = linear_plant(90, records=records)
    predictor = untrained(Simulation(2, 2, 3), rows, model, options)
    together = predictor.predict(rows)
    for record in range(3):
        np.testing.assert_allclose(together[records == record], predictor.predict(rows.take(records == record)))


def test_a_missing_input_ends_a_sequence_and_the_next_has_its_own_warm_up():
    rows = linear_plant(20)
    rows.x[8] = np.nan
    assert np.flatnonzero(~Simulation(warmup=2).scored(rows)).tolist() == [0, 1, 8, 9, 10]


@pytest.mark.parametrize("mode", ["series_parallel", "parallel"])
def test_an_rmlp_identifies_a_plant_with_two_outputs(mode):
    def plant(seed):
        rows = linear_plant(300, seed)
        return Rows.of(rows.x, np.hstack([rows.y, 100 * lfilter([1], [1, -0.5], rows.x, axis=0)]))

    options = {"mode": mode, "hidden": 4, "activation": "tanh"}
    predictor = untrained(Simulation(2, 2, 5), plant(0), "rmlp", options, Columns(["u"], ["y", "z"]))
    train(predictor, plant(0), epochs=25)
    errors = (predictor.predict(plant(1)) - plant(1).y)[5:]
    assert (errors.std(axis=0) < 0.1 * plant(1).y.std(axis=0)).all()


def test_whole_records_are_held_out_where_one_ends_near_the_cut():
    rest, held_out = Simulation().split(linear_plant(100, records=np.arange(100) // 25), 20)
    assert set(rest.records) == {0, 1, 2} and set(held_out.records) == {3}
    assert Simulation().split(linear_plant(100), 20)[1].places.tolist() == list(range(80, 100))


def test_the_test_rows_of_a_sorted_table_are_spread_over_it():
    rest, held_out = Regression().split(linear_plant(200), 40)
    assert len(held_out) == 40 and held_out.places.min() < 20 and not set(held_out.places) & set(rest.places)
    assert Regression(shuffle=False).split(linear_plant(200), 40)[1].places.min() == 160


def test_a_predictor_is_rebuilt_from_its_state():
    rows = linear_plant(50)
    predictor = untrained(Simulation(), rows, "elman")
    torch.nn.init.normal_(predictor.module.output_weight)
    again = Predictor.from_state(*predictor.state(), type(predictor.module))
    np.testing.assert_array_equal(again.predict(rows), predictor.predict(rows))


def test_a_run_that_diverges_is_cut_off_and_known_as_such():
    rows = linear_plant(2000)
    predictor = untrained(Simulation(), rows)
    torch.nn.init.constant_(predictor.module.output_weight, 2.0)
    assert np.isfinite(predictions := predictor.predict(rows)).all() and predictor.has_diverged(predictions)


@pytest.mark.parametrize(("value", "fault"), [(1.0, "constant"), (np.nan, "empty")])
def test_a_column_that_tells_nothing_is_named(value, fault):
    rows = linear_plant(50)
    with pytest.raises(InputError, match=f"'u' is {fault}"):
        untrained(Regression(), Rows.of(np.full_like(rows.x, value), rows.y), "mlp")


def test_the_datasets_follow_their_equations():
    x, y = friedman(5000, noise=0)
    assert y.mean() == pytest.approx(14.41, abs=0.2) and y.var() == pytest.approx(23.8, rel=0.05)
    x, y = narendra(3, noise=0)
    first, second, third = x["u"]
    expected = second * first * (second + 2.5) / (1 + first**2 + second**2) + third
    assert y.tolist() == pytest.approx([first, second, expected])


@pytest.mark.parametrize(("own", "theirs"), [(friedman2, make_friedman2), (friedman3, make_friedman3)])
def test_friedmans_circuit_is_distributed_as_scikit_learns(own, theirs):
    deciles = np.arange(1, 10) / 10
    expected = np.quantile(theirs(50_000, random_state=0)[1], deciles)
    assert own(50_000, noise=0)[1].quantile(deciles).tolist() == pytest.approx(expected, rel=0.04)


def test_the_other_plants_follow_their_equations():
    x, y = narendra1(50, noise=0)
    drive = np.sin(np.pi * np.outer(x["u"], [1, 3, 5])) @ [0.6, 0.3, 0.1]
    assert y.tolist() == pytest.approx(lfilter([1], [1, -0.3, -0.6], drive))
    x, y = narendra3(2, noise=0)
    assert y.tolist() == pytest.approx([x["u"][0] ** 3, y[0] / (1 + y[0] ** 2) + x["u"][1] ** 3])

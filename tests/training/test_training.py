"""The loop: stopping, divergence, checkpoints and Ctrl-C."""

import signal
from itertools import cycle, product

import numpy as np
import pytest
import torch

import gridnn
from gridnn.files import CONF
from gridnn.models import MLP
from gridnn.optim import BAMPSO, EKF, LM
from gridnn.training.backends import bind
from gridnn.training.loop import train
from gridnn.training.objective import Samples
from gridnn.training.session import Session
from gridnn.training.settings import Settings


def objectives(backend="auto"):
    torch.manual_seed(0)
    net, random = MLP(1, 12).double(), np.random.default_rng(0)
    x = random.uniform(-2, 2, (2, 25, 1))
    return [bind(net, Samples(part, np.sin(2 * part[:, 0]) + random.normal(0, 0.3, 25)), backend) for part in x]


def untimed(curve):
    return [point | {"seconds": 0} for point in curve]


def test_early_stopping_keeps_the_best_weights_and_says_why():
    training, validation = objectives()
    outcome, _ = train(training, validation, Settings(LM, epochs=500, patience=5))
    assert outcome.reason == "the validation error stopped improving"
    assert len(outcome.curve) == outcome.best_epoch + 5
    assert validation.mse() == min(point["validation"] for point in outcome.curve)


def test_the_kronecker_form_lets_its_rate_fall_to_zero_before_it_stops_early():
    outcome, optimizer = train(*objectives(), Settings(LM, {"curvature": "kronecker"}, epochs=500, patience=2))
    assert outcome.reason == "the validation error stopped improving"
    assert len(outcome.curve) == outcome.plateau + 2
    assert optimizer.param_groups[0]["lr"] < 0.05


def test_training_stops_at_its_goal():
    outcome, _ = train(objectives()[0], None, Settings(LM, goal=0.2))
    assert "goal" in outcome.reason
    assert outcome.curve[-1]["training"] <= 0.2 < outcome.curve[-2]["training"]


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_divergence_is_an_error(backend):
    with pytest.raises(gridnn.InputError, match=r"diverged.*smaller step"):
        train(*objectives(backend), Settings(torch.optim.SGD, {"lr": 1e4}))


@pytest.mark.parametrize(
    "settings",
    [
        Settings(EKF, epochs=9, shuffle=True),
        Settings(LM, epochs=9),
        Settings(BAMPSO, {"iterations": 250}),
        Settings(torch.optim.Adam, epochs=9),
    ],
    ids=["EKF", "LM", "BAMPSO", "Adam"],
)
def test_ctrl_c_keeps_the_best_and_the_resumed_run_equals_an_unbroken_one(settings, tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    unbroken, epochs = train(*objectives(), settings)[0], []

    def press_ctrl_c_in_epoch_4(done, planned):
        epochs.extend([done] * (not planned))
        if len(epochs) == 4 and not planned:
            signal.raise_signal(signal.SIGINT)

    session, (training, validation) = Session(checkpoints=tmp_path, progress=press_ctrl_c_in_epoch_4), objectives()
    with session.running():
        broken = train(training, validation, settings, session=session)[0]
    assert (broken.reason, untimed(broken.curve)) == ("interrupted", untimed(unbroken.curve[:4]))
    assert validation.mse() == min(point["validation"] for point in broken.curve)

    resumed = train(*objectives(), settings, session=Session(checkpoints=tmp_path, progress=press_ctrl_c_in_epoch_4))[0]
    assert len(epochs) == len(unbroken.curve)  # none was run twice
    assert untimed(resumed.curve) == untimed(unbroken.curve)
    assert torch.equal(resumed.weights, unbroken.weights)


def test_a_checkpoint_of_another_run_is_not_used(tmp_path):
    train(*objectives(), Settings(LM, epochs=3), session=Session(checkpoints=tmp_path, interval=0))
    other = Settings(LM, {"mu": 10.0}, epochs=3)
    beside = train(*objectives(), other, session=Session(checkpoints=tmp_path, interval=0))[0]
    assert untimed(beside.curve) == untimed(train(*objectives(), other)[0].curve)
    assert len(list(tmp_path.iterdir())) == 2


SWARM = {"iterations": 15, "particles": 20}
TUNING = {"particles": 2, "generations": 1}
BRIEF = {"pso": SWARM, "alc_pso": SWARM, "bam_pso": SWARM, "gd": {"epochs": 30}, "adam": {"epochs": 30}}
BRIEF |= {"lm": {"epochs": 5}, "lbfgs": {"epochs": 1}, "ekf": {"epochs": 1}}
BRIEF |= {"kronecker_lm": {"epochs": 3}, "ekf_adaptive": {"epochs": 1}}
BRIEF |= {"tuned_pso": SWARM | {"tune": TUNING | {"ranges": {"inertia": [0.4, 1.0]}}}}
BRIEF |= {"pso_ekf": {"epochs": 1, "tune": TUNING | {"ranges": {"r": [0.01, 1.0]}}}}


OPTIMIZERS = sorted(path.stem for path in (CONF / "optimizer").glob("*.yaml"))
COMPILED = sorted({path.stem for path in (CONF / "model").glob("*.yaml")} - {"custom", "gru", "lstm"})
# The two gated models share their whole path, which is slow, so they take turns.
PAIRS = [*product(COMPILED, OPTIMIZERS), *zip(cycle(["gru", "lstm"]), OPTIMIZERS)]


@pytest.mark.parametrize(("model", "optimizer"), PAIRS)
def test_every_model_learns_with_every_optimizer(model, optimizer, load):
    forecaster = gridnn.Forecaster(
        "load", model=model, optimizer=optimizer, optimizer_options=BRIEF.get(optimizer, {}), features="lags",
        features_options={"lags": 2}, refit=False,
    )  # fmt: skip
    rows = 75 if model in ("gru", "lstm") else 300  # autograd is slow
    assert gridnn.backtest(forecaster, load[:rows]).metrics["test"]["scaled_mse"] < 0.7  # the mean scores about 1


@pytest.mark.parametrize("optimizer", ["ekf", "lm", "pso", "adam", "least_squares"])
@pytest.mark.parametrize("model", ["elman", "rmlp"])
def test_both_backends_give_the_same_forecasts(model, optimizer, load):
    options = {"iterations": 3} if optimizer == "pso" else {"epochs": 2}
    options |= {"precision": "double"} if optimizer == "lm" else {}
    settings = {
        "model": model,
        "optimizer": optimizer,
        "optimizer_options": options,
        "features": "lags",
        "refit": False,
    }
    results = [
        gridnn.backtest(gridnn.Forecaster("load", backend=backend, **settings), load[:80], online=True)
        for backend in ("numba", "torch")
    ]
    assert [result.metrics["backend"] for result in results] == ["numba", "torch"]
    np.testing.assert_allclose(*(result.predictions["predicted"] for result in results), rtol=1e-6)


def test_results_do_not_depend_on_the_thread_count(load):
    weights = []
    for threads in (1, 3):
        pipeline = gridnn.Forecaster("load", 2, members=3, threads=threads).fit(load[:500]).pipeline
        weights.append([network.weights for network in pipeline.candidates.networks])
    np.testing.assert_array_equal(*weights)

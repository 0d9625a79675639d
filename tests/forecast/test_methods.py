"""The method is decided once, from the options and the data, and is the same for every optimizer."""

import numpy as np
import pytest
from conftest import make_load

from gridnn import Forecaster, InputError
from gridnn.engine.networks import trainer
from gridnn.forecast.frames import first_feed
from gridnn.forecast.methods import method_of
from gridnn.training.settings import Settings

LOAD = make_load(10)


def decided(frame=LOAD, **options):
    forecaster = Forecaster("load", 3, **options)
    optimizer, features = forecaster.choice("optimizer"), forecaster.choice("features")
    network = Settings.of(optimizer.maker, optimizer.options)
    return method_of(forecaster, network, features.maker(**features.options), *first_feed(forecaster, frame, None))


@pytest.mark.parametrize("optimizer", ["ekf", "lm", "pso", "pso_ekf"])
def test_a_named_method_is_the_same_for_every_optimizer(optimizer):
    ensemble, single = (
        decided(method=name, optimizer=optimizer, quantiles=[0.5], known_ahead=["temperature"])
        for name in ("ensemble", "single")
    )
    assert ensemble.members is None and ensemble.cross_validated
    assert ensemble.combined and ensemble.quantile_networks and ensemble.short_memories and ensemble.grows
    assert (single.members, single.validation, single.refits) == (1, 0.15, True)
    assert not (single.combined or single.quantile_networks or single.short_memories or single.grows)


def test_a_null_method_is_the_ensemble_for_the_usual_choices_and_for_several_members():
    assert decided() == decided(method="ensemble")
    assert decided(optimizer="lm", members=3) == decided(optimizer="lm", members=3, method="ensemble")
    assert decided(optimizer="lm") == decided(optimizer="lm", method="single")
    assert decided(optimizer="lm", known_ahead=["temperature"]).combined


def test_a_register_is_combined_only_on_request():
    register = LOAD[["load"]].cumsum()
    assert not decided(register).combined and decided(register, weigh=True).combined


def test_one_network_cannot_have_several_members():
    with pytest.raises(InputError, match="give method=ensemble"):
        Forecaster(method="single", members=2)


def test_the_members_of_any_optimizer_end_up_trained_on_the_same_rows(monkeypatch):
    fit, rows = trainer.fit, {}

    def spy(model, samples, settings, *others, seed, **options):
        rows[settings.optimizer.__name__, seed] = samples.y
        return fit(model, samples, settings, *others, seed=seed, **options)

    monkeypatch.setattr(trainer, "fit", spy)
    for optimizer, options in (("ekf", {}), ("lm", {"epochs": 2})):
        Forecaster("load", members=2, features="lags", optimizer=optimizer, optimizer_options=options).fit(LOAD)
    assert len(rows) == 4
    for _, seed in rows:
        np.testing.assert_array_equal(rows["EKF", seed], rows["LM", seed])


@pytest.mark.parametrize(
    "options",
    [
        {"members": 10**9},
        {"quantiles": np.linspace(0.01, 0.99, 10**5).tolist()},
        {"model_options": {"hidden": 10**5}},
        {"model": "elman", "model_options": {"hidden": 2000}},
        {"optimizer": "pso", "optimizer_options": {"particles": 10**7}},
    ],
)
def test_a_size_that_would_fill_the_memory_is_refused(options):
    with pytest.raises(InputError, match=r"at most|more than"):
        Forecaster("load", **options).fit(LOAD)

"""A class is stored with its defaults, so that a later change of those does not reach a stored model."""

import json

import pytest
import torch
from torch import nn

from gridnn import Forecaster
from gridnn.files import CONF
from gridnn.models import RMLP
from gridnn.optim import PSO
from gridnn.training.models import new_model
from gridnn.training.presets import resolve
from gridnn.training.settings import Settings


class Layers(nn.Sequential):
    def __init__(self, inputs, widths=(3, 1), activation=nn.Tanh):
        sizes = (inputs,) + widths  # noqa: RUF005 (it must be a tuple)
        super().__init__(nn.Linear(*sizes[:2]), activation(), nn.Linear(*sizes[1:]))


def test_a_class_is_stored_with_its_defaults_but_not_with_what_the_fit_sets():
    stored = Forecaster(model=RMLP, optimizer=PSO, optimizer_options={"c1": 1.0}).as_stored()
    assert stored["model_options"] == {
        **{"hidden": 5, "mode": "series_parallel", "activation": "logistic"},
        **{"beta": 1.0, "skip": False, "output_bias": False},
    }
    assert stored["optimizer_options"]["c1"] == 1.0
    assert "particles" in stored["optimizer_options"] and "seed" not in stored["optimizer_options"]


def test_a_stored_model_keeps_the_defaults_of_its_day(load, tmp_path, monkeypatch):
    model = Forecaster("load", model=Layers, optimizer="lm", optimizer_options={"epochs": 1}, features="lags")
    model.fit(load[:100]).save(tmp_path)
    monkeypatch.setattr(Layers.__init__, "__defaults__", ((7, 1), nn.Tanh))
    assert Forecaster.load(tmp_path, model_class=Layers).predict().equals(model.predict())


@pytest.mark.parametrize("group", ["model", "optimizer", "features"])
def test_every_built_in_class_takes_its_stored_options_back(group):
    for name in {path.stem for path in (CONF / group).glob("*.yaml")} - {"custom"}:
        preset = resolve(group, name, {})
        options = json.loads(json.dumps(resolve(group, preset.maker, preset.options).written_out))
        choice = resolve(group, preset.maker, options)
        assert options | preset.options == options
        if group == "optimizer":
            Settings.of(choice.maker, choice.options).new_optimizer([torch.zeros(2, requires_grad=True)])
        elif group == "model":
            new_model(choice, 3)
        else:
            choice.maker(**choice.options)

"""The refusal of an option that only a forecast has."""

from collections.abc import Iterator
from typing import Any

import yaml

from gridnn.data import untimed
from gridnn.errors import InputError
from gridnn.files import CONF

OF_THE_TABLE = ("name", "path", "database", "query", "target", "inputs", "unit", *untimed.OPTIONS)
_SHARED = ("split.test", "split.validation", "split.rows", *(f"dataset.{name}" for name in OF_THE_TABLE))
_OF_ONE_NETWORK = {"forecast.method": "single", "forecast.members": 1}  # which a sweep may set for all its arms


def dataset_defaults() -> dict[str, Any]:
    return yaml.safe_load((CONF / "common/dataset.yaml").read_bytes())


def refuse_options_of_forecasts(settings: dict[str, Any], overrides: list[str]) -> None:
    """An option counts as given if the command has it, or if a user's config has changed it."""
    train = yaml.safe_load((CONF / "train.yaml").read_bytes())
    defaults = {group: train[group] for group in ("forecast", "split", "importance")}
    defaults |= {"dataset": dataset_defaults(), "features": yaml.safe_load((CONF / "features/auto.yaml").read_bytes())}
    typed = {override.partition("=")[0].lstrip("+") for override in overrides}
    is_a_built_in_series = settings["dataset"]["name"] and "_target_" not in settings["dataset"]
    values = dict(_leaves(settings))
    task = values["task.name"]
    for key, default in _leaves(defaults):
        name = "features" if key == "features._target_" else key
        changed = values.get(key) != default and not is_a_built_in_series  # whose preset is written for forecasts
        if (name in typed or changed) and key not in _SHARED and values.get(key) != _OF_ONE_NETWORK.get(key, ...):
            raise InputError(f"{name} belongs to task=forecast, and not to task={task}. Leave it out.")


def refuse_others(settings: dict[str, Any], defaults: dict[str, Any], allowed: list[str], task: str) -> None:
    """Refuse an option of another command that differs from its default, unless it is allowed."""
    usual = dict(_leaves(defaults))
    for key, value in _leaves(settings):
        if key not in allowed and value != usual.get(key):
            raise InputError(f"{key} is for a forecaster, but this model is of task={task}. Leave it out.")


def _leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict) and not prefix:
            yield from _leaves(value, f"{name}.")
        else:
            yield prefix + name, value

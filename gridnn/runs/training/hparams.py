"""A run's columns in TensorBoard's HParams tab. Each has one type in all runs, or the tab could not sort by it."""

from functools import cache
from typing import Any

import yaml

from gridnn.files import CONF
from gridnn.runs.record import RunRecord

_USUAL = ("model.hidden", "optimizer.p0", "optimizer.q", "optimizer.r", "optimizer.lr", "optimizer.particles")


def hparams_of(settings: dict[str, Any], record: RunRecord) -> dict[str, str | float]:
    """The choices, the usual numbers, and every option that the command gave."""
    hparams: dict[str, str | float] = {group: choice for group, choice in record.choices.items() if choice}
    pairs = (override.partition("=") for override in record.overrides)
    given = {key.lstrip("+"): text for key, _, text in pairs if not key.startswith("~")}
    for key in (*_USUAL, *given):
        value = _at(settings, key)
        if "." not in key and (key not in settings or isinstance(value, dict)):  # a choice from a group
            hparams.setdefault(key, given[key])
        elif key.startswith("dataset.") and key != "dataset.lead" and key in given:
            hparams[key] = given[key].strip("'")  # as typed, so that no address is resolved
        elif isinstance(value, int | float) and not isinstance(value, bool):
            hparams[f"{key} (number)" if _takes_words(key) else key] = float(value)
        elif key in given:
            hparams[key if _takes_words(key) else f"{key} (text)"] = given[key].strip("'")
    return hparams


def _at(settings: Any, key: str) -> Any:
    for name in key.split("."):
        settings = settings.get(name) if isinstance(settings, dict) else None
    return settings


@cache
def _takes_words(key: str) -> bool:
    """Whether the option is a word, a flag or a list by default, and in no preset a number."""
    group, _, name = key.partition(".")
    if (CONF / group).is_dir():
        defaults = [_at(_preset(path.relative_to(CONF).as_posix()), name) for path in (CONF / group).glob("*.yaml")]
    else:
        defaults = [_at(_preset("train.yaml"), key)]
    kinds = {type(default) for default in defaults}
    return bool(kinds & {str, bool, list}) and not kinds & {int, float}


@cache
def _preset(name: str) -> Any:
    return yaml.safe_load((CONF / name).read_bytes())

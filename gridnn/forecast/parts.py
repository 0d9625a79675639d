"""A model, an optimizer or a set of features: by name, with the defaults of its file in conf/, or as a class."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import torch
import yaml

from gridnn import features, models, optim, training
from gridnn.errors import InputError, require_choice
from gridnn.files import CONF

_OWN = {
    f"{room.__name__}.{name}": getattr(room, name)
    for room in (models, optim, training, features)
    for name in room.__all__
}
_OWN |= {f"torch.optim.{name}": kind for name, kind in vars(torch.optim).items() if isinstance(kind, type)}


class NotImported(NamedTuple):
    """Stands for a user's class that a stored model names."""

    path: str

    def __call__(self, *args: Any, **options: Any) -> None:
        raise InputError(f"{self.path} was not loaded with the model. To train with it, make a new Forecaster.")


class Part(NamedTuple):
    maker: Callable[..., Any]
    options: dict[str, Any]

    @property
    def path(self) -> str:
        if isinstance(self.maker, NotImported):
            return self.maker.path
        own = (path for path, maker in _OWN.items() if maker is self.maker)
        return next(own, f"{self.maker.__module__}.{getattr(self.maker, '__qualname__', self.maker)}")


def resolve(group: str, choice: str | Callable[..., Any], options: dict[str, Any]) -> Part:
    if callable(choice) and not isinstance(choice, torch.nn.Module):
        return Part(choice, dict(options))
    if not isinstance(choice, str):
        raise InputError(f"{group} must be a name or a class, not an instance. Give its arguments as {group}_options.")
    require_choice(group, choice, sorted(path.stem for path in (CONF / group).glob("*.yaml")))
    defaults = dict(_defaults(group, choice))
    return Part(_OWN[defaults.pop("_target_")], defaults | options)


def own_class(path: str) -> Callable[..., Any] | None:
    """The built-in class of that name. Nothing is imported, so a stored name cannot run code."""
    return _OWN.get(path)


@cache
def _defaults(group: str, name: str) -> dict[str, Any]:
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))

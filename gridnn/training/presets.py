"""A model, an optimizer or a set of features is chosen as a class, or by the name of a preset in conf/.

Nothing is imported until it is needed, since the daily job does without torch.
"""

import inspect
import math
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import yaml

from gridnn.errors import InputError, require_choice
from gridnn.files import CONF

_PACKAGES = ("gridnn.models", "gridnn.optim", "gridnn.training", "gridnn.features", "torch.optim")
_STANDALONE = "presets/standalone"
_SET_BY_THE_FIT = ("delays", "outputs", "seed")


@dataclass(frozen=True)
class Named:
    """A stand-in for the class at `path`. Only a built-in one is imported, so a stored name cannot run code."""

    path: str

    @property
    def built_in(self) -> bool:
        package, _, name = self.path.rpartition(".")
        return package in _PACKAGES and bool(re.fullmatch(r"[A-Z]\w+", name))

    def resolved(self) -> Callable[..., Any]:
        package, _, name = self.path.rpartition(".")
        if not (self.built_in and hasattr(import_module(package), name)):
            raise InputError(f"{self.path} was not loaded with the model. To train with it, make a new Forecaster.")
        return getattr(import_module(package), name)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.resolved()(*args, **options)


class Choice(NamedTuple):
    """A class, or its name, with its arguments."""

    kind: Callable[..., Any]
    options: dict[str, Any]

    @property
    def maker(self) -> Callable[..., Any]:
        return self.kind.resolved() if isinstance(self.kind, Named) else self.kind

    @property
    def written_out(self) -> dict[str, Any]:
        """The options, with those defaults of the class that can be stored."""
        plain = {name: value for name, value in _defaults_of(self.kind).items() if _is_plain(value)}
        return plain | self.options

    @property
    def path(self) -> str:
        if isinstance(self.kind, Named):
            return self.kind.path
        name = getattr(self.kind, "__name__", "")
        own = (
            f"{package}.{name}" for package in _PACKAGES if getattr(sys.modules.get(package), name, None) is self.kind
        )
        return next(own, f"{self.kind.__module__}.{getattr(self.kind, '__qualname__', self.kind)}")


def resolve(group: str, choice: str | Callable[..., Any], options: dict[str, Any]) -> Choice:
    instance = hasattr(choice, "state_dict") and not isinstance(choice, type)
    if callable(choice) and not instance:
        return Choice(choice, _with_tuples(choice, options))
    if not isinstance(choice, str):
        raise InputError(f"{group} must be a name or a class, not an instance. Give its arguments as options.")
    require_choice(group, choice, _names(group))
    defaults = dict(_preset(group, choice))
    if defaults["_target_"] is None:
        raise InputError(f"{choice} is for the command line. Give your class itself as {group}.")
    return Choice(Named(defaults.pop("_target_")), defaults | options)


def standalone(optimizer: str | Callable[..., Any], options: dict[str, Any]) -> Choice:
    """Resolve an optimizer for a network that is trained on its own, and not as a part of a forecaster."""
    has_changes = isinstance(optimizer, str) and optimizer in _names(_STANDALONE)
    return resolve("optimizer", optimizer, (_preset(_STANDALONE, optimizer) if has_changes else {}) | options)


def stored_choice(path: str) -> Callable[..., Any]:
    """Give the class itself if its package is already imported, and else its name.

    Of a user's own classes only an EKF is looked up, since it goes on learning online.
    """
    named = Named(path)
    package, _, name = path.rpartition(".")
    if named.built_in:
        return named.resolved() if package in sys.modules else named
    found = vars(sys.modules[package]).get(name) if package in sys.modules else None
    filters = getattr(sys.modules.get("gridnn.optim"), "EKF", ())
    return found if isinstance(found, type) and issubclass(found, filters) else named


@cache
def _defaults_of(maker: Callable[..., Any]) -> dict[str, Any]:
    """A built-in class that takes `**options` passes those on, and so has the keyword-only arguments of its base."""
    parameters = list(inspect.signature(maker).parameters.values())
    passes_on = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    if passes_on and isinstance(maker, type) and maker.__module__.startswith("gridnn."):
        inherited = inspect.signature(maker.__mro__[1]).parameters.values()
        parameters = [parameter for parameter in inherited if parameter.kind is parameter.KEYWORD_ONLY] + parameters
    given = (parameter for parameter in parameters if parameter.default is not parameter.empty)
    return {parameter.name: parameter.default for parameter in given if parameter.name not in _SET_BY_THE_FIT}


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))
    return type(value) in (bool, int, str, type(None)) or (type(value) is float and math.isfinite(value))


def _with_tuples(maker: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """JSON and YAML give a list where the class expects a tuple."""
    tuples = [name for name, default in _defaults_of(maker).items() if isinstance(default, tuple)]
    return options | {name: tuple(options[name]) for name in tuples if isinstance(options.get(name), list)}


@cache
def _names(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


@cache
def _preset(group: str, name: str) -> dict[str, Any]:
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8"))

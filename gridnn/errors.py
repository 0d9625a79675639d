"""The one error that users are meant to see, and the checks that raise it."""

import difflib
import inspect
import pkgutil
import re
from collections.abc import Callable, Collection
from numbers import Integral
from typing import Any, TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """A file, a setting or a stored model cannot be used. The message names the cause and the remedy."""


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}; got {value!r}.")


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} can be at most {most:,}; got {int(value):,}.")


def require_number(name: str, value: object, low: float, high: float = float("inf"), *, strict: bool = False) -> None:
    """Require low <= value < high, or low < value < high if `strict`."""
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (number and (low < value if strict else low <= value) and value < high):  # type: ignore[operator]
        ceiling = f" and below {high:g}" if high < float("inf") else ""
        raise InputError(
            f"{name} must be a number {'above' if strict else 'of at least'} {low:g}{ceiling}; got {value!r}."
        )


def require_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false; got {value!r}.")


def nearest(word: str, choices: Collection[str], count: int = 5) -> str:
    """The choices most like `word`, ready for a message."""
    spellings = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower(), spellings, count, cutoff=0)
    return ", ".join(repr(spellings[match]) for match in matches)


def listed(names: Collection[str], most: int = 20) -> str:
    """List the first of these names for a message, and count the rest."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, list(names)[:most])) + more


def build(group: str, maker: Callable[..., T], /, *args: Any, **options: Any) -> T:
    """Call `maker` with a user's options, and tell a refusal of them as the user's mistake."""
    try:
        return maker(*args, **options)
    except (TypeError, ValueError) as error:
        if unknown := re.search(r"unexpected keyword argument '(\w+)'", str(error)):
            known = [
                name for name in inspect.signature(maker).parameters if name not in ("params", "inputs", "options")
            ]
            raise InputError(
                f"{group} has no option {unknown[1]!r}. The nearest are {nearest(unknown[1], known)}."
            ) from error
        raise InputError(f"{group}: {error}") from error


def imported(path: Any, group: str) -> Any:
    try:
        return pkgutil.resolve_name(str(path))
    except (AttributeError, ImportError, ValueError) as error:
        raise InputError(
            f"The {group} {path!r} cannot be imported: {error}. Check the name, and PYTHONPATH."
        ) from error

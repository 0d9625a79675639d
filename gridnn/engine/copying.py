"""A copy of a predictor that can learn while the original stays as it was."""

from copy import deepcopy
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def copied(state: T) -> T:
    """As `deepcopy`, several times faster: it shares what is frozen, and seeks no cycles, of which state has none."""
    return _copied(state)


def _copied(state: Any) -> Any:
    if isinstance(state, int | float | str | tuple | None):
        return state
    if isinstance(state, np.ndarray):
        return state.copy()
    if isinstance(state, list):
        return list(map(_copied, state))
    if not (declared := getattr(state, "__dataclass_params__", None)):
        return deepcopy(state)
    if declared.frozen:
        return state
    twin = object.__new__(type(state))
    vars(twin).update({name: _copied(value) for name, value in vars(state).items()})
    return twin

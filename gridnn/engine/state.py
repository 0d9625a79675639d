"""The base of all components: how they are stored, copied and searched."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import MISSING, field, fields
from types import UnionType
from typing import Any, NamedTuple, Self, TypeVar, get_args, get_origin

import numpy as np

State = dict[str, Any]  # plain values and arrays, under keys that are spelt out
Reader = Callable[[Any], Any]
_PLAIN = {int, float, bool, str, np.ndarray, type(None)}
T = TypeVar("T")
C = TypeVar("C", bound="Component")


def stored(key: str, default: Any = MISSING, *, factory: Any = MISSING, read: Reader | None = None) -> Any:
    """Declare a field that is stored under `key`. Its annotation says how it is read back, unless `read` does."""
    return field(default=default, default_factory=factory, metadata={"key": key, "read": read})


class Component:
    """A component is a dataclass whose fields are all `stored`.

    A field may hold another component, or a list of them. A component never writes into an array that it holds, but
    replaces the array. Copies can therefore share their arrays.

    >>> from dataclasses import dataclass
    >>> @dataclass
    ... class Counter(Component):
    ...     count: int = stored("n", 0)
    >>> Counter.from_state({"n": 3})
    Counter(count=3)
    """

    def state_dict(self) -> State:
        return {slot.key: _written(getattr(self, slot.name)) for slot in _slots(type(self))}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**{slot.name: slot.read(state[slot.key]) for slot in _slots(cls)})

    def parts(self) -> Iterator["Component"]:
        """Yield the components that this one holds, apart from the frozen ones."""
        for name in _names_of_parts(type(self)):
            value = getattr(self, name)
            if isinstance(value, list):
                yield from value
            elif value is not None:
                yield value

    def walk(self, kind: type[C]) -> list[C]:
        """Find the components of one kind among its parts, at any depth."""
        found = []
        for part in self.parts():
            found += [part] if isinstance(part, kind) else part.walk(kind)
        return found

    def copy(self) -> Self:
        """Make a copy that can learn without changing this one."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        for name in _names_of_parts(type(self)):
            value = getattr(self, name)
            if isinstance(value, list):
                setattr(twin, name, [part.copy() for part in value])
            elif value is not None:
                setattr(twin, name, value.copy())
        return twin


def _per_class(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """Wrap `functools.cache`, under which mypy would take a dataclass's class for unhashable."""
    return functools.cache(function)


class _Slot(NamedTuple):
    name: str
    key: str
    read: Reader


@_per_class
def _slots(cls: Any) -> list[_Slot]:
    return [
        _Slot(declared.name, declared.metadata["key"], declared.metadata["read"] or _reader(declared.type))
        for declared in fields(cls)
    ]


@_per_class
def _names_of_parts(cls: Any) -> list[str]:
    return [declared.name for declared in fields(cls) if _can_learn(declared.type)]


def _can_learn(annotation: Any) -> bool:
    if get_origin(annotation) in (list, UnionType):
        return _can_learn(get_args(annotation)[0])
    is_component = isinstance(annotation, type) and issubclass(annotation, Component)
    return is_component and not annotation.__dataclass_params__.frozen


def _written(value: Any) -> Any:
    """A mapping is written as pairs, since its keys may be a user's names."""
    if type(value) in _PLAIN:  # most values, and so first
        return value
    if isinstance(value, list):
        return [_written(item) for item in value]
    if isinstance(value, dict):
        return [[name, _written(item)] for name, item in value.items()]
    return value.state_dict() if hasattr(value, "state_dict") else value


def _reader(annotation: Any) -> Reader:
    container = get_origin(annotation)
    if container is list:
        read_item = _reader(get_args(annotation)[0])
        return lambda items: [read_item(item) for item in items]
    if container is dict:
        read_value = _reader(get_args(annotation)[1])
        return lambda pairs: {name: read_value(value) for name, value in pairs}
    if container is UnionType:
        read_given = _reader(get_args(annotation)[0])
        return lambda value: None if value is None else read_given(value)
    return getattr(annotation, "from_state", lambda value: value)

"""Finding a column by a name that is easy to type."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gridnn.errors import InputError, nearest


def plain(name: object) -> str:
    """A name without its case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(name)).casefold())


def spellings(name: str) -> list[str]:
    """The name, and any other way to encode its accents. Some systems save an accent apart from its letter."""
    return list(dict.fromkeys([name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]))


def as_spelled_in(name: str, known: Container[str]) -> str:
    return next((spelling for spelling in spellings(name) if spelling in known), name)


def find_column(columns: Iterable[Any], wanted: object, option: str) -> Any:
    """The column called `wanted`: exactly, or plainly, or by its number from 1, or by a unique part of its name."""
    names = list(columns)
    key = plain(wanted)
    numbered = [name for number, name in enumerate(names, 1) if str(number) == str(wanted)]
    for matches in (
        [name for name in names if str(name) == str(wanted)],
        [name for name in names if key and plain(name) == key],
        numbered,
        [name for name in names if key and key in plain(name)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            listed = ", ".join(f"{names.index(name) + 1}: {name!r}" for name in matches[:8])
            raise InputError(
                f"{option}={wanted} fits several columns ({listed}). Give more of the name, or the number."
            )
    raise InputError(
        f"{option}: there is no column {wanted!r}. The nearest are {nearest(str(wanted), list(map(str, names)))}."
    )


@contextmanager
def noting(column: str, faults: dict[str, str] | None) -> Iterator[None]:
    """Note a column's error among the `faults`, if they are given, so that the rest of a fleet is still served."""
    try:
        yield
    except InputError as error:
        if faults is None:
            raise
        faults[column] = str(error)


def as_list(value: Any) -> list:
    """An option that takes one thing or several."""
    return (
        [] if value is None else list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    )

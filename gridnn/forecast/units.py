"""The units of a user's frame become fields of a model's source, and later frames are brought to them."""

import logging
from dataclasses import replace

import pandas as pd

from gridnn.engine.store.source import Source
from gridnn.errors import InputError
from gridnn.units import converted, factor_between, unit_in

log = logging.getLogger(__name__)


def units_of(frame: pd.DataFrame) -> dict[str, str]:
    """Give each column's unit: that which the file stated, as `read_series` notes it, or else the heading's."""
    stated = frame.attrs.get("units", {})
    return {name: unit for name in frame if (unit := stated.get(name) or unit_in(name))}


def with_column_as(frame: pd.DataFrame, column: str, name: str) -> pd.DataFrame:
    """Give a column the name that the model knows. Its unit goes with it, though its old heading named that."""
    units = {key: unit for key, unit in frame.attrs.get("units", {}).items() if key != name}
    unit = units_of(frame).get(column)
    renamed = frame.assign(**{name: frame[column]})
    renamed.attrs["units"] = units | ({name: unit} if unit else {})
    return renamed


def with_unit(frame: pd.DataFrame, column: str, unit: str | None) -> pd.DataFrame:
    """Note the unit that the option `dataset.unit` gives a column. It must not contradict the file."""
    if not unit:
        return frame
    _require_alike(unit, units_of(frame).get(column), f"the file gives {column!r}")
    noted = frame.copy(deep=False)
    noted.attrs["units"] = frame.attrs.get("units", {}) | {column: unit}
    return noted


def source_in(source: Source, unit: str) -> Source:
    """Give a unit to the target of a model that has none. It must not contradict one that the model has."""
    _require_alike(unit, source.unit, "the model is")
    return source if source.unit else replace(source, units=source.units | {source.target: unit})


def _require_alike(given: str, known: str | None, subject: str) -> None:
    try:
        alike = known is None or factor_between(given, known) == 1
    except InputError:
        alike = False
    if not alike:
        raise InputError(f"dataset.unit is {given}, but {subject} in {known}. Leave the option out.")


def in_the_unit_of_training(column: pd.Series, unit: str, wanted: str) -> pd.Series:
    try:
        values = converted(column, unit, wanted)
    except InputError as error:
        raise InputError(
            f"The column {column.name!r} is in {unit}, but it was in {wanted} in training. Export it in {wanted}."
        ) from error
    if values is not column:
        log.warning("The column %r is in %s, and is converted to training's %s.", column.name, unit, wanted)
    return values

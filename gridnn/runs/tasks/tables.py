"""The `dataset` of a config becomes a task's rows: from a file, a query, a built-in series or a function."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data import untimed
from gridnn.data.builtin import load_dataset
from gridnn.data.columns import as_list, find_column
from gridnn.errors import InputError, listed
from gridnn.runs import datasets
from gridnn.runs.tasks.functions import table_from
from gridnn.runs.tasks.options import dataset_defaults
from gridnn.tasks.rows import Columns, Rows
from gridnn.units import converted, quantity_of, unit_in, without_unit

log = logging.getLogger(__name__)

_OF_THE_TASKS = ("_target_", "test", "sequence")


def reading_options(dataset: dict[str, Any]) -> dict[str, Any]:
    return {name: dataset[name] for name in untimed.OPTIONS if dataset[name] is not None}


def load(dataset: dict[str, Any], takes_sequences: bool) -> tuple[pd.DataFrame, Columns]:
    """Give the table, and the columns that the options choose from it."""
    location = datasets.location(dataset, "path", "query")
    arguments = {name: value for name, value in dataset.items() if name not in (*dataset_defaults(), *_OF_THE_TASKS)}
    if location is not None and (dataset["name"] or "_target_" in dataset):
        raise InputError("dataset.path and dataset.query are for rows of your own. Add dataset=file.")
    if "_target_" in dataset:
        return _generated(dataset, arguments, takes_sequences)
    if arguments:
        raise InputError(f"There is no option 'dataset.{min(arguments)}'. --help lists them all.")
    if dataset["name"]:
        frame = load_dataset(dataset["name"]).reset_index(drop=True)
    elif location is None:
        raise InputError("dataset=file needs a file: give dataset.path=FILE.")
    else:
        frame = untimed.read_untimed(location, dataset.get("sequence"), **reading_options(dataset))
    return frame, _chosen(frame, dataset)


def rows_of(frame: pd.DataFrame, columns: Columns, needs_targets: bool = True) -> Rows:
    """Take the columns by their names. Unless it `needs_targets`, those that the table lacks are missing values."""
    wanted = [*columns.inputs, *columns.targets]
    frame = _under_these_headings(frame, wanted)
    if lacking := [name for name in (wanted if needs_targets else columns.inputs) if name not in frame]:
        raise InputError(f"The table lacks the columns {listed(lacking)}. It has {listed(list(frame))}.")
    frame = frame.assign(**{name: np.nan for name in columns.targets if name not in frame})
    for name in wanted:
        if not _holds_numbers(frame[name]):
            raise InputError(f"The column {name!r} holds text, and not numbers.")
        if np.isinf(frame[name].astype(float)).any():
            raise InputError(f"The column {name!r} holds an infinite value. Leave that cell empty.")

    records = None
    if columns.sequence in frame:
        records = pd.factorize(frame[columns.sequence])[0]
        if (records < 0).any():
            raise InputError(f"Row {records.argmin() + 1} has no {columns.sequence!r}, so its record is unknown.")
    elif columns.sequence:
        log.warning("The table has no column %r, so all its rows are taken as one record.", columns.sequence)
    rows = Rows.of(frame[columns.inputs].to_numpy(float), frame[columns.targets].to_numpy(float), records)
    if incomplete := np.count_nonzero(~rows.complete):
        gappy = listed([name for name in columns.inputs if frame[name].isna().any()])
        log.warning(
            "%d of the %d rows lack an input (%s), so nothing is predicted for them.", incomplete, len(rows), gappy
        )
    return rows


def _under_these_headings(frame: pd.DataFrame, wanted: list[str]) -> pd.DataFrame:
    """A later file may spell a heading differently, or have the column in another unit."""
    others = [name for name in frame if name not in wanted and _holds_numbers(frame[name])]
    for name in (name for name in wanted if name not in frame):
        alike = [other for other in others if without_unit(other) == without_unit(name) != ""]
        if len(alike) == 1:
            frame = frame.assign(**{name: _in_the_unit_of(name, frame[alike[0]])})
    return frame


def _in_the_unit_of(heading: str, column: pd.Series) -> pd.Series:
    unit = unit_in(str(column.name))
    wanted = unit_in(heading)
    if unit == wanted:
        return column
    if not (unit and wanted and quantity_of(unit) == quantity_of(wanted)):
        raise InputError(f"The column {column.name!r} may not be in the unit of {heading!r}. If it is, rename it.")
    return converted(column, unit, wanted)


def _holds_numbers(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) or column.isna().all()


def _chosen(frame: pd.DataFrame, dataset: dict[str, Any]) -> Columns:
    if dataset["target"] is None:
        raise InputError(f"Say which columns to predict, as in dataset.target=NAME. There are {listed(list(frame))}.")
    targets = _found(frame, dataset["target"], "target")
    sequence = None if dataset.get("sequence") is None else find_column(frame, dataset["sequence"], "sequence")
    inputs = _found(frame, dataset["inputs"], "inputs") or _other_columns(frame, [*targets, sequence])
    if both := [name for name in inputs if name in (*targets, sequence)]:
        raise InputError(f"The column {both[0]!r} cannot also be an input. Leave it out of dataset.inputs.")
    if not inputs or not targets:
        raise InputError("The table needs a column of numbers for an input, and another for a target.")
    return Columns(inputs, targets, sequence)


def _found(frame: pd.DataFrame, wanted: Any, option: str) -> list[str]:
    return list(dict.fromkeys(find_column(frame, name, option) for name in as_list(wanted)))


def _other_columns(frame: pd.DataFrame, taken: list[str | None]) -> list[str]:
    """The first column is no input if it has no heading and only numbers the rows, as pandas and R write it."""
    others = [name for name in frame if name not in taken]
    numbering = [name for name in others[:1] if name == "column 1" and _counts_the_rows(frame[name])]
    texts = [name for name in others if not _holds_numbers(frame[name])]
    if texts:
        log.warning("These columns are no inputs, since they do not hold numbers: %s.", listed(texts))
    inputs = [name for name in others if name not in (*numbering, *texts)]
    if rising := [name for name in inputs if (frame[name].astype(float).diff()[1:] > 0).all()]:
        log.warning(
            "These inputs rise in every row, as a time does: %s. dataset.inputs can leave them out.", listed(rising)
        )
    return inputs


def _counts_the_rows(column: pd.Series) -> bool:
    return _holds_numbers(column) and column.iloc[0] in (0, 1) and bool((column.diff()[1:] == 1).all())


def _generated(
    dataset: dict[str, Any], arguments: dict[str, Any], takes_sequences: bool
) -> tuple[pd.DataFrame, Columns]:
    if dataset["_target_"] is None:
        raise InputError("Name your function, as in dataset._target_=my_module.rows.")
    if of_files := reading_options(dataset):
        raise InputError(f"dataset.{min(of_files)} is for a file, but these rows come from a function.")
    frame, usual = table_from(dataset["_target_"], arguments, takes_sequences)
    sequence = dataset.get("sequence") or usual.sequence
    inputs = dataset["inputs"] or [name for name in usual.inputs if name != sequence]
    return frame, _chosen(frame, {"inputs": inputs, "target": dataset["target"] or usual.targets, "sequence": sequence})

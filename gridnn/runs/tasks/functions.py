"""What a dataset's function returns becomes a table."""

import random
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import Dataset, IterableDataset

from gridnn.errors import InputError, build, imported
from gridnn.tasks.rows import Columns
from gridnn.training.arrays import as_array, holds_sequences, require_same_order

RECORD = "sequence"  # the column that numbers the sequences, if there are several


def table_from(path: str, arguments: dict[str, Any], takes_sequences: bool) -> tuple[pd.DataFrame, Columns]:
    x, y = _pair(_called(path, arguments))
    if not (takes_sequences and holds_sequences(x)):
        return _side_by_side(x, y)
    if len(x) != len(y):
        raise InputError(f"x has {len(x)} sequences, but y has {len(y)}.")
    frames, columns = zip(*map(_side_by_side, x, y), strict=True)
    if any(own != columns[0] for own in columns):
        raise InputError("The sequences must all have the same inputs and targets.")
    numbered = [frame.assign(**{RECORD: number}) for number, frame in enumerate(frames)]
    return pd.concat(numbered, ignore_index=True), columns[0]._replace(sequence=RECORD)


def _called(path: str, arguments: dict[str, Any]) -> Any:
    """A function that draws random numbers must give every run the same rows."""
    function = imported(path, "dataset")
    random.seed(0)
    np.random.seed(0)
    torch.manual_seed(0)
    return build("dataset", function, **arguments)


def _pair(returned: Any) -> tuple[Any, Any]:
    if isinstance(returned, Dataset):
        indexed: Any = returned
        items = list(returned) if isinstance(returned, IterableDataset) else [indexed[i] for i in range(len(indexed))]
        if items and all(isinstance(item, list | tuple) and len(item) == 2 for item in items):
            return [as_array(x, "x") for x, _ in items], [as_array(y, "y") for _, y in items]
    elif isinstance(returned, list | tuple) and len(returned) == 2:
        return returned[0], returned[1]
    raise InputError("The dataset's function must return a pair (x, y), or a torch Dataset of such pairs.")


def _side_by_side(x: Any, y: Any) -> tuple[pd.DataFrame, Columns]:
    require_same_order(x, y)
    inputs = _as_frame(x, "x")
    targets = _as_frame(y, "y")
    if len(inputs) != len(targets):
        raise InputError(f"x and y must have the same number of rows; got {len(inputs)} and {len(targets)}.")
    if shared := [name for name in targets if name in inputs]:
        raise InputError(f"x and y both have a column {shared[0]!r}. Rename one.")
    return inputs.join(targets), Columns(list(inputs), list(targets))


def _as_frame(values: Any, letter: str) -> pd.DataFrame:
    """Columns without names are called x1, x2 and so on."""
    if isinstance(values, pd.Series) and isinstance(values.name, str):
        values = values.to_frame()
    if isinstance(values, pd.DataFrame) and all(isinstance(name, str) for name in values):
        return values.reset_index(drop=True)
    array = as_array(values, letter)
    if array.ndim not in (1, 2):
        raise InputError(f"{letter} must have a row for each sample, and a column for each value; got {array.shape}.")
    array = array[:, None] if array.ndim == 1 else array
    names = [f"{letter}{number}" for number in range(1, array.shape[1] + 1)]
    return pd.DataFrame(array, columns=names if len(names) > 1 else [letter])

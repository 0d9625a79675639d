"""A user's arrays, tensors or frames become `Samples`, or are refused with the reason."""

from typing import Any

import numpy as np
import pandas as pd
import torch

from gridnn.errors import InputError, listed
from gridnn.training.objective import Samples


def samples_of(x: Any, y: Any, recurrent: bool) -> Samples:
    """For a model with a memory, `x` is one sequence, a stack of them, or a list of unequal ones."""
    if recurrent and holds_sequences(x):
        if len(x) != len(y):
            raise InputError(f"x has {len(x)} sequences, but y has {len(y)}.")
        sequences = [_samples(*pair, recurrent, f" of sequence {n}") for n, pair in enumerate(zip(x, y, strict=True))]
        if len({(one.x.shape[1:], one.y.shape[1:]) for one in sequences}) > 1:
            raise InputError("The sequences must all have the same numbers of inputs and of targets.")
        samples = Samples.joined(sequences)
    else:
        samples = _samples(x, y, recurrent, "")
    if not samples.count:
        raise InputError("Every target is missing, so there is nothing to score.")
    return samples


def with_columns_of(training: Any, values: Any, name: str) -> Any:
    """Put the columns of a frame in the order of the training frame's, since a module knows them only by place."""
    if not (isinstance(training, pd.DataFrame) and isinstance(values, pd.DataFrame)):
        return values
    if training.columns.equals(values.columns):
        return values
    if set(training) != set(values):
        raise InputError(
            f"The validation's {name} has the columns {listed(list(values))}, not {listed(list(training))}."
        )
    return values[training.columns]


def require_same_order(x: Any, y: Any) -> None:
    """Rows are paired by place, which is wrong if one of two frames has been shuffled or sorted."""
    if not all(isinstance(values, pd.DataFrame | pd.Series) for values in (x, y)):
        return
    if not x.index.equals(y.index) and set(x.index) == set(y.index):
        raise InputError(
            "x and y have the same index in different orders. Give y.loc[x.index], or arrays to pair the rows by place."
        )


def as_array(values: Any, name: str) -> np.ndarray:
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu()
        values = values.float() if values.dtype == torch.bfloat16 else values  # which NumPy lacks
    try:
        array = np.asarray(values, order="C")
    except ValueError as error:
        raise InputError(
            f"The rows of {name} have unequal lengths. Unequal sequences need a gridnn.models.Recurrent, "
            "and each needs the shape (steps, inputs)."
        ) from error
    try:
        return _as_numbers(array)
    except (TypeError, ValueError) as error:
        texts = list(values.select_dtypes(exclude=["number", "bool"])) if isinstance(values, pd.DataFrame) else []
        culprits = f"; look at the columns {listed(texts)}" if texts else ""
        raise InputError(f"{name} must hold real numbers{culprits}.") from error


def _as_numbers(array: np.ndarray) -> np.ndarray:
    """Objects may be numbers, as in a frame of mixed columns. Texts, times and complex numbers are not."""
    if array.dtype == object:
        return np.where(pd.isna(array), np.nan, array).astype(np.float64)
    return array if array.dtype.kind in "fiu" else array.astype(np.float64, casting="safe")


def holds_sequences(x: Any) -> bool:
    """Whether `x` is a stack or a list of sequences, and not one sequence."""
    if isinstance(x, list | tuple) and x:
        return as_array(x[0], "x").ndim == 2
    return getattr(x, "ndim", None) == 3


def _samples(x: Any, y: Any, recurrent: bool, where: str) -> Samples:
    require_same_order(x, y)
    inputs = np.atleast_1d(as_array(x, f"x{where}"))
    targets = np.atleast_1d(as_array(y, f"y{where}")).astype(np.float64)
    if len(inputs) != len(targets) or not len(inputs):
        raise InputError(f"x and y{where} must have the same number of rows; got {len(inputs)} and {len(targets)}.")
    inputs = inputs[:, None] if inputs.ndim == 1 else inputs
    inputs = inputs.astype(np.float64) if recurrent else inputs
    targets = targets.reshape(len(targets), -1)

    by_row = inputs.reshape(len(inputs), -1)
    gaps = np.isnan(by_row).all(axis=1) & recurrent
    faulty = np.flatnonzero(~np.isfinite(by_row).all(axis=1) & ~gaps)
    if len(faulty):
        raise InputError(f"x{where} has a missing or infinite value in row {faulty[0]}. Fill it, or drop the row.")
    if np.isinf(targets).any():
        raise InputError(f"y{where} has an infinite value. Replace it with NaN, which is not scored.")
    return Samples(inputs, targets[:, 0] if targets.shape[1] == 1 else targets)

"""Where a model, its samples and an optimizer meet. `fitting.fit` trains a network."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    # A preset and stored models name this class. It is imported on first use, since the daily job does without torch.
    if name == "LeastSquares":
        return import_module("gridnn.training.least_squares").LeastSquares
    raise AttributeError(f"module 'gridnn.training' has no attribute {name!r}")

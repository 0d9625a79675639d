"""Where a model, its samples and an optimizer meet."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridnn.training.least_squares import LeastSquares

__all__ = ["LeastSquares"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the daily job can have a `Session` without torch.
    if name in __all__:
        return getattr(import_module("gridnn.training.least_squares"), name)
    raise AttributeError(f"module 'gridnn.training' has no attribute {name!r}")

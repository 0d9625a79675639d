"""Where a model, its samples and an optimizer meet. `fit` trains a network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridnn.training.fitting import fit
    from gridnn.training.least_squares import LeastSquares

__all__ = ["LeastSquares", "fit"]
_MODULES = {"LeastSquares": "least_squares", "fit": "fitting"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the daily job can have a `Session` without torch.
    if name in _MODULES:
        return getattr(import_module(f"gridnn.training.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'gridnn.training' has no attribute {name!r}")

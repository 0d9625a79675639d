"""Where a model, its samples and an optimizer meet."""

from gridnn.training.least_squares import LeastSquares

__all__ = ["LeastSquares"]

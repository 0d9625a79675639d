"""A quantile is the forecast plus `Spread` x `Shape`, read at a level that `Shares` corrects."""

from gridnn.engine.quantiles.shape import Shape, normal_scores
from gridnn.engine.quantiles.shares import Shares
from gridnn.engine.quantiles.spread import Spread

__all__ = ["Shape", "Shares", "Spread", "normal_scores"]

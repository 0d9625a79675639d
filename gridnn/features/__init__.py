"""A frame becomes a model's inputs. A feature set says which readings, and what else, a forecast looks at."""

from gridnn.features.auto import Auto
from gridnn.features.taps import Cao, Current, Lags, Template

__all__ = ["Auto", "Cao", "Current", "Lags", "Template"]

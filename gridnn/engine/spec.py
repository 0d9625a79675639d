"""What a fit has fixed for the rest of a model's life."""

from dataclasses import dataclass

from gridnn.engine.forecasts import Levels
from gridnn.engine.horizon import Horizon
from gridnn.engine.method import Method
from gridnn.engine.state import Component, stored


@dataclass(frozen=True)
class Spec(Component):
    horizon: Horizon = stored("horizon")
    levels: Levels = stored("levels")
    # The number of rows in the fit. No forecast is claimed from an origin before the last of them.
    trained: int = stored("trained")
    grows_at: int | None = stored("grows_at", None)  # the number of rows at which the model is fitted again
    method: Method | None = stored("method", None)  # that it was fitted by, if that is known
    bounds_the_mean: bool = stored("bounds_the_mean", True)  # whether the mean is kept to what the quantiles allow

"""What is to be trained, with every name already resolved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from torch import nn

from gridnn.engine.ensemble import Folds
from gridnn.engine.forecasts import Levels
from gridnn.engine.horizon import Horizon
from gridnn.features.layout import Layout
from gridnn.training.modules import new_model
from gridnn.training.recipe import Recipe

MIN_SAMPLES = 10
FEWEST_FOLDS = 4
BLOCKS_PER_FOLD = 4  # at the least


@dataclass(frozen=True)
class Plan:
    """The fields are `Forecaster`'s options of the same names."""

    AS_GIVEN: ClassVar = ("bounds", "members", "validation", "refit", "weigh", "backend", "device", "seed")

    horizon: Horizon
    levels: Levels
    bounds: str | Sequence[float | None] | None
    recursive: bool
    layout: Layout
    model: Callable[..., Any]
    model_options: dict[str, Any]
    recipe: Recipe
    open_epochs: bool  # whether the recipe's are left to the fit
    members: int | None
    validation: float | None
    refit: bool | None
    weigh: bool | None
    backend: str
    device: str
    seed: int

    def new_model(self, inputs: int, layout: Layout, seed: int) -> nn.Module:
        return new_model(self.model, self.model_options, inputs, layout.delays, seed, self.device)


def folds_for(rows: int, day: int, members: int) -> Folds:
    """Whole weeks, since a row's neighbours are nearly the same sample; shorter stretches for a short series."""
    count = max(members, FEWEST_FOLDS)
    longest = max(rows // (BLOCKS_PER_FOLD * count), 1)
    block = min(longest, 7 * day or longest)
    return Folds(block // day * day if block >= day > 0 else block, count, rows)

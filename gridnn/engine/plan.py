"""What is to be trained, with every name already resolved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from gridnn.engine.forecasts import Levels
from gridnn.engine.horizon import Horizon
from gridnn.features.feature_set import FeatureSet

if TYPE_CHECKING:
    from gridnn.training.recipe import Recipe

MIN_SAMPLES = 10
VALIDATION = 0.15  # of the rows, if the members are not cross-validated


@dataclass(frozen=True)
class Plan:
    """Most fields are `Forecaster`'s options of the same names."""

    AS_GIVEN: ClassVar = ("bounds", "members", "validation", "refit", "weigh", "grow", "backend", "device", "seed")

    horizon: Horizon
    levels: Levels
    bounds: str | Sequence[float | None] | None
    recursive: bool
    features: FeatureSet
    model: Callable[..., Any]
    model_options: dict[str, Any]
    recipe: "Recipe"
    open_epochs: bool  # whether the recipe's epochs are left to the fit
    default_method: bool  # whether an EKF that is not tuned trains on the default features
    members: int | None
    validation: float | None
    refit: bool | None
    weigh: bool | None
    grow: bool | None
    backend: str
    device: str
    seed: int

    @property
    def several_members(self) -> bool:
        return self.members > 1 if self.members else self.default_method

    @property
    def cross_validated(self) -> bool:
        """Whether each member leaves out a fold of its own. Otherwise all leave out the last rows."""
        return self.several_members and self.validation is None and self.refit is None

    def split(self, rows: int) -> int:
        """The first of those last rows."""
        share = VALIDATION if self.validation is None else self.validation
        return rows if self.cross_validated else rows - int(share * rows + 1e-9)

"""What the candidates are fitted on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from gridnn.engine.method import Method, first_held_out
from gridnn.engine.store.series import Series
from gridnn.features.feature_set import FeatureSet
from gridnn.training.session import Watch

if TYPE_CHECKING:
    from gridnn.engine.networks.trainer import Trainer


@dataclass(frozen=True)
class TrainingSet:
    method: Method
    series: Series
    features: FeatureSet  # fitted to the rows before the split
    leads: list[int]  # that networks must forecast
    depth: int  # the fewest rows that their timelines must reach back
    has_quantiles: bool  # whether the user asked for any
    trainer: "Trainer"
    watch: Watch | None  # is shown one network's training curve

    @property
    def stop(self) -> int:
        return len(self.series.checks)

    @property
    def split(self) -> int:
        """The first of the validation rows."""
        return first_held_out(self.method.validation, self.stop)

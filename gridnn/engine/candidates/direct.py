"""Direct forecasting: each group of leads has networks of its own."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridnn.engine.candidates.base import Candidate, Needs, Prediction, Stages
from gridnn.engine.candidates.group_training import curve_unit, tasks_of, untrained_groups, with_networks
from gridnn.engine.candidates.lead_group import CHUNK, LeadGroup, UnscaledInputs, examples_of, sharing_columns
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.networks.ensemble import NamedNetwork
from gridnn.engine.state import State, stored
from gridnn.engine.store.series import Series, View
from gridnn.features import Auto, Cao, Current, Lags, Template
from gridnn.features.feature_set import FeatureSet
from gridnn.features.residuals import ResidualFeatures
from gridnn.training.session import Session

if TYPE_CHECKING:
    from gridnn.engine.networks.trainer import TrainedEnsemble

_FEATURE_SETS: list[type[FeatureSet]] = [Auto, ResidualFeatures, Lags, Current, Cao, Template]


def _features_from(state: State) -> FeatureSet:
    return {cls.kind: cls for cls in _FEATURE_SETS}[state["kind"]].from_state(state)


@dataclass
class ChosenModel(Candidate):
    """The candidate that runs the model which the user chose, and gives the forecast that is called "networks"."""

    stepwise = False  # whether a forecast is made of all the steps before it

    features: FeatureSet = stored("features", read=_features_from)
    groups: list[LeadGroup] = stored("groups")

    @classmethod
    @abstractmethod
    def fit(cls, training: TrainingSet) -> Stages["ChosenModel"]: ...

    @property
    def needs(self) -> Needs:
        return Needs(rows=self.features.look_back)

    def given_forecasts(self, view: View) -> dict[str, np.ndarray]:
        """Give the columns that are themselves forecasts of the target, such as a vendor's."""
        return {}

    def learn(self, series: Series, rows: range, session: Session) -> None:
        for groups in sharing_columns(self.groups):
            for group, examples in zip(groups, examples_of(groups, series, rows, self.features), strict=True):
                for ensemble in group.ensembles.values():
                    ensemble.learn(examples, series.history.first + rows.start, session)

    def named_networks(self, series: Series) -> dict[str, NamedNetwork]:
        networks: dict[str, NamedNetwork] = {}
        for group in self.groups:
            view = series.at_one_lead_each(np.array([len(series.checks)]), group.leads)
            networks |= group.networks.named(group.name, list(self.features.columns(view.window)), self.features.delays)
        return networks


class Direct(ChosenModel):
    """Networks for each group of leads and, if forecasts are combined, a ridge on the same inputs."""

    kind = "direct"

    @classmethod
    def fit(cls, training: TrainingSet, longest: float = np.inf) -> Stages[ChosenModel]:
        """Train the groups that begin at or before the lead `longest`."""
        groups = untrained_groups(training, longest)

        def assembled(ensembles: list["TrainedEnsemble"], rows: int) -> Direct:
            pairs = zip(groups, ensembles, strict=True)
            return cls(training.features, [with_networks(*pair, rows, training.method.combined) for pair in pairs])

        trained = training.trainer.train(*tasks_of(groups, training))
        refitted = training.trainer.refit(*trained)
        in_sample = assembled([ensemble._replace(folds=None) for ensemble in trained], training.split)
        return Stages(
            out_of_fold=assembled(trained, training.split) if trained[0].folds else in_sample,
            in_sample=in_sample,
            final=assembled(refitted, training.stop) if training.method.refits_on_all_rows else in_sample,
            members=[member for ensemble in refitted for member in ensemble.members],
            unit=curve_unit(groups, training),
        )

    def predict(self, view: View) -> dict[str, Prediction]:
        return {name: Prediction(mean) for name, mean in self.means(view).items()}

    def means(self, view: View) -> dict[str, np.ndarray]:
        means = {name: np.full(len(view), np.nan) for name in self.groups[0].ensembles}
        for groups in sharing_columns(self.groups):
            served = np.flatnonzero(np.any([group.serves(view.leads) for group in groups], axis=0))
            for start in range(0, len(served), CHUNK):
                self._fill(means, groups, view, served[start : start + CHUNK])
        return means

    def _fill(self, means: dict[str, np.ndarray], groups: list[LeadGroup], view: View, rows: np.ndarray) -> None:
        leads = [lead for group in groups for lead in group.leads[:2]]
        only_lead = leads[0] if len(leads) == 1 else None
        inputs = UnscaledInputs.of(view.window.take(rows, only_lead), self.features)
        for group in groups:
            own = np.flatnonzero(group.serves(view.leads[rows]))
            if len(own):
                for name, mean in group.predict(inputs.take(own), self.features, view.states).items():
                    means[name][rows[own]] = mean

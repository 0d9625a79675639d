"""Direct forecasting: each group of leads has networks of its own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import NETWORKS, Candidate, Fitted, Forecast, Labelled, Training, labelled
from gridnn.engine.candidates.group_training import curve_unit, train_members, untrained_groups, with_members
from gridnn.engine.candidates.lead_group import CHUNK, LeadGroup
from gridnn.engine.networks import Folds, Network
from gridnn.engine.series import Inputs, Series
from gridnn.engine.timeline import Timeline
from gridnn.features import Auto, Cao, Current, Lags, Template
from gridnn.features.feature_set import FeatureSet
from gridnn.features.residuals import Residuals
from gridnn.training.session import Session

_FEATURE_SETS: dict[str, type[FeatureSet]] = {
    each.kind: each for each in (Auto, Residuals, Lags, Current, Cao, Template)
}


@dataclass
class Direct(Candidate):
    """Gives the forecast of the networks and, if forecasts are combined, that of a ridge on the same inputs."""

    kind = "direct"
    features: FeatureSet
    groups: list[LeadGroup]

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        return None if training.two_stage or training.plan.recursive else cls.train(training)

    @classmethod
    def train(cls, training: Training, longest: float = np.inf) -> Fitted:
        """Train the groups that begin at or before the lead `longest`."""
        groups = untrained_groups(training, longest)
        members, folds = train_members(groups, training)

        def assembled(members: list, folds: Folds | None, rows: int) -> "Direct":
            pairs = zip(groups, members, strict=True)
            return cls(training.features, [with_members(*pair, folds, rows, training.combined) for pair in pairs])

        trained = [member for group in members for member in group]
        final = in_sample = assembled(members, None, training.split)
        if training.refits:
            trained = training.trainer.refit(trained)
            again = iter(trained)
            final = assembled([[next(again) for _ in group] for group in members], None, training.stop)
        out_of_fold = assembled(members, folds, training.split) if folds else in_sample
        return Fitted(out_of_fold, in_sample, final, trained, curve_unit(groups, training))

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        window, means = inputs.window, {name: np.full(len(inputs), np.nan) for name in self.groups[0].ensembles}
        leads = window.each_lead
        for group in self.groups:
            served = np.flatnonzero((leads >= group.leads[0]) & (leads <= group.leads[-1]))
            for start in range(0, len(served), CHUNK):
                chunk = served[start : start + CHUNK]
                part = window.take(chunk, lead=group.leads[0] if len(group.leads) == 1 else None)
                for name, mean in group.predict(part, self.features).items():
                    means[name][chunk] = mean
        return {name: Forecast(mean) for name, mean in means.items()}

    def learn(self, series: Series, rows: range, session: Session) -> None:
        for group in self.groups:
            examples = group.examples(series, rows, self.features)
            for ensemble in group.ensembles.values():
                ensemble.learn(examples, series.history.first + rows.start, session)

    @property
    def networks(self) -> list[Network]:
        return [member for group in self.groups for member in group.ensembles[NETWORKS].members]

    def labelled_networks(self, series: Series) -> dict[str, Labelled]:
        networks: dict[str, Labelled] = {}
        for group in self.groups:
            leads, window = group.leads, series.at_one_lead_each(np.array([len(series.checks)]), group.leads).window
            name = f"lead {leads[0]}" if len(leads) == 1 else f"leads {leads[0]} to {leads[-1]}"
            inputs = list(self.features.columns(window))
            networks |= labelled(name, group.ensembles[NETWORKS].members, inputs, self.features.delays)
        return networks

    @property
    def timelines(self) -> list[Timeline]:
        ensembles = [ensemble for group in self.groups for ensemble in group.ensembles.values()]
        return [member.timeline for ensemble in ensembles for member in ensemble.members]

    @property
    def look_back(self) -> int:
        return self.features.look_back

    def state_dict(self) -> State:
        groups = [group.state_dict() for group in self.groups]
        return {"kind": self.kind, "features": self.features.state_dict(), "groups": groups}

    @classmethod
    def from_state(cls, state: State) -> Self:
        features = _FEATURE_SETS[state["features"]["kind"]].from_state(state["features"])
        return cls(features, [LeadGroup.from_state(group) for group in state["groups"]])


@dataclass
class OnDirect(Candidate):
    """A candidate that holds a direct one, and whose networks are that one's."""

    direct: Direct

    @property
    def features(self) -> FeatureSet:
        return self.direct.features

    @property
    def networks(self) -> list[Network]:
        return self.direct.networks

    def labelled_networks(self, series: Series) -> dict[str, Labelled]:
        return self.direct.labelled_networks(series)

    @property
    def timelines(self) -> list[Timeline]:
        return self.direct.timelines

    @property
    def look_back(self) -> int:
        return self.direct.look_back

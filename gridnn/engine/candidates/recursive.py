"""Recursive forecasting: a forecast of one step is applied over and over to its own results."""

from dataclasses import replace

import numpy as np

from gridnn.engine.candidates.base import Prediction, Stages
from gridnn.engine.candidates.direct import ChosenModel, Direct
from gridnn.engine.candidates.lead_group import UnscaledInputs
from gridnn.engine.candidates.training_set import TrainingSet
from gridnn.engine.forecasts import NETWORKS
from gridnn.engine.store.series import View
from gridnn.features.history import Window


class Recursive(Direct):
    """The candidate whose one group of networks serves lead 1, and is run again on its own forecasts."""

    kind = "recursive"
    stepwise = True

    @classmethod
    def fit(cls, training: TrainingSet, longest: float = np.inf) -> Stages[ChosenModel]:
        """A ridge would need a recursion of its own, so there is none."""
        return super().fit(replace(training, method=replace(training.method, combined=False)), longest)

    def predict(self, view: View) -> dict[str, Prediction]:
        origins, places = np.unique(view.window.origins, return_inverse=True)
        paths = np.empty((len(origins), view.leads.max()))
        for taken in range(paths.shape[1]):
            step = Window(view.series.history, origins, 1, paths[:, :taken])
            mean = self.groups[0].predict(UnscaledInputs.of(step, self.features), self.features, view.states)[NETWORKS]
            paths[:, taken] = view.through(step).clip(mean)
        return {NETWORKS: Prediction(paths[places, view.leads - 1])}

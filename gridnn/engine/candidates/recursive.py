"""Recursive forecasting: a forecast of one step is applied over and over to its own results."""

from dataclasses import replace
from typing import Self

import numpy as np

from gridnn.engine import State
from gridnn.engine.candidates.base import NETWORKS, Fitted, Forecast, Training
from gridnn.engine.candidates.direct import Direct, OnDirect
from gridnn.engine.series import Inputs, Series
from gridnn.features.history import Window
from gridnn.training.session import Session


class Recursive(OnDirect):
    kind = "recursive"

    @classmethod
    def fit(cls, training: Training) -> Fitted | None:
        if not training.plan.recursive:
            return None
        step = Direct.train(replace(training, combined=False))
        return Fitted(cls(step.out_of_fold), cls(step.in_sample), cls(step.final), step.trained, step.unit)

    def predict(self, inputs: Inputs) -> dict[str, Forecast]:
        window, group = inputs.window, self.direct.groups[0]
        origins, places = np.unique(window.origins, return_inverse=True)
        paths = np.empty((len(origins), np.max(window.leads)))
        for taken in range(paths.shape[1]):
            step = Window(window.history, origins, 1, paths[:, :taken])
            paths[:, taken] = Inputs(inputs.series, step).clip(group.predict(step, self.features)[NETWORKS])
        return {NETWORKS: Forecast(paths[places, window.leads - 1])}

    def learn(self, series: Series, rows: range, session: Session) -> None:
        self.direct.learn(series, rows, session)

    def state_dict(self) -> State:
        return {"kind": self.kind, "direct": self.direct.state_dict()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(Direct.from_state(state["direct"]))

"""How networks become forecasts for several leads: directly, by repeating one step, or on top of a weather model."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.ensemble import Ensemble
from gridnn.engine.lead_group import CHUNK, LeadGroup
from gridnn.engine.rules import Rules
from gridnn.engine.weather_model import WeatherModel
from gridnn.features.auto import DAYS
from gridnn.features.history import History, Window, mean_of_known
from gridnn.features.layout import Layout
from gridnn.features.residuals import ESTIMATE, put_estimates
from gridnn.training.session import Session

Candidates = tuple[np.ndarray, np.ndarray]  # a column for each of a strategy's names; and each forecast's risk


@dataclass
class Direct:
    """Each group of leads has its networks. With `weighed`, simpler forecasts stand beside theirs."""

    layout: Layout
    groups: list[LeadGroup]
    weighed: bool = False

    @property
    def names(self) -> list[str]:
        """Of the candidates."""
        if not self.weighed:
            return ["networks"]
        return ["networks", "ridge", "persistence", *["profile"] * bool(getattr(self.layout, "day", 0))]

    @property
    def ensembles(self) -> list[Ensemble]:
        return [ensemble for group in self.groups for ensemble in group.ensembles]

    @property
    def reach(self) -> int:
        """How many rows of weather after a reading it takes to learn that reading."""
        return 0

    def prepare(self, history: History, rows: range, rules: Rules) -> None:
        """Add to the history what forecasts from these rows will look back on."""

    def learn(self, history: History, rows: range, rules: Rules, session: Session) -> None:
        for group in self.groups:
            examples = group.examples(history, rows, self.layout, rules)
            for ensemble in group.ensembles:
                ensemble.learn(examples, history.first + rows.start, session)

    def predict(self, window: Window, ends: np.ndarray, rules: Rules, carry: bool) -> Candidates:
        """`ends` is the last row of each origin's horizon."""
        candidates = np.full((len(window.origins), len(self.names)), np.nan)
        self._fill(candidates, window, carry)
        if self.weighed:
            candidates[:, 2] = window.reading()
        if "profile" in self.names:
            candidates[:, 3] = mean_of_known(window.seasonal(window.history.day, DAYS))
        return candidates, np.ones(len(candidates))

    def _fill(self, candidates: np.ndarray, window: Window, carry: bool) -> None:
        for group in self.groups:
            served = np.flatnonzero((window.leads >= group.leads[0]) & (window.leads <= group.leads[-1]))
            for start in range(0, len(served), CHUNK):
                chunk = served[start : start + CHUNK]
                part = window.take(chunk, lead=group.leads[0] if len(group.leads) == 1 else None)
                candidates[chunk, : len(group.ensembles)] = group.predict(part, self.layout, carry)


@dataclass
class Recursive(Direct):
    """One group, of lead 1, is applied over and over to its own forecasts."""

    def predict(self, window: Window, ends: np.ndarray, rules: Rules, carry: bool) -> Candidates:
        origins, places = np.unique(window.origins, return_inverse=True)
        paths = np.empty((len(origins), np.max(window.leads)))
        for taken in range(paths.shape[1]):
            step = Window(window.history, origins, 1, paths[:, :taken])
            paths[:, taken] = rules.confine(self.groups[0].predict(step, self.layout), step)[:, 0]
        return paths[places, window.leads - 1][:, None], np.ones(len(places))


@dataclass(kw_only=True)
class TwoStage(Direct):
    """The groups forecast the weather model's residual. Beyond the last group, its recent mean is all that is used."""

    weather_model: WeatherModel

    @property
    def names(self) -> list[str]:
        simpler = ["ridge", "weather model", *self.weather_model.weather.forecasts]
        return ["networks", *simpler] if self.weighed else ["networks"]

    @property
    def ensembles(self) -> list[Ensemble]:
        return [*super().ensembles, self.weather_model.ensemble]

    @property
    def reach(self) -> int:
        return self.weather_model.weather.reach

    def prepare(self, history: History, rows: range, rules: Rules) -> None:
        window = Window(history, np.array(rows) - 1, 1)
        level = self.weather_model.predict(window, window.targets + self.reach).level
        estimates = history.columns.get(ESTIMATE, np.full(len(history.times), np.nan)).copy()
        estimates[rows.start : rows.stop] = rules.confine(level[:, None], window)[:, 0]
        put_estimates(history, estimates)

    def learn(self, history: History, rows: range, rules: Rules, session: Session) -> None:
        model = self.weather_model
        for start in range(0, len(rows), model.rows_at_once):
            part = rows[start:][: model.rows_at_once]
            model.ensemble.learn(model.examples(history, np.array(part), rules), history.first + part.start, session)
            self.prepare(history, part, rules)
        super().learn(history, rows, rules, session)

    def predict(self, window: Window, ends: np.ndarray, rules: Rules, carry: bool) -> Candidates:
        estimates = self.weather_model.predict(window, ends)
        level = rules.confine(estimates.level[:, None], window)[:, 0]
        window.supplied[ESTIMATE] = level
        corrected = self.layout.baseline(window)[0]
        candidates = np.column_stack([corrected, corrected, level, *estimates.given][: len(self.names)])
        self._fill(candidates, window, carry)
        return candidates, estimates.risk

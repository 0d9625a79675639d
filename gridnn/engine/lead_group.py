"""The networks that serve a group of leads, and the way from a history to their examples and back."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.ensemble import Ensemble, Examples
from gridnn.engine.rules import Rules
from gridnn.features.history import History, Window
from gridnn.features.layout import Layout, Scaling

CHUNK = 2**14  # rows of features built at once
_GOLDEN = (5**0.5 - 1) / 2


def taking_turns(history: History, rows: np.ndarray, leads: list[int]) -> Window:
    """One forecast of each row. Several leads take turns, in a pattern that no season shares."""
    if len(leads) == 1:
        return Window(history, rows - leads[0], leads[0])
    turns = ((rows + history.first) * _GOLDEN % 1 * len(leads)).astype(int)
    chosen = np.array(leads)[turns]
    return Window(history, rows - chosen, chosen)


def departures(window: Window, layout: Layout, rules: Rules) -> np.ndarray:
    """What a model should give, before scaling. NaN at night, which needs no model."""
    base, unit = layout.baseline(window)
    departure = layout.link((window.history.measured[window.targets] - base) / unit)
    return np.where(np.isnan(rules.resting(window)), departure, np.nan)


@dataclass
class LeadGroup:
    """`ensembles` holds the networks and then, if forecasts are weighed, a ridge on the same inputs."""

    leads: list[int]
    scaling: Scaling
    ensembles: list[Ensemble]

    @property
    def inputs(self) -> int:
        return len(self.scaling.centre) - 1

    def examples(self, history: History, rows: range, layout: Layout, rules: Rules) -> Examples:
        x, y = np.empty((len(rows), self.inputs)), np.empty(len(rows))
        for start in range(0, len(rows), CHUNK):
            chunk = slice(start, start + CHUNK)
            window = taking_turns(history, np.array(rows[chunk]), self.leads)
            x[chunk], y[chunk] = self._inputs(window, layout), departures(window, layout, rules)
        return x, (y - self.scaling.centre[-1]) / self.scaling.spread[-1]

    def predict(self, window: Window, layout: Layout, carry: bool = False) -> np.ndarray:
        """A column for each ensemble, in the target's units. NaN where the inputs are lacking."""
        x, first = self._inputs(window, layout), window.history.first
        outputs = np.column_stack(
            [ensemble.predict(x, first + window.origins, first + window.targets, carry) for ensemble in self.ensembles]
        )
        base, unit = layout.baseline(window)
        departure = layout.unlink(outputs * self.scaling.spread[-1] + self.scaling.centre[-1])
        return base[:, None] + unit[:, None] * departure

    def _inputs(self, window: Window, layout: Layout) -> np.ndarray:
        x = self.scaling.inputs(list(layout.columns(window).values()))
        missing, gaps = np.isnan(x), np.isnan(layout.baseline(window)[0])
        if layout.tolerant:
            x[missing] = 0
        else:
            gaps |= missing.any(axis=1)
        x[gaps] = np.nan
        return x

"""A trained forecaster: all that it knows, as plain state, and the forecasts that follow from that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridnn.engine.band import Band
from gridnn.engine.ensemble import Network
from gridnn.engine.forecasts import Forecasts, Levels
from gridnn.engine.health import Health
from gridnn.engine.horizon import Horizon
from gridnn.engine.outlook import Outlook, look_out
from gridnn.engine.quantiles import normal_scores
from gridnn.engine.rules import Rules
from gridnn.engine.rules.rules import open_ended
from gridnn.engine.source import Source
from gridnn.engine.strategies import Direct, TwoStage
from gridnn.engine.tail import READING, Tail
from gridnn.engine.timeline import Timeline
from gridnn.errors import InputError
from gridnn.features.auto import DAYS
from gridnn.features.history import History, Window, carried_forward

WARM_UP = 64  # rows over which a recurrent model finds its state before a lone forecast
HORIZONS_KEPT = 4  # of other columns' values past the last reading


@dataclass
class Predictor:
    """
    Args:
        walked: The rows that have been walked for good. With weather, the latest readings wait for that after them.
        trained: The rows that it was fitted to. No forecast is claimed from an origin before the last of those.
    """

    source: Source
    horizon: Horizon
    levels: Levels
    rules: Rules
    strategy: Direct
    bands: list[Band]
    health: Health
    tail: Tail
    walked: int
    trained: int

    @property
    def networks(self) -> list[Network]:
        """Those of the model that was asked for."""
        return [member for group in self.strategy.groups for member in group.ensembles[0].members]

    @property
    def timelines(self) -> list[Timeline]:
        members = [member for ensemble in self.strategy.ensembles for member in ensemble.members]
        return [member.timeline for member in members] + [each for band in self.bands for each in band.timelines]

    @property
    def warm_up(self) -> int:
        """A model without a memory needs none, nor does one in parallel mode, which starts from measurements."""
        network = self.networks[0]
        return WARM_UP if network.recurrent and not network.arithmetic.parallel else 0

    @property
    def look_back(self) -> int:
        """How many rows before the next one to walk can bear on its forecasts."""
        layout, period = self.strategy.layout, self.rules.habits.period if self.rules.habits else 0
        days = (DAYS + 1) * period if self.rules.nights else 3 * period
        return max(layout.reach, days) + layout.bridge + self.horizon.leads[-1] + WARM_UP + self.strategy.reach

    @property
    def status(self) -> dict[str, Any]:
        last_reading = self.source.clock.time(self.tail.last).isoformat()
        report = self.health.report(self.tail, self.rules.habits, self.levels.coverage)
        return {"target": self.source.target, "last_reading": last_reading} | report

    def history(self, tail: Tail | None = None) -> History:
        hold = not isinstance(self.strategy, TwoStage)
        ahead, bridge = self.horizon.leads[-1], self.strategy.layout.bridge
        return (tail or self.tail).history(self.source, self.rules, ahead, bridge, hold)

    def remember(self, history: History) -> None:
        """Let go of the rows that no forecast will need again."""
        ahead = max(HORIZONS_KEPT * self.horizon.leads[-1], self.look_back)
        self.tail = self.tail.kept(self.walked - self.look_back, ahead, history)

    def look_out(self, window: Window, carry: bool = False) -> Outlook:
        try:
            return look_out(window, self.strategy, self.rules, self.horizon, carry)
        except FloatingPointError as error:
            raise InputError(
                "The model's output is not finite. Check the latest readings, or train again with a smaller step."
            ) from error

    def forecast(self, window: Window, outlook: Outlook) -> Forecasts:
        """Weigh the candidates and add the quantiles, each as its origin would have."""
        levels, count = self.levels.rising, len(outlook.origins)
        predicted, quantiles, weights = (
            np.empty(count),
            np.empty((count, len(levels))),
            np.empty(outlook.candidates.shape),
        )
        scores, bands = normal_scores(levels), np.searchsorted([band.leads[-1] for band in self.bands], window.leads)
        for index in np.unique(bands):
            band, rows = self.bands[index], np.flatnonzero(bands == index)
            part = outlook.take(rows)
            predicted[rows], weights[rows] = band.predict(part), band.weighing.at(part.origins)
            quantiles[rows] = band.quantiles(part, predicted[rows], scores)

        # The interval holds the forecast, however skewed the errors.
        lower, upper = self.levels.interval
        below, above = np.flatnonzero(quantiles[:, upper] < predicted), np.flatnonzero(quantiles[:, lower] > predicted)
        quantiles[below, upper:] = np.maximum(quantiles[below, upper:], predicted[below, None])
        quantiles[above, : lower + 1] = np.minimum(quantiles[above, : lower + 1], predicted[above, None])

        readings = window.history.columns[READING]
        last = carried_forward(readings)[window.origins]
        if self.rules.register:
            bounds = open_ended(self.rules.bounds)
            predicted, quantiles = (last + predicted).clip(*bounds), (last[:, None] + quantiles).clip(*bounds)
        leads = window.targets - window.origins
        return Forecasts(outlook.origins, leads, readings[window.targets], predicted, last, quantiles, weights)

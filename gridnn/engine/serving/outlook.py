"""What a model can forecast from its last reading, also beyond its trained leads when that reading is late."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnn.engine.forecasts import Forecasts
from gridnn.engine.networks.online import States
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving.fallback import Fallback
from gridnn.engine.serving.retention import warm_up
from gridnn.engine.store.observations import Observations
from gridnn.engine.store.series import Series
from gridnn.engine.transforms import transform_of

MOST_HORIZONS_BRIDGED = 16


class Outlook(NamedTuple):
    """A pipeline that stands at the origin of a live forecast, with its series."""

    pipeline: Pipeline
    series: Series

    @property
    def last(self) -> int:
        return self.pipeline.store.last

    def forecast(self, origins: np.ndarray, leads: np.ndarray, levels: list[float] | None = None) -> Forecasts:
        """Forecast at trained leads. A recurrent model first finds its state on the rows before."""
        states: States = {}
        earlier = np.arange(origins.min() - warm_up(self.pipeline), origins.min())
        if len(earlier):
            distinct = np.unique(leads)
            warming = earlier.repeat(len(distinct)), np.tile(distinct, len(earlier))
            self.pipeline.candidates.forecast(self.series, *warming, states)
        return self.pipeline.forecast(self.series, origins, leads, levels, states)

    def lacking_weather(self, origin: int, leads: np.ndarray) -> dict[str, np.ndarray]:
        """Say for each column known ahead which of these steps after `origin` need a value that is not there."""
        model = self.pipeline.candidates.model
        stepwise = model.stepwise or transform_of(self.series.quality).stepwise
        needed = np.arange(1, leads[-1] + 1) if stepwise else leads
        within_reach = np.minimum(needed, self.series.horizon.leads[-1])
        view = self.series.at(origin + needed - within_reach - self.series.history.first, within_reach)
        lacking = {name: view.lacks(name, model.needs.longest_hole) for name in self.pipeline.source.known_ahead}
        if stepwise:
            return {name: np.maximum.accumulate(steps)[leads - 1] for name, steps in lacking.items()}
        return lacking

    def trained_leads(self, leads: np.ndarray) -> np.ndarray:
        """Give for each lead the longest trained one that is no longer."""
        trained = np.array(self.series.horizon.leads)
        return trained[trained.searchsorted(leads, side="right") - 1]

    def reaches(self, leads: np.ndarray) -> np.ndarray:
        """Say which leads are near enough for `bridged` to lead up to them."""
        return leads - self.trained_leads(leads) <= MOST_HORIZONS_BRIDGED * self.series.horizon.leads[-1]

    def bridged(self, steps: int, fallback: Fallback) -> "Outlook":
        """Go on by so many steps, with its own forecasts in place of the readings. Nothing is learnt from them."""
        if not steps:
            return self
        values = fallback.forecast(np.arange(1, steps + 1), [])[0]
        trained = np.array(self.series.horizon.leads)
        outlook = self
        for start in range(0, steps, trained[-1]):
            stretch = values[start : start + trained[-1]]
            if len(leads := trained[trained <= len(stretch)]):
                predicted = outlook.forecast(np.full(len(leads), outlook.last), leads).predicted
                stretch[leads - 1] = np.where(np.isnan(predicted), stretch[leads - 1], predicted)
            outlook = outlook.with_readings(stretch)
        return outlook

    def with_readings(self, values: np.ndarray) -> "Outlook":
        now = self.pipeline.store.observations
        new = range(self.last + 1, self.last + 1 + len(values))
        rows = now.rows.between(now.rows.first, max(now.rows.stop, new.stop))
        rows.columns[now.source.target][new.start - rows.first : new.stop - rows.first] = values
        observations = Observations.of(now.source, now.quality, rows, now.fill, now.checks)
        store = replace(self.pipeline.store, observations=observations)
        pipeline = replace(self.pipeline.copy(), store=store, learnt=new.stop)
        series = pipeline.series()
        pipeline.candidates.observe(series, new)
        if pipeline.short_memory:
            pipeline.short_memory.observe(series, new)
        return Outlook(pipeline, series)

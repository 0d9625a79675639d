"""A trained forecaster: its components, the one way to a forecast, and the one way to learn."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gridnn.engine.baselines import baselines_of
from gridnn.engine.candidates.pool import Pool
from gridnn.engine.combining.buckets import Buckets, Combination
from gridnn.engine.combining.finishing import unscaled, with_allowed_means
from gridnn.engine.due import Due, due_at
from gridnn.engine.forecasts import BaseForecasts, Forecasts
from gridnn.engine.log import ForecastLog
from gridnn.engine.monitor import Monitor
from gridnn.engine.networks.online import States
from gridnn.engine.short_memory.memory import ShortMemory
from gridnn.engine.spec import Spec
from gridnn.engine.state import Component, stored
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Source
from gridnn.engine.store.store import Store
from gridnn.engine.timeline import Timeline
from gridnn.engine.transforms import transform_of
from gridnn.features.history import Window
from gridnn.training.session import Session


class Learning(NamedTuple):
    """How new rows are learnt. The buckets learn in any case."""

    session: Session
    online: bool = True  # whether the networks learn
    reports: bool = True  # whether the forecasts that the user asked for are made and scored


@dataclass
class Pipeline(Component):
    """A trained forecaster. Rows and origins count from the first row of the whole series.

    >>> import gridnn
    >>> load = gridnn.load_dataset("load")[["load"]]
    >>> pipeline = gridnn.Forecaster("load", horizon=2, members=2).fit(load[:480]).pipeline
    >>> forecasts = pipeline.forecast(pipeline.series(), origins=np.array([479, 479]), leads=np.array([1, 2]))
    >>> np.allclose(forecasts.predicted, load["load"][480:482], rtol=0.1)
    True
    """

    spec: Spec = stored("spec")  # what the fit fixed
    store: Store = stored("store")  # what has been observed
    candidates: Pool = stored("candidates")
    buckets: Buckets = stored("buckets")
    monitor: Monitor = stored("monitor")
    learnt: int = stored("learnt")  # the number of rows learnt; the store may hold later ones
    short_memory: ShortMemory | None = stored("short_memory", None)
    log: ForecastLog = stored("log", factory=ForecastLog)

    def forecast(
        self,
        series: Series,
        origins: np.ndarray,
        leads: np.ndarray,
        levels: list[float] | None = None,
        states: States | None = None,
    ) -> Forecasts:
        """Forecast with what was known at each origin, at the model's own `levels` or at other rising ones."""
        base = self.candidates.forecast(series, origins, leads, states)
        return self._finished(series, base, levels)

    def learn(self, series: Series, rows: range, learning: Learning) -> Forecasts:
        """Learn the next rows, and return their forecasts as they were issued.

        The candidates learn from the readings, the combination from the candidates' errors, and the copula and the
        monitor from those of the finished forecasts. Each takes all the rows at once, and its timeline then gives every
        forecast the state of its origin.
        """
        if learning.online:
            self.candidates.learn(series, rows, learning.session)
        else:
            self.candidates.observe(series, rows)

        due = due_at(series, rows, self.buckets.teaching_leads, learning.reports)
        states = self._recurrent_states()
        base = self._as_issued(series, due, states)
        self.buckets.learn(base, rows.start)
        if self.short_memory:
            self.short_memory.observe(series, rows)
            self.short_memory.learn(series, base, self.buckets, rows)

        forecasts = self._finished(series, base.take(due.asked & base.made))
        self.log.restore(forecasts)
        self.buckets.copula.learn(forecasts, series, self.spec.levels)
        self.monitor.learn(forecasts, series.history, series.local(rows), self.spec.levels)

        self._move_to(rows.stop, states)
        return forecasts

    def log_forecasts(self, series: Series, origins: np.ndarray, leads: np.ndarray) -> None:
        """Keep these forecasts as they stand, so that no revision can change them."""
        base = self.candidates.forecast(series, origins, leads, self._recurrent_states())
        base = base.take(base.made)
        self.log = self.log.add(base.origins, base.leads, base.as_issued | self._finished(series, base).as_issued)

    @property
    def source(self) -> Source:
        return self.store.source

    @property
    def status(self) -> dict[str, Any]:
        last_reading = self.source.clock.time(self.store.last).isoformat()
        report = self.monitor.report(self.store.observations, self.spec)
        row = self.short_memory.watch.changed_since if self.short_memory else None
        changed_since = None if row is None else self.source.clock.time(row).isoformat()
        return {"target": self.source.target, "last_reading": last_reading} | report | {"changed_since": changed_since}

    def series(self) -> Series:
        return self.store.series(self.spec.horizon)

    def _as_issued(self, series: Series, due: Due, states: States) -> BaseForecasts:
        """Give the candidates' forecasts as they stood at their origins. None stood before the end of the fit."""
        base = self.candidates.forecast(series, due.origins, due.leads, states)
        base.withdraw(base.origins < self.spec.trained - 1)
        self.log.restore(base)
        return base

    def _finished(self, series: Series, base: BaseForecasts, levels: list[float] | None = None) -> Forecasts:
        """Combine the candidates' forecasts, and give the result as readings, with the baselines beside it."""
        transform = transform_of(series.quality)
        levels = transform.levels(levels or self.spec.levels.rising)
        combination = unscaled(partial(self._combined, series, base), levels, series.quality)
        if self.spec.bounds_the_mean:
            own_levels = transform.levels(self.spec.levels.rising)  # so that other levels cannot move the mean
            combination = with_allowed_means(combination, levels, own_levels, base, series.quality)
        window = Window(series.unscreened, base.origins - series.history.first, base.leads)
        forecasts = Forecasts(
            origins=base.origins,
            leads=base.leads,
            actual=series.readings[window.targets],
            predicted=combination.predicted,
            persistence=window.persistence(),
            quantiles=combination.quantiles,
            idle=base.idle,
            details=combination.details | baselines_of(series, base.origins, base.leads),
        )
        return transform.as_readings(forecasts, series)

    def _combined(self, series: Series, base: BaseForecasts, levels: list[float]) -> Combination:
        if self.short_memory:
            combination = self.short_memory.blend(series, base, self.buckets, levels)
        else:
            combination = self.buckets.combine(base, levels)
        means = {("mean", name): mean for name, mean in base.means.items()}
        return combination._replace(details=means | combination.details)

    def _recurrent_states(self) -> States:
        """Stepwise forecasts overlap those of earlier rows, and so start afresh."""
        return {} if transform_of(self.store.observations.quality).stepwise else self.candidates.states()

    def _move_to(self, row: int, states: States) -> None:
        self.learnt = row
        self.candidates.keep(states)
        for timeline in self.walk(Timeline):
            timeline.trim(row)

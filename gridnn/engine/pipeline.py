"""A trained forecaster: its components, and the forecasts that follow from them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np

from gridnn.engine import State
from gridnn.engine.base_forecasts import BaseForecasts, base_forecasts
from gridnn.engine.buckets import LeadBucket
from gridnn.engine.candidates.base import Candidate
from gridnn.engine.candidates.direct import Direct, OnDirect
from gridnn.engine.candidates.kinds import candidate_from_state
from gridnn.engine.copula import Copula
from gridnn.engine.forecast_log import ForecastLog
from gridnn.engine.forecasts import Forecasts, Levels, normal_scores
from gridnn.engine.horizon import Horizon
from gridnn.engine.long_history import LongHistory
from gridnn.engine.monitor import Monitor
from gridnn.engine.networks import Network
from gridnn.engine.observations import Observations
from gridnn.engine.quality.control import open_ended
from gridnn.engine.quality.weather import warn_of_outliers, without_dark_days
from gridnn.engine.series import Inputs, Series
from gridnn.engine.source import Source
from gridnn.engine.timeline import Timeline
from gridnn.engine.weather_archive import Feed, WeatherArchive
from gridnn.features.auto import DAYS
from gridnn.features.history import carried_forward

WARM_UP = 64  # rows over which a recurrent model finds its state before a lone forecast
HORIZONS_KEPT = 4  # of other columns' values past the last reading


@dataclass
class Pipeline:
    horizon: Horizon
    levels: Levels
    observations: Observations
    weather: WeatherArchive
    candidates: dict[str, Candidate]  # by kind
    buckets: list[LeadBucket]  # each with its combiner and its calibrator
    monitor: Monitor
    learnt: int  # the rows that are learnt for good; with weather, the latest readings wait for that after them
    trained: int  # the rows that it was fitted to; no forecast is claimed from an origin before the last of those
    log: ForecastLog = field(default_factory=ForecastLog)  # of the forecasts that users got
    base_log: ForecastLog = field(default_factory=ForecastLog)  # of the base forecasts behind them
    history: LongHistory = field(default_factory=LongHistory)
    grows_at: int | None = None  # the number of rows at which it is refitted to all of them
    copula: Copula = field(default_factory=Copula)

    @property
    def source(self) -> Source:
        return self.observations.source

    @property
    def model(self) -> Direct | OnDirect:
        """The candidate that holds the model which the user chose."""
        return cast(Direct | OnDirect, next(each for each in self.candidates.values() if each.networks))

    @property
    def networks(self) -> list[Network]:
        return [network for candidate in self.candidates.values() for network in candidate.networks]

    @property
    def names(self) -> list[str]:
        """The names of the base forecasts."""
        return self.buckets[0].combiner.names

    @property
    def timelines(self) -> list[Timeline]:
        learners: list[Candidate | LeadBucket] = [*self.candidates.values(), *self.buckets]
        return [timeline for learner in learners for timeline in learner.timelines]

    @property
    def warm_up(self) -> int:
        """A model without a memory needs none, nor does one in parallel mode, which starts from measurements."""
        network = self.networks[0]
        return WARM_UP if network.recurrent and not network.backend.parallel else 0

    @property
    def look_ahead(self) -> int:
        return max(candidate.look_ahead for candidate in self.candidates.values())

    @property
    def look_back(self) -> int:
        """How many rows before the next one to learn can bear on its forecasts."""
        quality = self.observations.quality
        period = quality.statistics.period if quality.statistics else 0
        screened = (DAYS + 1) * period if quality.nights else 3 * period
        read = max(screened, *(candidate.look_back for candidate in self.candidates.values()))
        return read + self.observations.fill + self.horizon.leads[-1] + WARM_UP + self.look_ahead

    @property
    def status(self) -> dict[str, Any]:
        last_reading = self.source.clock.time(self.observations.last).isoformat()
        report = self.monitor.report(self.observations, self.levels.coverage)
        return {"target": self.source.target, "last_reading": last_reading} | report

    def series(self) -> Series:
        return self.observations.series(self.horizon, self.weather, self.history.trusted)

    def receive(self, new: Feed) -> "Pipeline":
        """A pipeline that holds the new data, and shares all else with this one. It is this one if nothing is new."""
        observations, quality = self.observations.add(new.rows), self.observations.quality
        given = without_dark_days(new.weather.between(self.first_weather, np.inf), quality, self.source)
        weather = self.weather.add(given, observations.last)
        if observations is self.observations and weather is self.weather:
            return self
        warn_of_outliers(weather.where(np.arange(len(self.weather), len(weather))), quality, self.source)
        return replace(self, observations=observations, weather=weather)

    def lacking_weather(self, inputs: Inputs) -> dict[str, np.ndarray]:
        """For each column known ahead, the forecasts that need it and do not have it."""
        return {name: inputs.lacks(name, self.model.longest_hole) for name in self.source.known_ahead}

    @property
    def first_weather(self) -> int:
        """The first row whose weather a forecast that is still to be made or scored can read."""
        return self.learnt - self.horizon.leads[-1] - self.source.margin - self.warm_up

    def forget(self) -> None:
        """Let go of the rows that no forecast will need again."""
        start, ahead = self.learnt - self.look_back, max(HORIZONS_KEPT * self.horizon.leads[-1], self.look_back)
        rows, day = self.observations.rows, self.source.clock.day
        dropped = Feed(rows.between(rows.first, start), self.weather.between(0, self.first_weather))
        days = max(candidate.look_back_days for candidate in self.candidates.values())
        trusted = self.observations.trusted[: max(start - rows.first, 0)]
        self.history = self.history.extended(
            trusted, (days + 2) * day if days else 0, dropped if self.grows_at else None
        )
        self.observations = self.observations.between(start, self.observations.last + 1 + ahead)
        self.weather = self.weather.between(self.first_weather, self.observations.last + 1 + ahead)
        self.log, self.base_log = self.log.pending(self.learnt), self.base_log.pending(self.learnt)
        for candidate in self.candidates.values():
            candidate.forget(start, day)

    def reset_memory(self) -> None:
        for candidate in self.candidates.values():
            candidate.reset_memory()

    def base_forecasts(self, inputs: Inputs) -> BaseForecasts:
        return base_forecasts(self.candidates.values(), inputs)

    def forecast(self, series: Series, leads: np.ndarray, base: BaseForecasts) -> Forecasts:
        """Combine the base forecasts and add the quantiles, each with the state of its origin."""
        scores, count = normal_scores(self.levels.rising), len(leads)
        predicted, quantiles = np.empty(count), np.empty((count, len(scores)))
        candidates = defaultdict(lambda: np.empty(count), {("mean", name): mean for name, mean in base.means.items()})
        places = np.searchsorted([bucket.leads[-1] for bucket in self.buckets], leads)
        for index in np.unique(places):
            bucket, rows = self.buckets[index], np.flatnonzero(places == index)
            part = base.take(rows)
            predicted[rows] = bucket.predict(part)
            quantiles[rows] = bucket.quantiles(part, predicted[rows], scores)
            for key, weights in bucket.weights(part).items():
                candidates[key][rows] = weights

        origins = base.origins - series.history.first
        last = carried_forward(series.readings)[origins]
        if series.quality.register:
            bounds = open_ended(series.quality.bounds)
            predicted, quantiles = (last + predicted).clip(*bounds), (last[:, None] + quantiles).clip(*bounds)
            candidates |= {("mean", name): last + mean for name, mean in base.means.items()}
        actual = series.readings[origins + leads]
        return Forecasts(base.origins, leads, actual, predicted, last, quantiles, base.idle, dict(candidates))

    def quantiles_at(self, levels: list[float], series: Series, leads: np.ndarray, base: BaseForecasts) -> np.ndarray:
        """The quantiles of those forecasts at other rising levels."""
        other = replace(self, levels=self.levels._replace(quantiles=levels))
        return other.forecast(series, leads, base).quantiles[:, np.isin(other.levels.rising, levels)]

    def state_dict(self) -> State:
        horizon, levels, monitor = self.horizon, self.levels, self.monitor
        return {
            "horizon": {"leads": horizon.leads, "tomorrow": horizon.tomorrow, "issue_hour": horizon.issue_hour},
            "levels": {"quantiles": levels.quantiles, "coverage": levels.coverage},
            "observations": self.observations.state_dict(),
            "weather": self.weather.state_dict(),
            "log": self.log.state_dict(),
            "base_log": self.base_log.state_dict(),
            "candidates": [candidate.state_dict() for candidate in self.candidates.values()],
            "buckets": [bucket.state_dict() for bucket in self.buckets],
            "monitor": monitor.state_dict(),
            "history": self.history.state_dict(),
            "copula": self.copula.state_dict(),
            "grows_at": self.grows_at,
            "learnt": self.learnt,
            "trained": self.trained,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        horizon, levels = state["horizon"], state["levels"]
        return cls(
            Horizon(horizon["leads"], horizon["tomorrow"], horizon["issue_hour"]),
            Levels(levels["quantiles"], levels["coverage"]),
            Observations.from_state(state["observations"]),
            WeatherArchive.from_state(state["weather"]),
            {each["kind"]: candidate_from_state(each) for each in state["candidates"]},
            [LeadBucket.from_state(bucket) for bucket in state["buckets"]],
            Monitor.from_state(state["monitor"]),
            state["learnt"],
            state["trained"],
            ForecastLog.from_state(state["log"]),
            ForecastLog.from_state(state["base_log"]),
            LongHistory.from_state(state["history"]),
            state["grows_at"],
            Copula.from_state(state["copula"]),
        )

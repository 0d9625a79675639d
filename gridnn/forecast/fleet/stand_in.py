"""The forecast of a member that has no model yet, or whose model cannot be opened."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from gridnn.data.clock import regular, step_of
from gridnn.data.parsing.zones import zone_named
from gridnn.engine.forecasts import Levels
from gridnn.engine.serving.fallback import Fallback
from gridnn.engine.serving.issuing import issue_without_a_model
from gridnn.engine.serving.question import Question
from gridnn.engine.store.source import Clock
from gridnn.errors import InputError
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.collected import Collected
from gridnn.forecast.fleet.template import Template
from gridnn.forecast.holders import numbers_of
from gridnn.forecast.horizons import asked_horizon, horizon_on
from gridnn.forecast.settings import Settings
from gridnn.forecast.units import units_of
from gridnn.storage.record import Record

FEWEST_READINGS = 3
RECALLED = pd.Timedelta(days=60)  # of the readings in the record


class StandIn(NamedTuple):
    """The readings of such a member, and the settings that its model would have."""

    settings: Settings
    readings: pd.Series
    unit: str | None

    @classmethod
    def of(cls, template: Template, series: str, site: dict[str, Any], rows: Collected) -> Self:
        settings = replace(template.forecaster_of(series, site), inputs=(), known_ahead=())
        frame = rows.without_strays().readings
        if frame is None or frame.empty:
            none = pd.DatetimeIndex([], tz=template.zone and zone_named(template.zone))
            return cls(settings, pd.Series([], none, float, series), None)
        target = settings.find_columns(frame, [])[0]
        readings = pd.Series(numbers_of(frame, [target])[target], frame.index, name=target)
        return cls(settings, template.in_its_zone(readings), units_of(frame).get(target))

    def forecast(self, question: Question, folder: Path | None) -> LiveForecast:
        """Forecast by the fallback, from these readings and from those in the record of its `folder`."""
        assert question.now
        settings = self.settings
        readings = self._known_at(question.now.in_zone(self.readings.index.tz), folder)
        clock = Clock.through(readings.index, step_of(readings.index))
        horizon = horizon_on(clock, settings.horizon, settings.leads, None)
        levels = Levels(list(settings.quantiles or ()), settings.coverage)
        question = question._replace(horizon=asked_horizon(question.horizon, clock), seed=settings.seed)
        register = len(readings) > clock.day and readings.dropna().is_monotonic_increasing
        fallback = Fallback(readings.to_numpy(), clock.day, register=register)
        answer = issue_without_a_model(fallback, clock, horizon, levels, question)
        return LiveForecast.of(answer, clock, levels, question.now, str(self.readings.name), self.unit)

    def _known_at(self, now: pd.Timestamp, folder: Path | None) -> pd.Series:
        readings = self.readings.dropna()
        if folder:
            readings = readings.combine_first(Record(folder).readings.read(now.tz, now - RECALLED, now))
        readings = readings[readings.index <= now]
        if len(readings) < FEWEST_READINGS:
            raise InputError(f"It has {len(readings)} readings, which are too few even for the fallback.")
        return regular(readings.to_frame(), step_of(readings.index)).iloc[:, 0]

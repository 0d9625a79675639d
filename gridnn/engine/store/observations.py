"""The latest rows of a series, as they came and as quality control screened them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from gridnn.engine.horizon import Horizon
from gridnn.engine.state import State
from gridnn.engine.store.as_of import Reach, as_of
from gridnn.engine.store.quality import notices
from gridnn.engine.store.quality.control import QualityControl
from gridnn.engine.store.quality.screening import CHECK, NEW_LEVEL
from gridnn.engine.store.series import Series
from gridnn.engine.store.source import Rows, Source, aligned
from gridnn.engine.store.weather_archive import WeatherArchive
from gridnn.features.days import Days
from gridnn.features.history import History
from gridnn.features.site import HOLIDAY
from gridnn.features.vintages import Vintages

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Observations:
    """The look-back buffer. It is never altered: new rows give a new buffer."""

    source: Source
    quality: QualityControl
    rows: Rows  # the measured columns, as they came
    checks: np.ndarray  # of each row up to the last reading
    fill: int = 0  # the longest hole, in steps, that is filled with the last value

    @classmethod
    def of(
        cls, source: Source, quality: QualityControl, rows: Rows, fill: int, settled: np.ndarray | None = None
    ) -> Self:
        """Screen the readings, going on from the checks that are `settled`."""
        readings = rows.columns[source.target][: (rows.last_with(source.target) or 0) + 1 - rows.first]
        return cls(source, quality, rows, quality.screen(readings, rows.first, settled), fill)

    @property
    def last(self) -> int:
        """The row of the last reading."""
        return self.rows.first + len(self.checks) - 1

    @property
    def trusted(self) -> np.ndarray:
        """The target at each row up to the last reading, with NaN where it is missing or imputed."""
        return np.where(self.checks["verdict"] > NEW_LEVEL, np.nan, self.checks["value"])

    def add(self, new: Rows) -> "Observations":
        """The buffer with new rows, whose values replace older ones. It is this one if they change nothing."""
        span = self.rows.first, max(self.rows.stop, new.stop)
        rows = self.rows.between(*span)
        new = new.between(*span)
        changed = np.zeros(span[1] - span[0], bool)
        for name, values in new.columns.items():
            fresh = ~np.isnan(values) & (values != rows.columns[name])
            rows.columns[name][fresh] = values[fresh]
            changed |= fresh
        if not changed.any():
            return self
        start = min(int(changed.argmax()), len(self.checks))
        added = self.of(self.source, self.quality, rows, self.fill, self.checks[:start])
        added.warn(start)
        return added

    def warn(self, start: int = 0) -> None:
        """Log what quality control found from that place in the buffer on."""
        for notice in notices.about_new_rows(self.quality, self.source, self.rows, self.checks, start):
            log.warning("%s", notice)

    def revises(self, earlier: "Observations") -> bool:
        """Whether it differs from an earlier buffer in the rows up to that one's last reading."""
        then, now = (buffer.rows.between(earlier.rows.first, earlier.last + 1).columns for buffer in (earlier, self))
        return not all(np.array_equal(then[name], now[name], equal_nan=True) for name in then)

    def series(self, horizon: Horizon, weather: WeatherArchive, earlier: Sequence[float] | np.ndarray = ()) -> Series:
        """Give the screened rows and the weather, up to the end of the last reading's horizon.

        `earlier` has the trusted readings before the buffer.
        """
        source = self.source
        scale = self.quality.scale
        first = self.rows.first
        stop = self.last + 1 + horizon.leads[-1]
        times = source.clock.times(first, stop)
        given = self.rows.between(first, stop).columns
        site = source.site.columns(times)
        screened = {source.target: aligned(scale.forward(self.checks["value"]), first, first, stop)}
        history = History(
            times=times,
            step=source.clock.step,
            columns=self.quality.screened(given) | screened | site,
            target=source.target,
            inputs=source.inputs,
            known_ahead=[*source.known_ahead, *site],
            fill=self.fill,
            imputed=aligned(self.checks["verdict"], first, first, stop) > NEW_LEVEL,
            first=first,
            intervals=source.intervals,
            rest_day=source.site.rest_day,
            holidays=site[HOLIDAY] > 0 if HOLIDAY in site and source.site.holidays_as_rest_days else None,
            weather=self._vintages(weather, horizon, site) if source.known_ahead else None,
        )

        def tabulate() -> Days:
            times = source.clock.times(first - len(earlier), stop)
            values = np.concatenate([scale.forward(np.asarray(earlier)), history.measured])
            return Days.of(times, values, history.day, len(earlier), source.site)

        return Series(history, given[source.target], self.checks, self.quality, horizon, cache(tabulate))

    def _vintages(self, weather: WeatherArchive, horizon: Horizon, site: dict[str, np.ndarray]) -> Vintages:
        longest = horizon.leads[-1]
        reach = Reach(before=self.source.margin, after=longest + self.source.margin)
        vintages, rows = as_of(weather, self.rows.first, self.last + 1 + longest, reach)
        vintages.given = vintages.columns
        vintages.columns = self.quality.screened(vintages.given)
        vintages.columns |= {name: values[rows] for name, values in site.items()}
        return vintages

    def between(self, start: int, stop: int) -> "Observations":
        """Only those rows, of which the last reading must be one."""
        start = max(start, self.rows.first)
        rows = self.rows.between(start, min(self.rows.stop, stop))
        return replace(self, rows=rows, checks=self.checks[start - self.rows.first :].copy())

    def state_dict(self) -> State:
        state = {"source": self.source.state_dict(), "quality": self.quality.state_dict(), "fill": self.fill}
        state |= {"first": self.rows.first, "columns": list(self.rows.columns.items())}
        return state | {"checks": self.checks.view(np.float64).reshape(len(self.checks), -1)}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Rows that were stored without their checks are screened."""
        source = Source.from_state(state["source"])
        quality = QualityControl.from_state(state["quality"])
        rows = Rows(state["first"], dict(state["columns"]))
        if state["checks"] is None:
            return cls.of(source, quality, rows, state["fill"])
        return cls(source, quality, rows, state["checks"].view(CHECK)[:, 0], state["fill"])

"""`Fleet`: a forecaster for each of many series, and their totals."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gridnn.data.sites import read_sites
from gridnn.engine.serving.question import Question
from gridnn.errors import InputError, nearest
from gridnn.forecast.answers import check_question
from gridnn.forecast.fleet import frames
from gridnn.forecast.fleet.hierarchy import merged
from gridnn.forecast.fleet.job import Job, Outcome
from gridnn.forecast.fleet.serving import serve
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.fleet.training import trained
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.horizons import time_of_issue
from gridnn.storage.manifest import Manifest

log = logging.getLogger(__name__)


class Fleet:
    """One copy of a forecaster for each column of a frame, or for each series of a long one.

    A long frame names each row's series in the column `series` or `unique_id`, or in its only column of text. A series
    that fails is named in a warning and in `failures`, and the others are served.

    Args:
        forecaster: The settings that every series gets.
        sites: A table, or its file, with the column `series` and any of `weather_site`, `latitude`, `longitude`,
            `country`, `total` and `factor`. The series of one `total` are summed, each times its `factor`, into a
            further series of that name. More columns whose names begin with "total" give more levels, and so does a
            total that is listed as a series.

    Attributes:
        failures: The cause for each series that has failed in the latest call.
        state: All that it holds, for gridnn's own packages. It is not part of the public interface.
    """

    def __init__(self, forecaster: Forecaster, sites: Any = None) -> None:
        if not isinstance(forecaster, Forecaster):
            raise InputError("Give the Fleet a Forecaster, whose settings every series gets.")
        self.failures: dict[str, str] = {}
        table = {} if sites is None else merged({}, read_sites(sites), known=())
        self.state = FleetState(Manifest(sites=table), replace(forecaster))

    def __getitem__(self, series: str | int) -> Forecaster:
        series = str(series)  # as numbered meters are named
        if series not in (names := list(self)):
            raise KeyError(f"The fleet has no model of {series!r}. The nearest are {nearest(series, names)}.")
        member = self.state.member(series)
        forecaster = member.open()
        if not member.in_place:  # so that what the caller lets it learn is the fleet's
            self.state.in_memory[series] = replace(member, forecaster=forecaster)
        return forecaster

    def __iter__(self) -> Iterator[str]:
        """Yield the names of the series that have a model."""
        self.state.refresh()
        return iter(self.state.trained)

    def __len__(self) -> int:
        return len(list(iter(self)))

    @property
    def folders(self) -> dict[str, Path]:
        """The folder of each series' model and of each total, in which its record lies. A fleet in memory has none."""
        self.state.refresh()
        return self.state.folders

    def fit(self, frame: Any, *, weather: Any = None) -> Self:
        """Train a model for each series. `weather` is one frame for all, or has a column of sites, or maps sites."""
        self.state, failures = trained(self.state, frame, weather)
        self._tell([Outcome(series, failure=cause) for series, cause in failures.items()])
        return self

    def update(self, frame: Any = None, *, weather: Any = None, join: bool = True) -> pd.DataFrame:
        """Let each series learn, as `Forecaster.update` does, and return the forecasts of the new rows.

        The rows of a new series are collected until it can be fitted, unless `join` is false.
        """
        if frame is None and weather is None:
            raise InputError("Give new readings, or weather, or both.")
        with self.state.locked():
            outcomes = self._serve(frame, weather, None, learn=True, join=join, returns_scored=True)
        return frames.joined({outcome.series: outcome.scored for outcome in outcomes if outcome.scored is not None})

    def predict(
        self,
        frame: Any = None,
        *,
        weather: Any = None,
        scenarios: int | None = None,
        horizon: int | str | None = None,
        limit: float | None = None,
        now: str | datetime | None = None,
    ) -> pd.DataFrame:
        """Forecast each series and each total, as `Forecaster.predict` does. Scenario k of all series is one future.

        Without `now`, the horizon counts from the latest reading of any series. With it, a fleet that is served in
        place records the forecasts as issued.
        """
        check_question(scenarios, limit)
        self.state.refresh()
        question = Question(horizon, limit, scenarios or 0)
        outcomes = self._serve(frame, weather, question, learn=False, now=time_of_issue(now))
        forecasts = {outcome.series: outcome.forecast for outcome in outcomes if outcome.forecast}
        if not forecasts:
            raise InputError(f"No series could be forecast. {next(iter(self.failures.values()), '')}".strip())
        table = frames.joined({series: forecast.table(scenarios) for series, forecast in forecasts.items()})
        if now is not None and self.state.in_place:
            self.state.record_as_issued(forecasts)
        return table

    def retire(self, *names: str | int) -> None:
        """Take series out of the fleet and of its totals for good. Their rows in later frames are passed over."""
        self.state.retire(list(map(str, names)))

    def save(self, folder: str | Path) -> None:
        """Store the fleet as the commands do, so that they can serve it. Series that only the folder has stay there."""
        self._require_models()
        self.state.save(Path(folder))

    @classmethod
    def load(
        cls,
        folder: str | Path,
        *,
        in_place: bool = False,
        model_class: Callable[..., Any] | None = None,
        optimizer_class: Callable[..., Any] | None = None,
    ) -> Self:
        """Open a stored fleet. Each model is read when it is needed.

        With `in_place`, `update` works as the daily job does. It stores each model at once, adds to its record, and
        keeps none in memory.
        """
        classes = {"model_class": model_class, "optimizer_class": optimizer_class}
        state = FleetState.open(Path(folder), in_place, {name: maker for name, maker in classes.items() if maker})
        self = cls(state.template.forecaster)
        self.state = state
        return self

    def _serve(self, frame: Any, weather: Any, question: Question | None, **options: Any) -> list[Outcome]:
        self._require_models()
        template = self.state.template
        readers = {} if frame is None else frames.split_as_before(frame, template.shared_columns, template.by)
        job = Job(template, has_readings=frame is not None, weather=frames.WeatherBySite(weather), **options)
        served = serve(self.state, job, readers, question)
        outcomes = list(served) if question else [replace(outcome, forecast=None, readings=None) for outcome in served]
        self._tell(outcomes)
        return outcomes

    def _tell(self, outcomes: list[Outcome]) -> None:
        self.failures = {outcome.series: outcome.failure for outcome in outcomes if outcome.failure}
        for outcome in outcomes:
            for message in filter(None, (*outcome.warnings, outcome.failure)):
                log.warning("%s: %s", outcome.series, message)

    def _require_models(self) -> None:
        if not self.state.manifest.members:
            raise InputError("This fleet is not trained yet. Call fit, or Fleet.load.")

"""`Forecaster`: data frames in, forecasts with intervals and quantiles out."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import pandas as pd

from gridnn import storage
from gridnn.data.reading import found_in
from gridnn.engine.forecasts import Forecasts
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving import issuing, updating
from gridnn.engine.serving.question import Question, TimeOfIssue
from gridnn.engine.store.source import Source
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import InputError
from gridnn.forecast import frames
from gridnn.forecast.answers import LiveForecast, check_question
from gridnn.forecast.horizons import asked_horizon, time_of_issue
from gridnn.forecast.identity import holds_the_same_series
from gridnn.forecast.settings import GROUPS, Settings
from gridnn.forecast.units import source_in
from gridnn.kernels.network import CompiledNetwork
from gridnn.training.online import Backend
from gridnn.training.presets import Named, stored_choice
from gridnn.training.session import Session

if TYPE_CHECKING:
    from torch import nn

log = logging.getLogger(__name__)


class Learnt(NamedTuple):
    forecasts: Forecasts  # of the new rows, from each of their origins
    readings: pd.Series  # all that were given, on the model's clock and in its unit


@dataclass(eq=False)
class Forecaster(Settings):
    """Forecasts one column of a frame: pandas, Polars or Arrow, with the times as its index or its one such column.

    Args:
        target: The column to forecast; needed unless there is only one.
        horizon: Forecast every step up to this: a count, a duration such as "36h", or "tomorrow" for each step of the
            next local day. The default is 1.
        leads: Or only these steps.
        issue_time: A local time such as "10:00". Tests and updates then list only the forecasts from that time.
        inputs: Other columns, measured up to the origin.
        known_ahead: Columns that are known up to the time forecast, such as a weather forecast or a vendor's.
        weather_delay: How long after its time of issue a weather run can be had, such as "6h". A negative one suits
            readings that arrive late.
        latitude: With `longitude`, makes the clear-sky irradiance an input.
        longitude: In degrees east.
        country: Makes its public holidays an input, as in "DE" or "DE-BY".
        bounds: (low, high) for the forecasts; "auto" takes what the data show; None also turns off the quality
            control of nights, registers and outliers.
        coverage: The share of readings that the intervals should hold.
        quantiles: Levels between 0 and 1. Each adds a column such as q0.1.
        strategy: "direct" trains networks for the leads; "recursive" repeats one step.
        model: A name in conf/model, or a class that takes the number of inputs.
        model_options: Its arguments, over the defaults that a name brings.
        optimizer: A name in conf/optimizer, or a class.
        optimizer_options: Its arguments, and `epochs`, `patience`, `goal`, `shuffle`, `tune`, `loss`, `batch`
            and `budget`.
        features: A name in conf/features, or one of the classes in `gridnn.features`.
        features_options: Its arguments.
        method: "ensemble" has cross-validated members, the combination with simpler forecasts, and growth. "single"
            is one network, alone. None takes the first for several members, and for the untuned EKF on the features
            "auto". The next five options override what the method brings.
        members: Networks whose forecasts are averaged. An ensemble has 4 or 8, by the size of the job.
        weigh: Whether simpler forecasts are combined in by their recent errors.
        grow: Whether `update` and online tests refit the model each time that its data have doubled.
        validation: The share of the rows, at their end, that stops training and calibrates the quantiles. With None
            for this and `refit`, several members check each other instead, and a single one takes 0.15.
        refit: Whether to train once more after that, on all rows. None does, unless there is a budget.
        backend: "auto", "torch" or "numba".
        device: For the torch backend.
        seed: One seed gives one result.
        threads: Networks trained at once. None uses every core.

    Attributes:
        reading: The options of `read_series` with which the commands read this model's later files.
    """

    reading: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _pipeline: Pipeline | None = field(default=None, init=False, repr=False)
    _stored: dict[Path, str] = field(default_factory=dict, init=False, repr=False)  # each folder's checksum when seen

    @property
    def pipeline(self) -> Pipeline:
        """The trained state, for gridnn's own packages. It is not part of the public interface."""
        if self._pipeline is None:
            raise InputError("This forecaster is not trained yet. Call fit, or Forecaster.load.")
        return self._pipeline

    @pipeline.setter
    def pipeline(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    @property
    def last_learnt(self) -> pd.Timestamp:
        return self.pipeline.source.clock.time(self.pipeline.store.last)

    @property
    def unit(self) -> str | None:
        """The unit of the forecasts. If the training data did not state it, it may be set."""
        return self.pipeline.source.unit

    @unit.setter
    def unit(self, unit: str) -> None:
        self.pipeline = _with_source(self.pipeline, source_in(self.pipeline.source, unit))

    @property
    def status(self) -> dict[str, Any]:
        """How the forecaster and its feed have done recently, as in a stored model's status.json."""
        return self.pipeline.status

    def fit(self, frame: Any, *, weather: Any = None) -> Self:
        """Train on all of `frame`. Ctrl-C is raised again once the best weights so far are in place.

        `weather` is a frame on its own clock, as `read_weather` gives it. Its columns are known ahead.
        """
        session = Session(self.threads)
        self.pipeline = _building().fit(self, *frames.first_feed(self, frame, weather), session).pipeline
        self.reading = found_in(frame)
        self._stored = {}  # a new training is no update of a stored model
        if session.interrupted:
            raise KeyboardInterrupt
        return self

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
        """Forecast from the target's last reading in `frame`, or if it has none from the last one learnt.

        Returns the columns origin, time, lead, predicted, lower and upper, and the quantiles. The newest weather in
        hand is used: the model's own, `weather`, or that in the later rows of `frame`. Nothing is learnt.

        `scenarios=500` adds the columns s1 to s500: possible paths that agree with the quantiles, and whose errors
        persist from step to step as past errors did. Use them for a total or a peak, since quantiles do not add up.

        `horizon` asks for other steps within the trained leads: a count, a duration, "tomorrow", or "today" for the
        rest of the local day. `limit=9` adds the column p_above, each step's chance of a reading above 9.

        `now` is the time of issue, or "clock". The horizon then counts from it, nothing later is used, and every step
        is delivered however late the readings or the weather are. The rows gain the columns issued, unit and quality.
        """
        check_question(scenarios, limit)
        question = Question(horizon, limit, scenarios or 0, now=time_of_issue(now))
        return self.issue(frame, weather, question).table(scenarios)

    def update(self, frame: Any = None, *, weather: Any = None) -> pd.DataFrame:
        """Learn from the rows after `last_learnt`, by the EKF whatever trained the model, and take in corrections.

        Returns the forecasts for those rows, as they were issued: the columns of `predict`, with actual
        and persistence. If it fails or is interrupted, nothing is learnt.
        """
        previous = self.pipeline
        forecasts = self.learn(frame, weather).forecasts
        try:
            table = forecasts.frame(self.pipeline.source.clock, self.pipeline.spec.levels)
        except BaseException:
            self.pipeline = previous
            raise
        table.attrs = {"target": self.pipeline.source.target, "unit": self.unit}
        return table

    def issue(self, frame: Any, weather: Any, question: Question) -> LiveForecast:
        """Do the work of `predict` for gridnn's own packages. It is not part of the public interface."""
        pipeline, feed = self.pipeline, None
        if frame is not None or weather is not None:
            pipeline, feed = self._receive(frame, weather, question.now, learning=False)
        source = pipeline.source
        question = question._replace(horizon=asked_horizon(question.horizon, source.clock), seed=self.seed)
        session = Session(self.threads)
        with session.running():
            answer = issuing.issue(pipeline, feed, question, session)
        forecast = LiveForecast.of(answer, source.clock, pipeline.spec.levels, question.now, source.target, source.unit)
        return forecast._replace(summable=not pipeline.store.observations.quality.register)

    def learn(self, frame: Any, weather: Any, now: TimeOfIssue | None = None) -> Learnt:
        """Do the work of `update` for gridnn's own packages. It is not part of the public interface."""
        self._warn_of_a_missing_optimizer()
        session = Session(self.threads)
        with session.running():
            pipeline, feed = self._receive(frame, weather, now, learning=True)
            pipeline, forecasts = updating.update(pipeline, feed, session, partial(refit, self, session))
        if session.interrupted:
            raise KeyboardInterrupt
        self.pipeline = pipeline
        status = self.status
        if since := status["changed_since"]:
            message = "The site of %r seems to have changed since about %s, so its forecasts rest on its latest days."
            log.warning(message, pipeline.source.target, since)
        for problem in status["problems"].values():
            log.warning("The model of %r is degraded. %s", pipeline.source.target, problem)
        times = pipeline.source.clock.times(feed.rows.first, feed.rows.stop)
        return Learnt(forecasts, pd.Series(feed.rows.columns[pipeline.source.target], times))

    def networks(self) -> dict[str, "nn.Module"]:
        """Every trained network by name, as a copy of its module. Its `input_names` list the columns that it takes.

        A module works in scaled units, for its inputs and for its output.
        """
        series = self.pipeline.series()
        named = [pair for candidate in self.pipeline.candidates for pair in candidate.named_networks(series).items()]
        return {name: _building().module_of(self, network) for name, network in named}

    def save(self, folder: str | Path) -> None:
        """Store the model in `folder`, whole or not at all.

        Unless this is an update of the model that is there, that one is kept in the subfolder `replaced`.
        """
        folder = Path(folder).resolve()
        parts = self.as_stored(), self.reading, self.pipeline.state_dict(), self.status
        is_of_the_same_series = partial(holds_the_same_series, folder, self.pipeline.store, self.reading)
        self._stored[folder] = storage.save(folder, *parts, self._stored.get(folder), is_of_the_same_series)

    @classmethod
    def load(
        cls,
        folder: str | Path,
        *,
        model_class: Callable[..., Any] | None = None,
        optimizer_class: Callable[..., Any] | None = None,
    ) -> Self:
        """Open a stored model, or a run's. Loading imports nothing, so a `model_class` of yours is given again.

        So is an `optimizer_class` that is your own EKF, unless its module is already imported.
        """
        folder = storage.locate(Path(folder))
        stored = storage.StoredModel.read(folder)
        self = cls.from_stored(stored.settings, folder, model_class, optimizer_class)
        try:
            self.pipeline = Pipeline.from_state(stored.state(self._stored_module, self._fitted_state))
        except (KeyError, RuntimeError, TypeError) as error:
            raise InputError(f"The model in {folder} does not fit {self.choice('model').path}: {error}") from error
        self.reading = stored.reading
        self._stored = {folder: stored.checksum}
        return self

    @classmethod
    def from_stored(
        cls,
        settings: dict[str, Any],
        folder: Path,
        model_class: Callable[..., Any] | None = None,
        optimizer_class: Callable[..., Any] | None = None,
    ) -> Self:
        """Make an untrained one from what `as_stored` gave. It is not part of the public interface."""
        chosen: dict[str, Any] = {group: stored_choice(settings[group]) for group in GROUPS}
        if not Named(path := settings["model"]).built_in:
            if model_class is None:
                raise InputError(
                    f"The model in {folder} is your own class {path}, and loading imports nothing by itself. "
                    f"Name it again: model_class={path}."
                )
            chosen["model"] = model_class
        chosen["optimizer"] = optimizer_class or chosen["optimizer"]
        return cls(**settings | chosen)

    def _stored_module(self, inputs: int, delays: int, arrays: dict[str, Any]) -> Backend:
        return _building().stored_module(self, inputs, delays, arrays)

    def _fitted_state(self, readings: pd.DataFrame, changes: dict[str, Any]) -> dict[str, Any]:
        return replace(self, **changes).fit(readings).pipeline.state_dict()

    def _warn_of_a_missing_optimizer(self) -> None:
        choice = self.choice("optimizer").kind
        by_torch = not isinstance(self.pipeline.candidates.networks[0].backend, CompiledNetwork)
        if by_torch and isinstance(choice, Named) and not choice.built_in:
            log.warning(
                "The model was trained by %s, which is not loaded, so the plain EKF learns in its place. "
                "If it is an EKF of your own, name it again: optimizer_class=%s.",
                choice.path,
                choice.path,
            )

    def _receive(self, frame: Any, weather: Any, now: TimeOfIssue | None, learning: bool) -> tuple[Pipeline, Feed]:
        pipeline = self.pipeline
        source, feed = frames.later_feed(pipeline.source, pipeline.store.last, frame, weather, learning)
        return _with_source(pipeline, source), now.known(feed, source) if now else feed


def _with_source(pipeline: Pipeline, source: Source) -> Pipeline:
    if source is pipeline.source:
        return pipeline
    observations = replace(pipeline.store.observations, source=source)
    return replace(pipeline, store=replace(pipeline.store, observations=observations))


def refit(settings: Settings, session: Session, source: Source, feed: Feed) -> Pipeline:
    """Fit a model that has grown."""
    return _building().fit(settings, source, feed, session).pipeline


def _building() -> ModuleType:
    return import_module("gridnn.forecast.building")

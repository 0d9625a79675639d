"""`Fleet`: a forecaster for each of many series, and their totals."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gridnn.data.columns import as_list, as_spelled_in
from gridnn.data.sites import read_sites, totals_of
from gridnn.engine.serving.issuing import Question
from gridnn.errors import InputError, listed, nearest
from gridnn.forecast.answers import check_question
from gridnn.forecast.fleet import frames
from gridnn.forecast.fleet.job import Job, Reader, SeriesOutcome, Task
from gridnn.forecast.fleet.joining import Blueprint
from gridnn.forecast.fleet.members import Collected, FleetMember
from gridnn.forecast.fleet.totals import FEWEST_SCENARIOS, Sum, Total
from gridnn.forecast.forecaster import Forecaster
from gridnn.storage.fleet import MODEL, FleetFolder, write_run

log = logging.getLogger(__name__)

Mapper = Callable[[Job, list[Task]], Iterable[SeriesOutcome]]  # gives the outcomes in the order of the tasks


class Fleet:
    """A fleet has one copy of a forecaster for each column of a frame, or for each series of a long one.

    A long frame names each row's series in the column `series` or `unique_id`, or in its only column of text. A series
    that fails is named in a warning and in `failures`, and the others are served.

    Args:
        forecaster: The settings that every series gets.
        sites: A table, or its file, with the column `series` and any of `weather_site`, `latitude`, `longitude`,
            `country`, `total` and `factor`. The series of one `total` are summed, each times its `factor`, into a
            further series of that name. More columns whose names begin with "total" give more levels.

    Attributes:
        failures: The cause for each series that the latest call could not serve.
    """

    def __init__(self, forecaster: Forecaster, sites: Any = None) -> None:
        if not isinstance(forecaster, Forecaster):
            raise InputError("Give the Fleet a Forecaster, whose settings every series gets.")
        self.failures: dict[str, str] = {}
        self._blueprint = Blueprint(replace(forecaster), {}, "target", {} if sites is None else read_sites(sites))
        self._members: dict[str, FleetMember] = {}
        self._totals: dict[str, Total] = {}
        self._retired: list[str] = []
        self._folder: FleetFolder | None = None
        self._in_place = False
        self._classes: dict[str, Callable[..., Any]] = {}

    def __getitem__(self, series: str | int) -> Forecaster:
        series = str(series)  # as numbered meters are named
        if series not in list(self):
            raise KeyError(f"The fleet has no model of {series!r}. The nearest are {nearest(series, list(self))}.")
        member = self._members[series]
        forecaster = member.open()
        if not member.in_place:  # so that what the caller lets it learn is the fleet's
            member.forecaster = forecaster
        return forecaster

    def __iter__(self) -> Iterator[str]:
        """Yield the names of the series that have a model."""
        return (series for series, member in self._members.items() if member.trained)

    def __len__(self) -> int:
        return len(list(iter(self)))

    def fit(self, frame: Any, *, weather: Any = None) -> Self:
        """Train a model for each series. `weather` is one frame for all, or has a column of sites, or maps sites."""
        by, readers = frames.split(frame, self._shared_columns)
        blueprint = replace(self._blueprint, by=by, zone=None)
        weather_of = frames.WeatherBySite(weather, blueprint.sites)
        members = {series: FleetMember(series) for series in readers}
        self.failures = {}
        for series, member in members.items():
            try:
                member.collect(Collected(readers[series](), weather_of(series, {})))
                member.keep(blueprint.fit(series, member.rows()))
            except InputError as error:
                self._fail(series, str(error))
        first = next((member.open() for member in members.values() if member.trained), None)
        if first is None:
            raise InputError(f"No series could be fitted. {next(iter(self.failures.values()), 'The frame has none.')}")
        self._blueprint = replace(blueprint, zone=first.last_learnt.tz)
        self._members = members
        self._folder = None
        self._in_place = False
        self._totals = {}
        self.use_sites(blueprint.sites)
        return self

    def update(self, frame: Any = None, *, weather: Any = None, join: bool = True) -> pd.DataFrame:
        """Let each series learn, as `Forecaster.update` does, and return the forecasts of the new rows.

        The rows of a new series are collected until it can be fitted, unless `join` is false.
        """
        if frame is None and weather is None:
            raise InputError("Give new readings, or weather, or both.")
        outcomes = self._outcomes(frame, weather, None, learn=True, join=join)
        return frames.joined({outcome.series: outcome.scored for outcome in outcomes if outcome.scored is not None})

    def predict(
        self,
        frame: Any = None,
        *,
        weather: Any = None,
        scenarios: int | None = None,
        horizon: int | str | None = None,
        limit: float | None = None,
    ) -> pd.DataFrame:
        """Forecast each series and each total, as `Forecaster.predict` does. Scenario k of all series is one future."""
        check_question(scenarios, limit)
        outcomes = self._outcomes(frame, weather, Question(horizon, limit, scenarios or 0), learn=False, join=False)
        tables = {outcome.series: outcome.forecast.table(scenarios) for outcome in outcomes if outcome.forecast}
        if not tables:
            raise InputError(f"No series could be forecast. {next(iter(self.failures.values()), '')}".strip())
        return frames.joined(tables)

    def retire(self, *names: str | int) -> None:
        """Take series out of the fleet and of its totals for good. Their rows in later frames are passed over."""
        series = list(map(str, names))
        known = [*self._members, *self._retired]
        for name in series:
            if name not in known:
                raise InputError(f"The fleet has no series {name!r}. The nearest are {nearest(name, known)}.")
        self._retired = list(dict.fromkeys([*self._retired, *series]))
        self._members = {name: member for name, member in self._members.items() if name not in series}
        self.use_sites(self._blueprint.sites)

    def save(self, folder: str | Path) -> None:
        """Store the fleet as the commands do, so that they can serve it."""
        self._require_models()
        target = FleetFolder.read(Path(folder))
        for number, (series, member) in enumerate(self._members.items()):
            write_run(target.place_of(series), series, self._blueprint.by, number)
            member.save(target.place_of(series))
        for total in self._totals.values():
            total.save(target.place_of_total(total.name))
        others = [series for series in target.places if series not in self._members]  # of a fleet that was there
        replace(target, sites=self._blueprint.sites, retired=list(dict.fromkeys([*self._retired, *others]))).write()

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
        stored = FleetFolder.read(Path(folder).resolve())
        classes = {"model_class": model_class, "optimizer_class": optimizer_class}
        classes_given = {name: maker for name, maker in classes.items() if maker}
        members = {
            series: FleetMember(series, place / MODEL, in_place, classes_given, trained=series not in stored.untrained)
            for series, place in stored.places.items()
            if series not in stored.retired
        }
        self = cls._of(members, _first_to_open(members.values(), stored.path))
        self._blueprint.by = stored.by
        self._retired = stored.retired
        self._folder = stored
        self._in_place = in_place
        self._classes = classes_given
        self.use_sites(stored.sites)
        return self

    # The rest is for gridnn's own packages, and is not part of the public interface.

    @classmethod
    def of_one(cls, folder: Path, classes: dict[str, Callable[..., Any]]) -> Self:
        """Open one stored model as a fleet that is served in place."""
        forecaster = Forecaster.load(folder, **classes)
        series = "/".join(map(str, as_list(forecaster.reading.get("series")))) or forecaster.pipeline.source.target
        return cls._of({series: FleetMember(series, folder, True, classes, trained=True)}, forecaster)

    @property
    def blueprint(self) -> Blueprint:
        return self._blueprint

    @property
    def folders(self) -> dict[str, Path]:
        """The folder of each series' model and of each total, in which its record lies."""
        owners: list[FleetMember | Total] = [*self._members.values(), *self._totals.values()]
        names = [*self._members, *self._totals]
        return {name: owner.folder for name, owner in zip(names, owners, strict=True) if owner.folder}

    @property
    def totals(self) -> dict[str, dict[str, float]]:
        return {name: total.factors for name, total in self._totals.items()}

    def use_sites(self, sites: dict[str, dict[str, Any]]) -> None:
        """Take this table of sites, and make its totals."""
        totals = {}
        for name, listed_factors in totals_of(sites).items():
            if name in self._members:
                raise InputError(f"The total {name!r} has the name of a series. Give it another in the table of sites.")
            factors = {as_spelled_in(series, self._members): factor for series, factor in listed_factors.items()}
            factors = {series: factor for series, factor in factors.items() if series not in self._retired}
            folder = self._folder.place_of_total(name) if self._folder else None
            if factors:
                totals[name] = replace(self._totals.get(name, Total(name, {}, folder, self._in_place)), factors=factors)
        self._totals = totals
        self._blueprint.sites = sites
        stored = self._folder
        if stored and self._in_place and (stored.sites, stored.retired) != (sites, self._retired):
            self._folder = replace(stored, sites=sites, retired=self._retired)
            self._folder.write()

    def serve(
        self,
        job: Job,
        readers: dict[str, Reader] | None,
        question: Question | None,
        shown: str | None = None,
        mapper: Mapper = map,
    ) -> Iterator[SeriesOutcome]:
        """Yield the outcome of each series, and then of each total.

        The series that is `shown` comes with its latest readings. Unless the job learns, no other is served.
        """
        self._require_models()
        for name, cause in self._folder.damaged.items() if self._folder else ():
            yield SeriesOutcome(name, failure=cause)
        yield from self._admit(readers or {}, job)
        totals = [total for total in self._totals.values() if job.learn or shown in (None, total.name)]
        sums = [Sum(total.factors) for total in totals]
        summed = {series for total in totals for series in total.factors}
        wanted = [
            member
            for series, member in self._members.items()
            if (job.learn or shown in (None, series) or series in summed) and (member.trained or job.blueprint)
        ]
        own = question and question._replace(joint=not job.alone)
        asked = question or Question()
        for_totals = asked._replace(scenarios=max(asked.scenarios, FEWEST_SCENARIOS), joint=True)

        def task_of(member: FleetMember) -> Task:
            series = member.series
            read = readers.get(series) if readers else None
            return Task(member, read, for_totals if series in summed else own, series in summed or series == shown)

        for outcome in mapper(job, list(map(task_of, wanted))):
            self._members[outcome.series] = outcome.member or self._members[outcome.series]
            for members in sums:
                if outcome.series in members.factors:
                    members.add(outcome)
            yield outcome
        for total, members in zip(totals, sums, strict=True):
            yield total.outcome(members, job, asked.limit)

    @classmethod
    def _of(cls, members: dict[str, FleetMember], first: Forecaster) -> Self:
        source = first.pipeline.source
        self = cls(replace(first, target=source.target, inputs=source.inputs, known_ahead=source.known_ahead))
        self._blueprint.reading = first.reading
        self._blueprint.zone = source.clock.start.tz
        self._blueprint.longest_lead = first.pipeline.spec.horizon.leads[-1]
        self._members = members
        return self

    @property
    def _shared_columns(self) -> list[Any]:
        return [*self._blueprint.settings.inputs, *self._blueprint.settings.known_ahead]

    def _admit(self, readers: dict[str, Reader], job: Job) -> Iterator[SeriesOutcome]:
        """Make members of the series that are new in the file, or else say why they have no model."""
        if named_like_totals := [series for series in readers if series in self._totals]:
            log.warning("Left out, since totals have these names: %s. Rename them.", listed(named_like_totals))
        known = {*self._members, *self._retired, *self._totals}
        new = [series for series in readers if series not in known]
        stored = self._folder
        if job.blueprint and not (stored and stored.damaged):  # a damaged run may be that of a series that seems new
            for series in new:
                place = stored.place_of(series) if stored else None
                if place and self._in_place:
                    write_run(place, series, self._blueprint.by, len(self._members))
                self._members[series] = FleetMember(series, place and place / MODEL, self._in_place, self._classes)
            if new:
                self.use_sites(self._blueprint.sites)
            return
        if new:
            log.warning("New in the file, and without a model: %s. An update with join=true adds them.", listed(new))
        for series, member in self._members.items():
            if not (member.trained or job.blueprint):
                cause = stored.untrained.get(series, "") if stored else ""
                yield SeriesOutcome(series, warnings=[f"It has no model. {cause}".strip()])

    def _outcomes(
        self, frame: Any, weather: Any, question: Question | None, learn: bool, join: bool
    ) -> Iterator[SeriesOutcome]:
        readers = None if frame is None else frames.split_as_before(frame, self._shared_columns, self._blueprint.by)
        weather_of = frames.WeatherBySite(weather, self._blueprint.sites)
        job = Job(learn, frame is not None, weather_of, self._blueprint if join else None, returns_scored=True)
        self.failures = {}
        for outcome in self.serve(job, readers, question):
            for warning in outcome.warnings:
                log.warning("%s: %s", outcome.series, warning)
            if outcome.failure:
                self._fail(outcome.series, outcome.failure)
            yield outcome

    def _fail(self, series: str, cause: str) -> None:
        self.failures[series] = cause
        log.warning("%s: %s", series, cause)

    def _require_models(self) -> None:
        if not self._members:
            raise InputError("This fleet is not trained yet. Call fit, or Fleet.load.")


def _first_to_open(members: Iterable[FleetMember], folder: Path) -> Forecaster:
    cause = f"There is no trained model in {folder}."
    for member in members:
        try:
            if member.trained:
                return member.open()
        except InputError as error:
            cause = str(error)
    raise InputError(cause)

"""A job over a fleet: its members one by one, and then its totals."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from gridnn.data.parsing.zones import name_of_zone
from gridnn.engine.serving.question import Question, TimeOfIssue
from gridnn.errors import InputError, listed, nearest
from gridnn.forecast.fleet.collected import last_time
from gridnn.forecast.fleet.job import Job, Outcome, Reader, Task
from gridnn.forecast.fleet.members import Member
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.fleet.summing import FEWEST_SCENARIOS, Sum
from gridnn.forecast.fleet.work import serve_one
from gridnn.forecast.frames import STRAY_GAP
from gridnn.logs import warnings_to
from gridnn.storage.model import read_status

log = logging.getLogger(__name__)

Mapper = Callable[[Callable[[Task], Outcome], list[Task]], Iterable[Outcome]]  # keeps the order of the tasks

FARTHEST_ZONE = pd.Timedelta(hours=14)  # ahead of UTC


def serve(
    fleet: FleetState,
    job: Job,
    readers: dict[str, Reader],
    question: Question | None,
    shown: str | None = None,
    mapper: Mapper = map,
) -> Iterator[Outcome]:
    """Yield the outcome of each series, and then of each total. A job that learns must hold the fleet's lock.

    If one series or total is `shown`, a job that does not learn serves no other.
    """
    _admit(fleet, readers, job)
    sums = {name: Sum(terms) for name, terms in fleet.totals.items() if job.learn or shown in (None, name)}
    summed = {series for members in sums.values() for series in members.factors}
    members = [fleet.member(series) for series in fleet.manifest.active]
    if job.now is None and not job.alone and (question or sums):
        job = replace(job, now=_latest_reading(members, readers))

    own = question and question._replace(joint=not job.alone)
    asked = question or Question()
    for_totals = asked._replace(scenarios=max(asked.scenarios, job.least_scenarios, FEWEST_SCENARIOS), joint=True)

    def task_of(member: Member) -> Task:
        series = member.series
        wanted = for_totals if series in summed else own
        return Task(member, fleet.site_of(series), readers.get(series), wanted, series == shown)

    if shown is not None and not job.learn:
        members = [member for member in members if member.series == shown or member.series in summed]
    served = {}
    for outcome in mapper(partial(serve_one, job), list(map(task_of, members))):
        for total in sums.values():
            if outcome.forecast and outcome.series in total.factors:
                total.add(outcome.series, outcome.forecast)
        served[outcome.series] = replace(outcome, forecast=None, readings=None, scored=None)
        yield outcome
    if job.learn:
        fleet.take_back(outcome.member for outcome in served.values() if outcome.member)
        _note_the_zone(fleet, served.values(), job)
    for name, total in sums.items():
        outcome = _outcome_of_a_total(fleet, name, total, served, job, asked.limit)
        if name in readers:
            outcome.failure = outcome.failure or "The file has a series of that name, which is not served. Rename one."
        yield outcome


def require_known_terms(fleet: FleetState, terms: Iterable[str]) -> None:
    members = fleet.manifest.members
    if unknown := [series for series in terms if series not in members]:
        raise InputError(
            f"The table of sites lists {listed(unknown)} in it, which the fleet does not have. The nearest are "
            f"{nearest(unknown[0], members)}. Mend the table, or retire those names."
        )


def _outcome_of_a_total(
    fleet: FleetState, name: str, total: Sum, served: dict[str, Outcome], job: Job, limit: float | None
) -> Outcome:
    outcome = Outcome(name)
    try:
        require_known_terms(fleet, total.factors)
        outcome.deliver(total.forecast(name, limit))
        if job.learn:
            fleet.total(name).update(outcome, [served[series] for series in total.factors], job)
    except InputError as error:
        outcome.failure = str(error)
    return outcome


def _note_the_zone(fleet: FleetState, outcomes: Iterable[Outcome], job: Job) -> None:
    """A fleet that was trained without a time zone keeps the one that its models have been given since."""
    zone = next((outcome.span.until.tz for outcome in outcomes if outcome.span and outcome.span.until.tz), None)
    if zone is None:
        return
    with fleet.changing() as manifest:
        manifest.zone = manifest.zone or name_of_zone(zone)
        if job.remembered.get("timezone") and not manifest.reading.get("timezone"):
            manifest.reading = manifest.reading | {"timezone": job.remembered["timezone"]}


def _admit(fleet: FleetState, readers: dict[str, Reader], job: Job) -> None:
    """Make members of the series that are new in the file."""
    totals = fleet.totals
    new = [series for series in readers if series not in fleet.manifest.members and series not in totals]
    if new and not job.join:
        log.warning("New in the file, and without a model: %s. An update with join=true adds them.", listed(new))
    if job.learn:
        with fleet.changing() as manifest:  # which also migrates an older one, before any record is added to
            for series in new if job.join else ():
                manifest.entry(series)


def _latest_reading(members: list[Member], readers: dict[str, Reader]) -> TimeOfIssue | None:
    """If some series are behind the others, all are forecast from the latest reading of any."""
    times = {time for member in members if (time := _last_reading(member, readers))}
    if len(times) < 2 or len({bool(time.tz) for time in times}) > 1:
        return None
    future = pd.Timestamp.now("UTC") + FARTHEST_ZONE  # from which on a reading is that of a wrong clock
    past = [time for time in times if time <= (future if time.tz else future.tz_localize(None))]
    return TimeOfIssue(max(past or times), given=False)


def _last_reading(member: Member, readers: dict[str, Reader]) -> pd.Timestamp | None:
    """Give the time of the last reading that a member will have, apart from any that a wrong clock has stamped."""
    learnt = target = None
    if member.forecaster:
        learnt, target = member.forecaster.last_learnt, member.forecaster.pipeline.source.target
    elif status := member.folder and read_status(member.folder):
        learnt, target = pd.Timestamp(status["last_reading"]), status["target"]
    times = _times_given(readers.get(member.series), target)
    if times is None or not len(times):
        return learnt
    if learnt is None or bool(learnt.tz) != bool(times.tz):  # it is new, or gains its zone
        return last_time(times)
    if times[-1] - learnt > STRAY_GAP:
        return last_time(times.insert(0, learnt.tz_convert(times.tz) if learnt.tz else learnt))
    return max(learnt, times[-1])


def _times_given(read: Reader | None, target: str | None) -> pd.DatetimeIndex | None:
    """A series' own work will say what is amiss with its rows."""
    if read is None:
        return None
    with suppress(InputError), warnings_to([]):
        frame = read()
        place = frame.columns.get_loc(target) if target in frame else 0
        return frame.index[pd.notna(frame.to_numpy()[:, place])]
    return None

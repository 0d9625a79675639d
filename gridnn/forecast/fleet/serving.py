"""A job over a fleet: its members one by one, and then its totals."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from gridnn.engine.serving.question import Question, TimeOfIssue
from gridnn.errors import InputError, listed, nearest
from gridnn.forecast.fleet.collected import last_time
from gridnn.forecast.fleet.job import Job, Outcome, Reader, Task, warnings_to
from gridnn.forecast.fleet.members import Member
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.fleet.summing import FEWEST_SCENARIOS, Sum
from gridnn.forecast.fleet.work import serve_one
from gridnn.storage.model import read_status
from gridnn.storage.parquet import in_zone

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
    for name, total in sums.items():
        yield _outcome_of_a_total(fleet, name, total, served, job, asked.limit)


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


def _admit(fleet: FleetState, readers: dict[str, Reader], job: Job) -> None:
    """Make members of the series that are new in the file."""
    totals = fleet.totals
    if named_like_totals := [series for series in readers if series in totals]:
        log.warning("Left out, since totals have these names: %s. Rename them.", listed(named_like_totals))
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
    times = pd.DatetimeIndex([])
    if member.series in readers:
        with suppress(InputError), warnings_to([]):  # its own work will say what is amiss
            frame = readers[member.series]()
            times = frame.index[frame[target if target in frame else frame.columns[0]].notna().to_numpy()]
    if not len(times):
        return learnt
    if learnt is None:
        return last_time(times)
    learnt_there = in_zone(pd.DatetimeIndex([learnt]), times.tz)
    return max(learnt_there[0], last_time(learnt_there.append(times)))

"""A command's job, run over its fleet or its single model."""

import logging
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from gridnn.data.columns import as_list
from gridnn.data.sites import read_sites
from gridnn.engine.serving.question import Question, TimeOfIssue
from gridnn.errors import InputError, listed, nearest
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.job import Job, Outcome
from gridnn.forecast.fleet.serving import serve
from gridnn.forecast.fleet.state import FleetState
from gridnn.reports.outputs import PICTURES
from gridnn.reports.totals import total_and_peak_columns
from gridnn.runs import datasets
from gridnn.runs.progress import progress_bar
from gridnn.runs.serving.config import OUTPUTS, Destination, JobConfig
from gridnn.runs.serving.feeds import Feeds, dispensable
from gridnn.runs.serving.workers import in_workers

log = logging.getLogger(__name__)

SCENARIOS = 1000  # behind the total and the peak, unless the user chose a number
FLEET_SCENARIOS = 200  # the same for each series of a fleet, if its output has them


@dataclass
class Results:
    """As much of a job's outcomes as the outputs need."""

    fleet: FleetState
    chosen: str | None  # the one series that the outputs are about, if there is one
    failures: list[str]  # of whole feeds, and of changes to the fleet
    outcomes: list[Outcome] = field(default_factory=list)
    forecasts: dict[str, LiveForecast] = field(default_factory=dict)  # that are to be written
    shown: Outcome | None = None  # all of the chosen series' outcome


def run(day: JobConfig, fleet: FleetState, learn: bool, forecasts: bool, to: Destination | None = None) -> Results:
    """Serve the fleet. If `forecasts` are wanted, they are kept as the destination `to` needs them."""
    if to and day.now and not fleet.alone:
        _refuse_an_earlier_day(day.now, fleet)
    refusals = [] if fleet.alone else _change_the_fleet(day, fleet)
    chosen = chosen_series(day, fleet)
    feeds = Feeds.of(day, fleet, learn)
    as_json = isinstance(to, Path) and to.suffix.lower() == ".json"
    job = Job(
        template=fleet.template,
        learn=learn,
        has_readings=feeds.has_readings,
        weather=feeds.weather,
        now=day.now,
        join=bool(learn and day["join"] and not fleet.alone),
        alone=fleet.alone,
        returns_scored=fleet.alone,
        least_scenarios=SCENARIOS if fleet.alone else FLEET_SCENARIOS if chosen is not None or as_json else 0,
        max_age=day["max_age"],
        keep_record=day["keep_record"],
        remembered={name: day.dataset[name] for name in ("timezone", "unit")},
    )
    question = Question(day.horizon, day["limit"], day["scenarios"] or 0) if forecasts else None
    mapper = partial(in_workers, asked=day["workers"], cluster=day["cluster"])

    results = Results(fleet, chosen, [*refusals, *feeds.failures])
    with progress_bar("series") as progress:
        progress(0, len(fleet.manifest.active))
        for outcome in serve(fleet, job, feeds.readers, question, chosen, mapper):
            _keep(results, outcome)
            if outcome.forecast and to and chosen in (None, outcome.series):
                results.forecasts[outcome.series] = _as_written(outcome.forecast, day["scenarios"] or 0, as_json)
            progress(1, 0)
    if fleet.alone and results.outcomes[0].failure and not results.outcomes[0].forecast:
        raise InputError(" ".join([*feeds.failures, results.outcomes[0].failure]))
    return results


def chosen_series(day: JobConfig, fleet: FleetState) -> str | None:
    """Give the one series that the outputs are about, if there is one."""
    names = [*fleet.manifest.active, *fleet.totals]
    chosen = names[0] if fleet.alone else day.series
    if chosen is not None and chosen not in names:
        raise InputError(f"The fleet has no series {chosen!r}. The nearest are {nearest(chosen, names)}.")
    pictures = [path for path in map(day.output, OUTPUTS) if path and path.suffix.lower() in PICTURES]
    if chosen is None and pictures:
        raise InputError(f"A picture shows one series. For {pictures[0].name}, choose one as in series={names[-1]}.")
    return chosen


def _refuse_an_earlier_day(now: TimeOfIssue, fleet: FleetState) -> None:
    """Most series would fail, and the few others would replace the file that was delivered on that day."""
    learnt = fleet.last_readings.values()
    comparable = [time for time in learnt if time.tz or not now.time.tz]
    later = [time for time in comparable if time > now.in_zone(time.tz)]
    if len(later) > len(learnt) / 2:
        raise InputError(
            f"now={now.time} is before the last reading that {len(later)} of the {len(learnt)} series have learnt, "
            f"such as {later[0]}, so their forecasts would have hindsight. Nothing was written. Give a later time."
        )


def _change_the_fleet(day: JobConfig, fleet: FleetState) -> list[str]:
    """Apply `retire` and the table of sites. Give the causes of the changes that the job must do without."""
    refusals: list[str] = []
    if names := as_list(day["retire"]):
        with dispensable(day, refusals):
            fleet.retire(list(map(str, names)))
            log.info("Retired %s, which no total counts any more.", listed(names))
    if day.dataset["sites"] is not None:
        with dispensable(day, refusals):
            fleet.use_sites(read_sites(datasets.absolute(day.dataset["sites"])))
    return refusals


def _keep(results: Results, outcome: Outcome) -> None:
    if outcome.series == results.chosen:
        results.shown = outcome
    if results.fleet.alone:
        results.outcomes.append(outcome)
        return
    for message in filter(None, (*outcome.warnings, outcome.stale, outcome.failure)):
        log.warning("%s: %s", outcome.series, message)
    results.outcomes.append(replace(outcome, forecast=None, readings=None, scored=None))


def _as_written(forecast: LiveForecast, scenarios: int, as_json: bool) -> LiveForecast:
    """Drop what no output needs, so that a large fleet's forecasts take little memory."""
    summary = total_and_peak_columns(forecast) if as_json else {}
    return forecast._replace(paths=forecast.paths[:, :scenarios].copy(), readings=None, summary=summary)

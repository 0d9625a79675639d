"""What the daily job tells on the console."""

import logging

from gridnn.engine.serving.issuing import QUALITIES
from gridnn.errors import InputError, listed
from gridnn.evaluation.metrics import measure
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.job import Outcome
from gridnn.reports.tables import as_text, figure, percent, with_iso_times
from gridnn.reports.terms import explained
from gridnn.reports.totals import total_and_peak
from gridnn.runs.serving.running import Results

log = logging.getLogger(__name__)

MOST_COLUMNS = 12  # printed


def tell_the_forecast(forecast: LiveForecast) -> None:
    table = with_iso_times(forecast.table().drop(columns="issued", errors="ignore"))
    if table.shape[1] > MOST_COLUMNS:
        table = table.drop(columns=table.filter(regex=r"^q[\d.]").columns)
    log.info("%s\n", as_text(table.map(figure).to_dict("records")))
    log.info("lower and upper bound a %s interval.", f"{forecast.levels.coverage:.0%}")


def tell_the_total_and_peak(forecast: LiveForecast, limit: float | None) -> None:
    for line in total_and_peak(forecast, limit):
        log.info("%s", line)


def tell_what_was_learnt(outcome: Outcome) -> None:
    if outcome.scored is None:
        return
    if outcome.nothing_new or outcome.span is None:
        last = outcome.status["last_reading"].replace("T", " ")
        others = " Its weather and its corrections are taken in." * outcome.changed
        log.info("Nothing new: the file has no readings after %s, which the model has already learnt.%s", last, others)
        return
    log.info("Learnt from the rows after %s, up to %s.", *outcome.span)
    if scores := measure(outcome.scored, 1.0):
        row = {"forecasts": str(scores["rows"]), "RMSE": figure(scores["rmse"])}
        row |= {"persistence": figure(scores["persistence_rmse"])}
        row |= {"pinball loss": figure(scores["pinball"])} if "pinball" in scores else {}
        row |= {"coverage": percent(scores["coverage"])}
        row |= {"last week's skill against the best baseline": percent(outcome.status["skill"])}
        log.info("How its forecasts of those rows did:\n%s\n%s", as_text([row]), explained(" ".join(row)))


def conclude(results: Results) -> None:
    """Fail if a feed or a series has failed or is stale. All the outputs have been written by now."""
    outcomes = results.outcomes
    for quality in QUALITIES[1:]:
        if names := [outcome.series for outcome in outcomes if outcome.quality == quality]:
            log.warning("Some forecasts have the quality %r: those of %s.", quality, listed(names))
    errors = list(results.failures)
    if results.fleet.alone:
        errors += filter(None, (outcomes[0].failure, outcomes[0].stale))
    else:
        errors += _conclude_a_fleet(outcomes)
    if errors and any(outcome.quality for outcome in outcomes if outcome.failure or results.failures):
        errors.append("The forecasts were made all the same.")
    if errors:
        raise InputError(" ".join(errors))


def _conclude_a_fleet(outcomes: list[Outcome]) -> list[str]:
    served = [outcome for outcome in outcomes if outcome.quality or (outcome.status and not outcome.failure)]
    log.info("Served %d of %d series.", len(served), len(outcomes))
    if idle := [outcome.series for outcome in outcomes if outcome.nothing_new]:
        log.info("Nothing new: the file has no later readings for %d of the series: %s.", len(idle), listed(idle))
    errors = []
    if failed := [outcome.series for outcome in outcomes if outcome.failure]:
        errors.append(f"{len(failed)} of the series failed, each for the cause given above: {listed(failed)}.")
    if stale := [outcome.series for outcome in outcomes if outcome.stale]:
        errors.append(f"{len(stale)} of the feeds are stale: {listed(stale)}.")
    return errors

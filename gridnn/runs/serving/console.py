"""What the daily job tells on the console."""

import logging

from gridnn.errors import InputError, listed
from gridnn.evaluation.metrics import measure_with_quantiles
from gridnn.forecast.fleet.job import SeriesOutcome
from gridnn.reports.tables import as_text, figure, percent, with_iso_times
from gridnn.reports.terms import explained

log = logging.getLogger(__name__)

MOST_COLUMNS = 12  # printed


def tell_the_forecast(outcome: SeriesOutcome) -> None:
    assert outcome.forecast and outcome.levels
    table = with_iso_times(outcome.forecast.table())
    if table.shape[1] > MOST_COLUMNS:
        table = table.drop(columns=table.filter(regex=r"^q[\d.]").columns)
    log.info("%s\n", as_text(table.map(figure).to_dict("records")))
    log.info("lower and upper bound a %s interval.", f"{outcome.levels.coverage:.0%}")


def tell_what_was_learnt(outcome: SeriesOutcome) -> None:
    assert outcome.levels and outcome.scored is not None
    if outcome.nothing_new or outcome.span is None:
        last = outcome.status["last_reading"].replace("T", " ")
        others = " Its weather and its corrections are taken in." * outcome.changed
        log.info("Nothing new: the file has no readings after %s, which the model has already learnt.%s", last, others)
        return
    log.info("Learnt from the rows after %s, up to %s.", *outcome.span)
    if scores := measure_with_quantiles(outcome.scored, 1.0, outcome.levels.quantiles):
        row = {"forecasts": str(scores["rows"]), "RMSE": figure(scores["rmse"])}
        row |= {"persistence": figure(scores["persistence_rmse"])}
        row |= {"pinball loss": figure(scores["pinball"])} if "pinball" in scores else {}
        row |= {"coverage": percent(scores["coverage"])}
        row |= {"last week's skill against the best baseline": percent(outcome.status["skill"])}
        log.info("How its forecasts of those rows did:\n%s\n%s", as_text([row]), explained(" ".join(row)))


def conclude(outcomes: list[SeriesOutcome], alone: bool) -> None:
    """Fail if a series has failed or is stale. All the outputs have been written by now."""
    if alone:
        if cause := outcomes[0].failure or outcomes[0].stale:
            raise InputError(cause)
        return
    failed = [outcome.series for outcome in outcomes if outcome.failure]
    stale = [outcome.series for outcome in outcomes if outcome.stale]
    idle = [outcome.series for outcome in outcomes if outcome.nothing_new]
    served = [outcome for outcome in outcomes if outcome.levels and not outcome.failure]
    log.info("Served %d of %d series.", len(served), len(outcomes))
    if idle:
        log.info("Nothing new: the file has no later readings for %d of the series: %s.", len(idle), listed(idle))
    errors = []
    if failed:
        errors.append(f"{len(failed)} of the series failed, each for the cause given above: {listed(failed)}.")
    if stale:
        errors.append(f"{len(stale)} of the feeds are stale: {listed(stale)}.")
    if errors:
        raise InputError(" ".join(errors))

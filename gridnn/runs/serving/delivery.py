"""A job's results go to their files or their database, and what was delivered goes into the record."""

import logging
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gridnn.forecast.answers import LiveForecast
from gridnn.reports.database import DatabaseTable
from gridnn.reports.fleet_page import PAGE, Standing, write_fleet_page
from gridnn.reports.outputs import PICTURES, write_output, write_tables
from gridnn.runs.serving.config import Destination
from gridnn.runs.serving.running import Results
from gridnn.storage.model import read_status
from gridnn.storage.record import DETAIL, Record

log = logging.getLogger(__name__)

Tables = Iterator[tuple[str, pd.DataFrame]]  # by series


def write_the_forecasts(results: Results, to: Destination, scenarios: int | None, as_issued: bool) -> None:
    """Write the forecasts, and only then record them as issued. A picture issues nothing."""
    forecasts = results.forecasts
    any_unit = any(forecast.unit for forecast in forecasts.values())

    def table_of(forecast: LiveForecast) -> pd.DataFrame:
        table = forecast.table(scenarios, labelled=isinstance(to, DatabaseTable))
        if any_unit and "unit" not in table:
            table.insert(len(forecast.columns), "unit", "")
        return table.assign(**forecast.summary) if forecast.summary else table

    tables = ((series, table_of(forecast)) for series, forecast in forecasts.items())
    _write(results, to, tables, "the next forecast" if results.fleet.alone else "the next forecasts")
    if as_issued and not _is_a_picture(to):
        results.fleet.record_as_issued(forecasts)


def write_the_verified(results: Results, to: Destination) -> None:
    """Write the forecasts that have met their readings from the record, so that a repeat writes the same rows."""
    folders = results.fleet.folders

    def tables() -> Tables:
        for outcome in results.outcomes:
            if results.chosen not in (None, outcome.series):
                continue
            table = Record(folders[outcome.series]).verified.read(*outcome.span) if outcome.span else pd.DataFrame()
            if len(table):
                table = table[[name for name in table if DETAIL not in name]]
                yield outcome.series, table.assign(issued=table["origin"]) if isinstance(to, DatabaseTable) else table
            elif results.fleet.alone and outcome.scored is not None and isinstance(to, Path):
                yield outcome.series, outcome.scored

    _write(results, to, tables(), "the earlier forecasts of the new rows, beside their readings,")


def write_the_page(results: Results) -> None:
    fleet = results.fleet
    assert fleet.folder
    folders = fleet.folders
    standings = []
    for outcome in results.outcomes:
        status = outcome.status or read_status(folders[outcome.series])
        cause = outcome.failure or ("" if status else " ".join(outcome.warnings))
        standings.append(Standing(outcome.series, status, cause))
    write_fleet_page(fleet.folder / PAGE, standings)
    log.info("See %s", fleet.folder / PAGE)


def _is_a_picture(to: Destination) -> bool:
    return isinstance(to, Path) and to.suffix.lower() in PICTURES


def _write(results: Results, to: Destination, tables: Tables, content: str) -> None:
    if isinstance(to, DatabaseTable):
        to.write(tables)
    elif _is_a_picture(to) or results.fleet.alone:
        table = next((table for _, table in tables), None)
        if table is None or (table.empty and _is_a_picture(to)):
            log.warning("There are no forecasts to write, so %s is left as it was.", to)
            return
        write_output(to, table, results.shown and results.shown.readings)
    else:
        write_tables(to, tables)
    log.info("Wrote %s to %s", content, to)

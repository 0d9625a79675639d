"""`gridnn score`: what the record says about a model's service."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from gridnn import storage
from gridnn.errors import InputError, nearest, require_choice
from gridnn.evaluation import recorded
from gridnn.files import write_atomically
from gridnn.forecast.fleet.scoring import scored_forecasts
from gridnn.forecast.fleet.state import FleetState
from gridnn.reports import record_page
from gridnn.reports.outputs import PICTURES
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.plots import write_picture
from gridnn.reports.tables import as_text, write_with_text
from gridnn.runs.serving.config import JobConfig
from gridnn.storage.fleet import is_a_fleet
from gridnn.storage.manifest import Manifest
from gridnn.storage.model import read_status
from gridnn.storage.record import DETAIL

log = logging.getLogger(__name__)

PAGE = "score.html"
DAY = pd.Timedelta(days=1)
INSTANT = pd.Timedelta(microseconds=1)


def score(config: DictConfig) -> None:
    settings = JobConfig.of(config)
    by = "day" if settings["day"] and settings["by"] in ("week", "month") else settings["by"]
    require_choice("by", by, recorded.GROUPINGS)
    fleet, names = _series(settings, with_totals=by == "series")
    if settings["day"] and len(names) > 1:
        raise InputError(f"A day is shown for one series. Choose one as in series={names[0]}.")

    kinds = {None: ["issued", "recomputed"], True: ["issued"], False: ["recomputed"]}[settings["issued"]]
    found = {kind: _scores(_tables(settings, fleet, names, kind), by) for kind in kinds}
    scores = {kind: table for kind, table in found.items() if table is not None}
    if not scores:
        remedy = "An update with forecast_output issues some" if settings["issued"] else "Each update adds some"
        raise InputError(f"The record in {settings.folder} has no scored forecasts of those days. {remedy}.")

    panels = []
    for kind, table in scores.items():
        log.info("%s:\n%s\n", record_page.KINDS[kind], as_text(record_page.score_rows(table, by)))
        panels += record_page.score_panels(table, by, kind)[: 1 if settings["day"] else None]
    if settings["day"]:
        _, table = next(_tables(settings, fleet, names, list(scores)[-1]))
        panels += record_page.day_panels(table)
        if rows := record_page.candidate_rows(table):
            log.info("%s", as_text(rows))
    path = settings.output("output")
    if path and path.suffix.lower() in PICTURES:
        _draw(path, panels)
    elif path:
        _write(path, _as_one_table(scores, by, names))
    write_page(settings.folder / PAGE, f"The record of {settings.series or settings.folder.name}", [], panels)
    log.info("See %s", settings.folder / PAGE)


def _series(settings: JobConfig, with_totals: bool) -> tuple[FleetState, list[str]]:
    """Say which series are scored. A total's errors are its members' once more, so it is scored only apart."""
    if not is_a_fleet(settings.folder):
        if settings.series is not None:
            raise InputError(f"series is for a fleet, but {settings.folder} holds one model. Leave it out.")
        folder = storage.locate(settings.folder)
        return FleetState(Manifest(), folder=folder, alone=True), [read_status(folder).get("target", folder.name)]
    fleet = FleetState.open(settings.folder)
    everything = [*fleet.manifest.members, *fleet.totals]
    if settings.series is None:
        return fleet, everything if with_totals else list(fleet.manifest.members)
    if settings.series not in everything:
        raise InputError(f"The fleet has no series {settings.series!r}, but {nearest(settings.series, everything)}.")
    return fleet, [settings.series]


def _tables(settings: JobConfig, fleet: FleetState, names: list[str], kind: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each series' rows of the days asked for, in its local time."""
    if settings["day"] and (settings["start"] or settings["end"]):
        raise InputError("Give either day, or start and end.")
    start = _day(settings["day"] or settings["start"])
    end = _day(settings["day"] or settings["end"])
    after, until = start and start - INSTANT, end and end + DAY - INSTANT
    for series in names:
        table = scored_forecasts(fleet, series, kind == "issued", after, until)
        if len(table):
            yield series, table


def _scores(tables: Iterator[tuple[str, pd.DataFrame]], by: str) -> pd.DataFrame | None:
    sums = None
    for series, table in tables:
        own = recorded.sums_of(table, _baselines(table), recorded.groups_of(table, by, series))
        sums = own if sums is None else pd.concat([sums, own]).groupby(level=0, sort=by != "series").sum()
    return None if sums is None or sums.empty else recorded.scores_of(sums)


def _as_one_table(scores: dict[str, pd.DataFrame], by: str, names: list[str]) -> pd.DataFrame:
    """A row is of the issued forecasts if it has any. The column `kind` says which it is of."""
    table = pd.concat(part.assign(kind=kind) for kind, part in scores.items())
    table = table[~table.index.duplicated()]
    table = table.loc[[name for name in names if name in table.index]] if by == "series" else table.sort_index()
    table["kind"] = table.pop("kind")
    return table.rename_axis(by).reset_index().astype({by: int if by == "lead" else str})


def _day(text: Any) -> pd.Timestamp | None:
    try:
        return None if text is None else pd.to_datetime(str(text), format="%Y-%m-%d")
    except ValueError as error:
        raise InputError(f"A day is written as 2024-05-03; got {text!r}.") from error


def _baselines(table: pd.DataFrame) -> dict[str, str]:
    names = {"persistence": "persistence"}
    for column in table:
        kind, _, name = column.partition(DETAIL)
        if kind == "baseline":
            names[column] = name.replace(" ", "_")
        elif kind == "given" and recorded.is_a_forecast(table[column], table):
            names[column] = f"given_{name}" if name in names.values() else name
    return names


def _draw(path: Path, panels: list[Panel]) -> None:
    first = next(panel.content for panel in panels if isinstance(panel.content, Figure))
    write_picture(path, first)
    log.info("Drew the page's first plot in %s", path)


def _write(path: Path, scores: pd.DataFrame) -> None:
    if path.suffix.lower() == ".parquet":
        write_atomically(path, scores.to_parquet(index=False))
    elif path.suffix.lower() == ".json":
        write_atomically(path, scores.to_json(orient="records", double_precision=15) + "\n")
    else:
        write_with_text(path, scores)
    log.info("Wrote the scores to %s", path)

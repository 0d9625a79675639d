"""`gridnn score`: what the record says about a model's service."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from gridnn import storage
from gridnn.data.sites import totals_of
from gridnn.errors import InputError, nearest, require_choice
from gridnn.evaluation import recorded
from gridnn.files import write_atomically
from gridnn.reports import record_page
from gridnn.reports.outputs import PICTURES
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.plots import write_picture
from gridnn.reports.tables import as_text, write_with_text
from gridnn.runs.serving.config import JobConfig
from gridnn.storage.fleet import MODEL, FleetFolder
from gridnn.storage.model import read_status
from gridnn.storage.record import DETAIL, ForecastRecord

log = logging.getLogger(__name__)

PAGE = "score.html"
DAY = pd.Timedelta(days=1)


def score(config: DictConfig) -> None:
    settings = JobConfig.of(config)
    by = "day" if settings["day"] and settings["by"] in ("week", "month") else settings["by"]
    require_choice("by", by, recorded.GROUPINGS)
    folders = _folders(settings, with_totals=by == "series")
    if settings["day"] and len(folders) > 1:
        raise InputError(f"A day is shown for one series. Choose one as in series={next(iter(folders))}.")

    sums = None
    for series, table in _tables(settings, folders):
        own = recorded.sums_of(table, _baselines(table), recorded.groups_of(table, by, series))
        sums = own if sums is None else pd.concat([sums, own]).groupby(level=0, sort=by != "series").sum()
    if sums is None or sums.empty:
        raise InputError(
            f"The record in {settings.folder} has no scored forecasts of those days. Each update adds some."
        )
    scores = recorded.scores_of(sums)

    log.info("%s", as_text(record_page.score_rows(scores, by)))
    panels = record_page.score_panels(scores, by)
    if settings["day"]:
        panels = [panels[0], *record_page.day_panels(table)]
        if rows := record_page.candidate_rows(table):
            log.info("\n%s", as_text(rows))
    path = settings.output("output")
    if path and path.suffix.lower() in PICTURES:
        _draw(path, panels)
    elif path:
        _write(path, scores.rename_axis(by).reset_index().astype({by: int if by == "lead" else str}))
    write_page(settings.folder / PAGE, f"The record of {settings.series or settings.folder.name}", [], panels)
    log.info("See %s", settings.folder / PAGE)


def _folders(settings: JobConfig, with_totals: bool) -> dict[str, Path]:
    """A total's errors are its members' once more, so it is scored only apart from them."""
    if not FleetFolder.is_at(settings.folder):
        if settings.series is not None:
            raise InputError(f"series is for a fleet, but {settings.folder} holds one model. Leave it out.")
        folder = storage.locate(settings.folder)
        return {read_status(folder).get("target", settings.folder.name): folder}
    fleet = FleetFolder.read(settings.folder)
    members = {series: place / MODEL for series, place in fleet.places.items()}
    everything = members | {name: fleet.place_of_total(name) for name in totals_of(fleet.sites)}
    if settings.series is None:
        return everything if with_totals else members
    if settings.series not in everything:
        raise InputError(f"The fleet has no series {settings.series!r}, but {nearest(settings.series, everything)}.")
    return {settings.series: everything[settings.series]}


def _tables(settings: JobConfig, folders: dict[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each series' rows of the days asked for, in its local time."""
    if settings["day"] and (settings["start"] or settings["end"]):
        raise InputError("Give either day, or start and end.")
    start = _day(settings["day"] or settings["start"])
    end = _day(settings["day"] or settings["end"])
    for series, folder in folders.items():
        table = ForecastRecord(folder, None).read(start and start - pd.Timedelta(microseconds=1), end and end + DAY)
        if len(table) and end:
            table = table[table["time"] < end + DAY]
        if len(table):
            yield series, table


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

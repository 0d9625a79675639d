"""A look at a series before any training."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from gridnn.data.clock import describe, step_of
from gridnn.data.columns import as_list, find_column
from gridnn.errors import InputError
from gridnn.features.alignment import alignment
from gridnn.features.embedding import cao
from gridnn.features.history import History, steps_in_a_day
from gridnn.features.image import correlation_template, fold
from gridnn.forecast.frames import first_feed
from gridnn.forecast.settings import Settings
from gridnn.reports import plots
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.tables import as_text, figure, percent
from gridnn.runs import datasets
from gridnn.runs.weather import Weather

log = logging.getLogger(__name__)

MOST_DRAWN = 4  # of the columns that go most closely with the target
RELATION = (
    "The correlations leave out the daily cycle. The best shift moves the column later; "
    "one of many hours suggests a wrong time zone."
)


def explore(config: DictConfig) -> None:
    dataset: Any = OmegaConf.to_container(config.dataset, resolve=True)
    frame = datasets.load(dataset, datasets.reading_options(dataset))
    target = find_column(frame, 1 if dataset["target"] is None else dataset["target"], "target")
    series = frame[target]
    step = step_of(frame.index)
    label = datasets.label(dataset, target)
    if series.isna().all():
        raise InputError(f"The column {target!r} is empty. Choose another with dataset.target.")
    lines = [
        f"{len(frame):,} rows, one each {describe(step)}, from {frame.index[0]} to {frame.index[-1]}.",
        _gaps(series, step),
    ]
    panels = [Panel("Over time", plots.trace(series, label))]
    for draw in (_images, _template, _cao):
        try:
            panels += draw(History(frame.index, step, {target: series.to_numpy()}, target), label)
        except InputError as error:
            lines.append(str(error))
    related = _related(dataset, frame, target)
    relations = [_relation(name, values, related[target], step) for name, values in related.items() if name != target]
    relations.sort(key=lambda row: -abs(float(row["at that shift"])))
    if relations:
        panels.append(Panel(f"How each column goes with {target}", relations, RELATION))
        for name in (row["column"] for row in relations[:MOST_DRAWN]):
            panels.append(Panel(name, plots.relation(related[name], related[target], name, label)))
    columns = [
        {"column": f"{number}: {name}", "readings": str(column.count())}
        | {key: figure(float(column.agg(key))) for key in ("min", "mean", "max")}
        for number, (name, column) in enumerate(frame.items(), 1)
    ]
    path = Path(HydraConfig.get().runtime.output_dir) / "explore.html"
    write_page(path, f"{datasets.title(dataset)}: {label}", lines, [*panels, Panel("Columns", columns)])
    verdicts = [f"{panel.title}: {panel.note}" for panel in panels if panel.title.startswith("Cao")]
    tables = [as_text(columns), *([f"{as_text(relations)}\n{RELATION}"] if relations else [])]
    log.info("%s\n\n%s\n\nSee %s", "\n".join(lines + verdicts), "\n\n".join(tables), path)


def _related(dataset: dict[str, Any], frame: pd.DataFrame, target: str) -> dict[str, np.ndarray]:
    """The file's columns, and those of the newest weather, on the target's clock."""
    files = Weather(dataset, {})
    weather = files.frame(files.site_of("/".join(map(str, as_list(dataset["series"]))) or target, {}))
    if weather is None:
        return {name: column.to_numpy() for name, column in frame.items()}
    source, feed = first_feed(Settings(target, inputs=[name for name in frame if name not in weather]), frame, weather)
    return feed.rows.columns | dict(zip(source.known_ahead, feed.weather.newest(0, feed.rows.stop).T, strict=True))


def _relation(name: str, values: np.ndarray, target: np.ndarray, step: pd.Timedelta) -> dict[str, str]:
    found = alignment(values, target, step, steps_in_a_day(step))
    return {
        "column": name,
        "known at": percent(float(np.mean(~np.isnan(values[~np.isnan(target)])))),
        "correlation": f"{found.unshifted:.2f}",
        "best shift": f"{found.hours:+} h",
        "at that shift": f"{found.correlation:.2f}",
    }


def _gaps(series: pd.Series, step: pd.Timedelta) -> str:
    starts, stops = np.flatnonzero(np.diff(series.isna(), prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return f"{series.name} has no gaps."
    longest = int(np.argmax(stops - starts))
    return (
        f"{series.name} lacks {series.isna().sum():,} readings in {len(starts):,} gaps. "
        f"The longest lasts {describe(step * int((stops - starts)[longest]))} from {series.index[starts[longest]]}."
    )


def _images(history: History, label: str) -> list[Panel]:
    if history.day < 2 or len(history.times) < 2 * history.day:
        return []
    pixels = fold(history.measured, history.day, int(history.calendar["hour"][0] / 24 * history.day + 1e-6))
    return [
        Panel("Day x hour image", plots.image(pixels, label)),
        Panel("Day x hour surface", plots.surface(pixels, label)),
    ]


def _template(history: History, label: str) -> list[Panel]:
    drawn = plots.template(correlation_template(history.measured, history.day))
    return [Panel("Correlation template", drawn, "How a reading goes with earlier ones")]


def _cao(history: History, label: str) -> list[Panel]:
    embedding = cao(history.measured)
    return [Panel("Cao's curves", plots.cao_curves(embedding.e1, embedding.e2, embedding.dimension), embedding.verdict)]

"""A look at a series before any training."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from gridnn.data.clock import describe, step_of
from gridnn.data.columns import find_column
from gridnn.errors import InputError
from gridnn.features.embedding import cao
from gridnn.features.history import History
from gridnn.features.image import correlation_template, fold
from gridnn.reports import plots
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.tables import as_text, figure
from gridnn.runs import datasets

log = logging.getLogger(__name__)


def explore(config: DictConfig) -> None:
    dataset: Any = OmegaConf.to_container(config.dataset, resolve=True)
    frame = datasets.load(dataset, datasets.reading_options(dataset))
    target = find_column(frame, 1 if dataset["target"] is None else dataset["target"], "target")
    series, step, label = frame[target], step_of(frame.index), datasets.label(dataset, target)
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
    columns = [
        {"column": f"{number}: {name}", "readings": str(column.count())}
        | {key: figure(float(column.agg(key))) for key in ("min", "mean", "max")}
        for number, (name, column) in enumerate(frame.items(), 1)
    ]
    path = Path(HydraConfig.get().runtime.output_dir) / "explore.html"
    write_page(path, f"{datasets.title(dataset)}: {label}", lines, [*panels, Panel("Columns", columns)])
    verdicts = [f"{panel.title}: {panel.note}" for panel in panels if panel.title.startswith("Cao")]
    log.info("%s\n\n%s\n\nSee %s", "\n".join(lines + verdicts), as_text(columns), path)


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

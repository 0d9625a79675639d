"""The training curves of all the repeats of a comparison's runs."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gridnn.errors import InputError
from gridnn.reports.comparison_plots import AXES, curves_with_bands
from gridnn.reports.pages import Panel
from gridnn.runs.record import CURVES, RunRecord

COLUMNS = ["arm", "dataset", "repeat", "passes", "cpu_seconds", "training", "validation"]
MOST_DATASETS = 12  # that are drawn


def curves_of(folder: Path, record: RunRecord, arm: str, dataset: str) -> pd.DataFrame:
    """A run of an earlier release has only the curve of the repeat that was kept, and no passes."""
    path = folder / CURVES
    try:
        points = pd.read_csv(path) if path.exists() else pd.DataFrame(record.curve).assign(repeat=1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read. Remove that folder, and run the job again.") from error
    if "step" in points:  # in a run of gridnn 0.2, the last step has a second point
        points = points.drop_duplicates(["repeat", "step"])
    points = points.rename(columns={"seconds": "cpu_seconds"})
    return points.assign(arm=arm, dataset=dataset).reindex(columns=COLUMNS)


def curve_panels(curves: pd.DataFrame) -> Iterator[Panel]:
    note = "Of one network in each repeat. A line is the mean, and its band reaches from the best repeat to the worst."
    datasets = curves["dataset"].unique()[:MOST_DATASETS]
    for dataset in datasets:
        points = curves[curves["dataset"] == dataset]
        parts = [part for part in ("validation", "training") if points[part].notna().any()]
        for part in parts if len(datasets) == 1 else parts[:1]:
            for along, axis in AXES.items():
                drawn = points[(points[along] > 0) & points[part].notna()]
                if len(drawn):
                    title = f"{part.capitalize()} curves on {dataset}, by {axis}"
                    yield Panel(title, curves_with_bands(drawn, part, along), note)

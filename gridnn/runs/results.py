"""What the training of any task hands back, to be written into the run's folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridnn.reports.picture import Picture
from gridnn.training.session import Point


class Results(NamedTuple):
    metrics: dict[str, Any]
    predictions: str  # of the test, as CSV
    losses: pd.DataFrame | None  # of each case in the test, as a mean over several repeats
    curves: list[list[Point]]  # one for each repeat
    save_model: Callable[[Path], None]
    brief: str  # for the console, if there is no report
    text: Callable[[], str]  # the same with tables
    picture: Callable[[], Picture]  # of the test, as a PNG
    write_report: Callable[[Path], dict[str, Picture]]  # which gives its pictures, by their titles

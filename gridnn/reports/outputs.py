"""Forecasts as a file, in the format that its suffix names."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from gridnn.files import write_atomically
from gridnn.reports.chart import plot
from gridnn.reports.tables import as_csv, with_iso_times

PICTURES = (".png", ".svg")
TABLES: dict[str, Callable[[pd.DataFrame], bytes | str]] = {
    ".parquet": lambda table: table.to_parquet(index=False),
    ".json": lambda table: with_iso_times(table).to_json(orient="records", double_precision=15) + "\n",
}


def write_output(path: Path, forecasts: pd.DataFrame, history: pd.Series | None = None) -> None:
    """Any other suffix means CSV. The `history` is for a picture."""
    if (suffix := path.suffix.lower()) in PICTURES:
        from gridnn.reports.plots import rendered  # here, since the daily job does without Matplotlib

        write_atomically(path, rendered(plot(forecasts, history), suffix[1:]))
    else:
        write_atomically(path, TABLES.get(suffix, as_csv)(forecasts))

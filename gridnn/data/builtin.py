"""The real series that ship with the package. series/NOTICE.md credits their publishers."""

from functools import cache
from pathlib import Path

import pandas as pd

from gridnn.errors import require_choice

FOLDER = Path(__file__).parent / "series"


def load_dataset(name: str) -> pd.DataFrame:
    """A built-in series, such as "wind" or "load". Its first column is the usual target."""
    require_choice(
        "The built-in series", name, sorted(path.name.removesuffix(".csv.gz") for path in FOLDER.glob("*.gz"))
    )
    return _read(name).copy()


@cache  # for the jobs of a sweep
def _read(name: str) -> pd.DataFrame:
    frame = pd.read_csv(FOLDER / f"{name}.csv.gz", index_col="time", parse_dates=True, date_format="ISO8601")
    return frame.asfreq(frame.index[1] - frame.index[0]).astype(float)

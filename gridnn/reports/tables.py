"""Tables as text and as CSV."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate

from gridnn.files import write_atomically


def figure(value: Any) -> str:
    """Four significant digits, or a dash for what is undefined."""
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return str(value)


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def as_text(rows: list[dict[str, str]]) -> str:
    """Lay out a table with its first column to the left, and the others to the right."""
    alignments = ["left"] + ["right"] * (len(rows[0]) - 1)
    return tabulate(rows, "keys", "plain", disable_numparse=True, colalign=alignments)


def with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    def iso(times: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(times)
        return np.array([time.isoformat() for time in pd.DatetimeIndex(distinct).to_pydatetime()], object)[codes]

    return table.assign(**{name: iso(table[name]) for name in ("issued", "origin", "time") if name in table})


def as_csv(forecasts: pd.DataFrame) -> str:
    table = with_iso_times(forecasts)
    for name in {"series", "unit"} & set(table):
        table[name] = table[name].map(_as_no_formula)
    return table.to_csv(index=False, lineterminator="\n")


def write_forecasts(path: Path, forecasts: pd.DataFrame) -> None:
    write_atomically(path, as_csv(forecasts))


def as_csv_with_text(table: pd.DataFrame) -> str:
    """Give CSV in which a user's words stay text, even in a spreadsheet."""
    guarded = table.copy()
    for name in table.select_dtypes(exclude="number"):
        guarded[name] = pd.Series(map(_as_no_formula, table[name]), table.index, dtype=object)
    return guarded.rename(columns=_as_no_formula).to_csv(index=False, lineterminator="\n")


def write_with_text(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, as_csv_with_text(table))


def _as_no_formula(cell: Any) -> Any:
    """A spreadsheet must not run a user's text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

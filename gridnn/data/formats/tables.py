"""What the formats that hold several tables share."""

import logging
import re

import pandas as pd

from gridnn.errors import InputError

log = logging.getLogger(__name__)

_LOCAL_TIME = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?"


def choose_table(tables: list[tuple[str, int]], wanted: int | None) -> int:
    """The place of the one to read among these names and lengths. `wanted` counts from 1."""
    listed = "; ".join(f"{number}: {name[:50]} ({rows:,} rows)" for number, (name, rows) in enumerate(tables[:12], 1))
    if wanted is not None and wanted > len(tables):
        raise InputError(f"There is no table {wanted}. The file has {listed}.")
    chosen = max(range(len(tables)), key=lambda place: tables[place][1]) if wanted is None else wanted - 1
    if len(tables) > 1:
        log.info("Read table %d of these (option: table): %s.", chosen + 1, listed)
    return chosen


def with_offset(table: pd.DataFrame, seconds: int | None) -> pd.DataFrame:
    """Write the offset from UTC that the file states elsewhere into the ISO times that lack one."""
    if seconds is None or table.empty:
        return table
    offset = f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"
    for name in table.columns[:3]:
        if found := re.fullmatch(_LOCAL_TIME, str(table[name].iloc[0])):
            log.info("The file says that its times are at UTC%s.", offset)
            return table.assign(**{name: table[name] + ("" if found[1] else "T00:00") + offset})
    return table

"""What the formats share: the choice among a file's tables, and what a file states apart from its cells.

A table's `attrs` may hold "units" by column, "ids" for the columns that name a series and are no readings, and
"zone_in_header" if its offset only labels times that were once read without one.
"""

import logging

import pandas as pd

from gridnn.errors import InputError

log = logging.getLogger(__name__)

STATED_OFFSET = "(offset from UTC)"
STATED_ISSUE = "(issued)"


def choose_table(tables: list[tuple[str, int]], wanted: int | None) -> int:
    """The place of the one to read among these names and lengths. `wanted` counts from 1."""
    listed = "; ".join(f"{number}: {name[:50]} ({rows:,} rows)" for number, (name, rows) in enumerate(tables[:12], 1))
    if wanted is not None and wanted > len(tables):
        raise InputError(f"There is no table {wanted}. The file has {listed}.")
    chosen = max(range(len(tables)), key=lambda place: tables[place][1]) if wanted is None else wanted - 1
    if len(tables) > 1:
        log.info("Read table %d of these (option: table): %s.", chosen + 1, listed)
    return chosen


def with_offset(table: pd.DataFrame, seconds: int | pd.Series | None) -> pd.DataFrame:
    """With a column for the offset from UTC, if the file states one apart from its times, or one for each row."""
    if seconds is None:
        return table
    offsets = ", ".join(f"UTC{offset / 3600:+g}" for offset in pd.Series(seconds).unique())
    log.info("The file says that its times are at %s.", offsets)
    return table.assign(**{STATED_OFFSET: seconds})

"""A table with a series to a row and a time to a column, as Home Assistant exports its energy."""

import logging
import re

import pandas as pd

from gridnn.data.formats.header import distinct

log = logging.getLogger(__name__)

FEWEST_TIMES = 3
_DATED = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?|\d\d?[./]\d\d?[./]\d{4}( \d\d?:\d\d.*)?")


def by_time(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the table if most of its columns are named by dates, and none of the others holds any."""
    times = [name for name in table if _DATED.fullmatch(str(name))]
    labels = table.drop(columns=times)
    if len(times) < max(FEWEST_TIMES, labels.shape[1]) or table.empty:
        return table
    labels = labels.astype("str")
    if any(_DATED.fullmatch(str(cell)) for cell in labels.iloc[0]):
        return table
    units = [name for name in labels if name.casefold() == "unit"]
    names = distinct(_names(labels.drop(columns=units).fillna("")))
    turned = table[times].T.set_axis(names, axis=1).rename_axis("time").reset_index().set_axis(range(1, len(times) + 1))
    stated = zip(names, labels[units[0]], strict=True) if units else ()
    turned.attrs = table.attrs | {"units": {name: unit for name, unit in stated if isinstance(unit, str) and unit}}
    log.info("The table has a time to each column, so each of its %d rows becomes a column.", len(table))
    return turned


def _names(labels: pd.DataFrame) -> list[str]:
    """Join the fewest leading columns that tell the rows apart."""
    names = pd.Series("", labels.index)
    for _, column in labels.items():
        ambiguous = names.duplicated(keep=False) | (names == "")
        names = names.where(~ambiguous, (names + " " + column).str.strip())
    return names.tolist()

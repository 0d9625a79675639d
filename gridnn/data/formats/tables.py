"""What the formats share: the choice among a file's tables, and what a file states apart from its cells.

A table's `attrs` may hold "units" by column, "ids" for the columns that name a series and are no readings, and
"continental" if its delimiter suggests a decimal comma.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gridnn.data.formats.joining import as_in, joined
from gridnn.data.options import Options
from gridnn.data.parsing.times import find_times
from gridnn.errors import InputError

log = logging.getLogger(__name__)

STATED_OFFSET = "(offset from UTC)"
STATED_ISSUE = "(issued)"


class _Timed(NamedTuple):
    table: pd.DataFrame
    times: pd.Series
    time_columns: list[str]
    dayfirst: bool | None

    @classmethod
    def of(cls, table: pd.DataFrame, options: Options, dayfirst: bool | None) -> "_Timed | None":
        try:
            found = find_times(table, replace(options, dayfirst=dayfirst))
        except InputError:
            return None
        return found and cls(table, found[0].wall.dropna(), found[1], found[0].dayfirst)

    @property
    def step(self) -> pd.Timedelta:
        return self.times.drop_duplicates().sort_values().diff().median()


def table_numbered(lengths: dict[str, int], wanted: int | None) -> str:
    """Give the name of the table that is `wanted`, counting from 1, or else that of the longest."""
    if wanted is not None and wanted > len(lengths):
        raise InputError(f"There is no table {wanted}. The file has {_listed(lengths)}.")
    return max(lengths, key=lengths.__getitem__) if wanted is None else list(lengths)[wanted - 1]


def one_table(tables: dict[str, pd.DataFrame], options: Options, option: str = "table") -> pd.DataFrame:
    """Join the longest table to those in which its readings go on, unless the user has chosen one.

    A table that tells other things of the same period, such as daily totals, is left out. Any other is refused.
    """
    lengths = {name: len(table) for name, table in tables.items()}
    wanted = options.table if option == "table" else None
    chosen = table_numbered(lengths, wanted)
    if len(tables) == 1 or wanted:
        return tables[chosen]
    main = _Timed.of(tables[chosen], options, options.dayfirst)
    dayfirst = main.dayfirst if main and options.dayfirst is None else options.dayfirst
    kept = []
    for name, table in tables.items():
        other = None if name == chosen else _Timed.of(as_in(tables[chosen], table, {}), options, dayfirst)
        if main and other:
            goes_on = _goes_on(main, other, is_rival=option == "sheet" and 2 * len(table) >= lengths[chosen])
        else:
            goes_on = True if name == chosen else None if list(table) == list(tables[chosen]) else False
        if goes_on is None:
            raise InputError(
                f"It is unclear whether the readings of {chosen[:50]!r} go on in {name[:50]!r}. Tables for different "
                f"times are joined if their headings agree. The file has {_listed(lengths)}. Choose one with the "
                f"option {option}."
            )
        if goes_on:
            kept.append(name)
    log.info("Read %s (option: %s). The file has %s.", " and ".join(map(repr, kept)), option, _listed(lengths))
    return joined({name: tables[name] for name in kept})


def _goes_on(main: _Timed, other: _Timed, is_rival: bool) -> bool | None:
    """Say whether the main table's readings go on in the other. None means that it cannot be told."""
    shared = [name for name in other.table if name in main.table]
    alike = set(main.time_columns) < set(shared)
    same_step = other.step == main.step
    outside = (~other.times.between(main.times.min(), main.times.max())).mean()
    if alike and (outside > 0.9 or (same_step and other.times.isin(main.times).mean() < 0.5)):
        return True
    if alike and same_step:  # an extract of the main table holds nothing new
        own, others = (pd.MultiIndex.from_frame(each.table[shared].astype("str")) for each in (main, other))
        return False if others.isin(own).all() else None
    if outside > 0.5 and other.step <= max(main.step, pd.Timedelta(hours=1)):
        return None
    return None if is_rival else False


def _listed(lengths: dict[str, int]) -> str:
    named = list(lengths.items())[:12]
    return "; ".join(f"{number}: {name[:50]!r} ({rows:,} rows)" for number, (name, rows) in enumerate(named, 1))


def with_offset(table: pd.DataFrame, seconds: int | pd.Series | None) -> pd.DataFrame:
    """Add a column for the offset from UTC, if the file states one apart from its times, or one for each row."""
    if seconds is None:
        return table
    offsets = ", ".join(f"UTC{offset / 3600:+g}" for offset in pd.Series(seconds).unique())
    log.info("The file says that its times are at %s.", offsets)
    return table.assign(**{STATED_OFFSET: seconds})

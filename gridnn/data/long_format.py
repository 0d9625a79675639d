"""Several series in one table, told apart by columns of ids."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.columns import as_list, find_column, spellings
from gridnn.errors import InputError, nearest

log = logging.getLogger(__name__)

_PLACE_WORDS = re.compile(r"lat|lon|lng|height|level|alt|depth", re.IGNORECASE)  # their fractions may be ids


def rows_of(table: pd.DataFrame, wall: pd.Series, series: list[Any], columns: Any) -> tuple[np.ndarray, list[str]]:
    """Which rows have each of these ids, and the columns that hold them."""
    named = [find_column(table, name, "series_column") for name in as_list(columns)]
    kept = np.ones(len(table), bool)
    used = []
    for label in map(str, series):
        holders = _holders(table, [name for name in named or _id_columns(table) if name not in used], label)
        holders = holders or _holders(table, [name for name in table if name not in used and not named], label)[:1]
        if not holders:
            shown = [name for name in named or splitting_columns(table, wall) or _id_columns(table) if name not in used]
            known = {label for name in shown[:2] for label in _labels(table[name].dropna().drop_duplicates())}
            advice = (
                f"The nearest are {nearest(label, known)}." if known else "Give series_column, or leave series out."
            )
            raise InputError(f"No id column holds series={label}. {advice}")
        # Several ids that fit several columns are taken in the columns' order.
        varied = [name for name in holders if table[name].nunique() > 1] or holders
        name = varied[0] if len(series) > 1 else min(holders, key=lambda name: _rank(table[name], wall))
        log.info("Kept the rows where %r is %s (option: series_column).", name, label)
        kept &= _labels(table[name]).isin(spellings(label)).to_numpy()
        used.append(name)
    if not kept.any():
        raise InputError(f"No row has all of series={series}. Check them against the columns {used}.")
    return kept, used


def rows_of_each(table: pd.DataFrame, columns: list[Any]) -> tuple[dict[tuple, np.ndarray], list[str]]:
    """For each series its ids and the places of its rows, in the file's order; and the columns of the ids."""
    names = [find_column(table, name, "series_column") for name in columns]
    if not names:
        raise InputError(
            "No column tells several series apart. Give series_column; or, for one in each column, target=*."
        )
    ids = pd.DataFrame({name: _labels(table[name]) for name in names})
    found = sorted(ids.groupby(names).indices.items(), key=lambda label: label[1][0])
    return {key if isinstance(key, tuple) else (key,): rows for key, rows in found}, names


def splitting_columns(table: pd.DataFrame, wall: pd.Series) -> list[str]:
    """The fewest columns that tell apart the rows of one time, each with about as many values as there are such."""
    repeats = int(wall.duplicated().sum())
    most = wall.value_counts().max()
    chosen: list[str] = []
    candidates = [name for name in table if 1 < table[name].nunique() <= 2 * most]
    fractional = [name for name in candidates if table[name].dtype.kind == "f" and (table[name] % 1).any()]
    candidates = [name for name in candidates if name not in fractional or _PLACE_WORDS.match(name)]
    while repeats > len(table) / 100 and candidates:
        left = {name: _repeats(table[[*chosen, name]], wall) for name in candidates}
        best = min(left, key=lambda name: (left[name], table[name].nunique()))
        if left[best] >= 0.8 * repeats:
            break
        chosen.append(candidates.pop(candidates.index(best)))
        repeats = left[best]
    return [name for name in table if name in chosen]


def refuse_several_series(table: pd.DataFrame, wall: pd.Series) -> None:
    _refuse(table, splitting_columns(table, wall))


def refuse_several_ids(table: pd.DataFrame, ids: list[str]) -> None:
    """Different meters are not one series, even if no two of their rows share a time."""
    _refuse(table, [name for name in ids if table[name].nunique() > 1][:1])


def _refuse(table: pd.DataFrame, columns: list[str]) -> None:
    labels = {name: list(_labels(table[name].dropna().drop_duplicates())) for name in columns}
    if not labels:
        return
    held = [
        f"{name!r} holds {len(ids)} series ({', '.join(ids[:6])}{', ...' * (len(ids) > 6)})"
        for name, ids in labels.items()
    ]
    example = ",".join(ids[0] for ids in labels.values())
    raise InputError(
        f"Column {', and '.join(held)}. Choose one, as in series={example if len(labels) == 1 else f'[{example}]'}; "
        "or, if such a column is part of the time, list it in the option time."
    )


def _labels(column: pd.Series) -> pd.Series:
    labels = column.astype("str").str.strip()
    return labels.str.removesuffix(".0") if column.dtype.kind == "f" else labels


def _holders(table: pd.DataFrame, names: list[str], label: str) -> list[str]:
    return [name for name in names if _labels(table[name].drop_duplicates()).isin(spellings(label)).any()]


def _repeats(ids: pd.DataFrame, wall: pd.Series) -> int:
    return int(ids.assign(**{"(time)": wall.to_numpy()}).duplicated().sum())


def _rank(column: pd.Series, wall: pd.Series) -> tuple[int, int]:
    return _repeats(column.to_frame(), wall), column.nunique()


def _id_columns(table: pd.DataFrame) -> list[str]:
    fractional = [
        name for name in table if table[name].head(200).astype("str").str.fullmatch(r"-?\d+[.,]\d*[1-9]\d*").any()
    ]
    return [name for name in table if name not in fractional and table[name].nunique() <= max(len(table) // 2, 1)]

"""One line for each change of mind."""

from collections.abc import Callable, Iterator

import numpy as np

from gridnn.engine.rules.beliefs import DOUBTED, MISSING, NEW_LEVEL, OUTAGE, UNLOGGED_NIGHT
from gridnn.engine.rules.rules import Rules

When = Callable[[int], object]


def about_the_series(rules: Rules, target: str) -> Iterator[str]:
    if rules.register:
        yield f"{target!r} only rises, so it is taken for a meter's register and forecast through its rises."
    if rules.unlogged:
        yield f"{target!r} logs nothing at night, so it is taken to be at rest then."


def about_new_rows(
    rules: Rules, columns: dict[str, np.ndarray], target: str, beliefs: np.ndarray, start: int, when: When
) -> Iterator[str]:
    """About the rows from `start` on. `when` gives a row's time."""
    readings, verdicts = columns[target], beliefs["verdict"]

    def rows_where(condition: np.ndarray) -> np.ndarray:
        return start + np.flatnonzero(condition[start:])

    def onsets(condition: np.ndarray) -> np.ndarray:
        return rows_where(condition & ~np.concatenate([condition[:1], condition[:-1]]))

    if len(doubted := rows_where(verdicts == DOUBTED)):
        yield (
            f"{target!r}: doubted {_count(doubted, 'reading')}, from {readings[doubted[0]]:g} at {when(doubted[0])} "
            "on, as far out of line. Estimates stand in, until a later file corrects them or more like them follow."
        )
    for row in rows_where(verdicts == NEW_LEVEL)[-1:]:
        yield f"{target!r} has stayed at a new level, {readings[row]:g} at {when(row)}, which is now believed."
    for bound, side in (("floor", "below"), ("cap", "above")):
        for row in onsets(np.isinf(beliefs[bound])):
            believed = beliefs[bound][row - 1]
            yield f"{target!r} keeps going {side} its {bound} of {believed:g}, which is dropped at {when(row)}."
    logged = np.flatnonzero(~np.isin(verdicts, (MISSING, UNLOGGED_NIGHT, DOUBTED)))
    for row in logged[1:][np.diff(verdicts[logged] == OUTAGE) & (logged[1:] >= start)][-2:]:
        state = "has been at rest for days, and is taken to be out" if verdicts[row] == OUTAGE else "is back"
        yield f"{target!r} {state} at {when(row)}."
    if rules.register:
        for row in rows_where(np.diff(readings, prepend=np.nan) < 0)[-1:]:
            yield f"The register {target!r} falls to {readings[row]:g} at {when(row)}, which is taken for a reset."
    for name in rules.plausible:
        if len(wild := rows_where(rules.wild(name, columns[name]))):
            yield (
                f"{name!r}: {_count(wild, 'value')}, from {columns[name][wild[0]]:g} at {when(wild[0])} on, far "
                "outside the training range, taken as missing. If that is real, train again."
            )


def _count(rows: np.ndarray, noun: str) -> str:
    return f"{len(rows)} {noun}{'s' * (len(rows) > 1)}"

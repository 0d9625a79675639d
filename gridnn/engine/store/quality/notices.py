"""The warnings that tell a user what quality control has found."""

from collections.abc import Iterator

import numpy as np

from gridnn.engine.store.quality.control import QualityControl
from gridnn.engine.store.quality.screening import FLAGGED, MISSING, NEW_LEVEL, OUTAGE, UNLOGGED_NIGHT
from gridnn.engine.store.source import Rows, Source


def about_the_series(quality: QualityControl, target: str) -> Iterator[str]:
    if quality.register:
        yield f"{target!r} only rises, so it is taken for a meter's register and forecast through its rises."
    if quality.unlogged:
        yield f"{target!r} logs nothing at night, so it is taken to be idle then."


def about_new_rows(
    quality: QualityControl, source: Source, rows: Rows, checks: np.ndarray, start: int
) -> Iterator[str]:
    """Give the notices about the rows from the place `start` on."""
    columns = rows.columns
    target = source.target
    readings = columns[target]
    verdicts = checks["verdict"]

    def when(place: int) -> object:
        return source.clock.time(rows.first + int(place))

    def rows_where(condition: np.ndarray) -> np.ndarray:
        return start + np.flatnonzero(condition[start:])

    def onsets(condition: np.ndarray) -> np.ndarray:
        return rows_where(condition & ~np.concatenate([condition[:1], condition[:-1]]))

    if len(flagged := rows_where(verdicts == FLAGGED)):
        yield (
            f"{target!r}: flagged {_count(flagged, 'reading')}, from {readings[flagged[0]]:g} at {when(flagged[0])} "
            "on, as outliers. They are imputed until a later file corrects them, or more like them follow "
            "(option: forecast.bounds)."
        )
    for row in rows_where(verdicts == NEW_LEVEL)[-1:]:
        yield f"{target!r} has stayed at a new level, {readings[row]:g} at {when(row)}, which is now trusted."
    for bound, side in (("floor", "below"), ("cap", "above")):
        for row in onsets(np.isinf(checks[bound])):
            value = checks[bound][row - 1]
            limit = f"beyond its bound of {0 - value:g}" if quality.mirrored else f"{side} its {bound} of {value:g}"
            yield f"{target!r} keeps going {limit}, which is dropped at {when(row)}."
    logged = np.flatnonzero(~np.isin(verdicts, (MISSING, UNLOGGED_NIGHT, FLAGGED)))
    for row in logged[1:][np.diff(verdicts[logged] == OUTAGE) & (logged[1:] >= start)][-2:]:
        state = "has been idle for days, and is taken to be out" if verdicts[row] == OUTAGE else "is back"
        yield f"{target!r} {state} at {when(row)}."
    if quality.register:
        for row in rows_where(np.diff(-readings if quality.mirrored else readings, prepend=np.nan) < 0)[-1:]:
            yield f"The register {target!r} falls to {readings[row]:g} at {when(row)}, as in a reset or a dropout."
    for name in source.inputs:
        places = rows_where(quality.outliers(name, columns[name]))
        yield from about_outliers(name, columns[name][places], rows.first + places, source)


def about_outliers(name: str, values: np.ndarray, rows: np.ndarray, source: Source) -> Iterator[str]:
    if len(rows):
        yield (
            f"{name!r}: {_count(rows, 'value')}, from {values[0]:g} at {source.clock.time(int(rows[0]))} on, far "
            "outside the training range, taken as missing. If that is real, train again."
        )


def _count(rows: np.ndarray, noun: str) -> str:
    return f"{len(rows)} {noun}{'s' * (len(rows) > 1)}"

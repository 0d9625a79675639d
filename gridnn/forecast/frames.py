"""The one way in: a user's frame becomes rows on a forecaster's clock, or is refused with the reason."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.clock import MAX_ROWS, describe, on_the_wall, regular, step_of
from gridnn.data.columns import plain
from gridnn.engine.source import Clock, Rows, Source
from gridnn.errors import InputError, nearest
from gridnn.features.site import Site
from gridnn.forecast.holders import as_frame, numbers_of
from gridnn.forecast.settings import Settings

log = logging.getLogger(__name__)

FEWEST_READINGS = 20
LONGEST_GAP = pd.Timedelta(days=366)
STRAY_GAP, STRAY_READINGS = pd.Timedelta(days=30), 2  # so few readings after such a gap are a wrong clock's


def first_rows(settings: Settings, data: Any) -> tuple[Source, Rows]:
    """The columns in use, and their rows on the clock that the target's readings keep."""
    frame = as_frame(data)
    target, inputs, known_ahead = settings.find_columns(frame)
    frame = pd.DataFrame(numbers_of(frame, [target, *inputs, *known_ahead]), frame.index)
    if not (readings := frame[target].count()):
        raise InputError(f"The target {target!r} is empty. Choose another column.")
    if readings < FEWEST_READINGS:
        raise InputError(f"Too few rows: {target!r} has {readings} readings. Give a longer series.")
    step = step_of(frame.index[frame.index <= frame[target].last_valid_index()])
    frame = regular(frame) if step == step_of(frame.index) else regular(frame, step)
    site = Site(settings.latitude, settings.longitude, settings.country)
    source = Source(target, inputs, known_ahead, Clock.through(frame.index, step), site)
    return source, Rows(0, {name: frame[name].to_numpy() for name in source.columns})


def later_rows(source: Source, last: int, data: Any, learning: bool) -> tuple[Source, Rows]:
    """For a forecaster whose last reading is in row `last`. The source comes back with a zone if it gains one."""
    frame = _under_its_names(as_frame(data, source.target), source)
    source = _with_zone(source, last, frame)
    times = frame.index.tz_convert(source.clock.start.tz) if frame.index.tz else frame.index
    columns = numbers_of(frame, source.columns)
    readings = times[~np.isnan(columns[source.target])]
    if learning:
        _refuse_leaps(readings, source.clock.time(last), source.clock.step)
    horizon = max(source.clock.time(last), *readings[-1:], times[0]) + LONGEST_GAP
    if times[-1] > horizon:  # such rows hold no reading, and no weather that could be meant
        columns, times = {name: values[times <= horizon] for name, values in columns.items()}, times[times <= horizon]
    return source, _on_the_clock(columns, times, source, last)


def _under_its_names(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """A frame of weather alone may lack what is measured."""
    if set(source.columns) <= set(frame):
        return frame
    spelled = {plain(name): name for name in frame}
    frame = frame.rename(columns={spelled.get(plain(name)): name for name in source.columns if name not in frame})
    missing = [name for name in source.columns if name not in frame]
    if missing and set(frame) != set(source.known_ahead):
        raise InputError(
            f"The model needs the missing columns {', '.join(map(repr, missing))}. "
            f"The data have {nearest(missing[0], list(frame))}. "
            "Rename them; a renamed target may be given as dataset.target."
        )
    return frame.assign(**dict.fromkeys(missing, np.nan))


def _with_zone(source: Source, last: int, frame: pd.DataFrame) -> Source:
    clock, zone = source.clock, frame.index.tz
    if clock.start.tz and not zone:
        raise InputError(f"The model's times are in {clock.start.tz}, but these have no zone. Give their timezone.")
    if clock.start.tz or not zone:
        return source
    if zone.utcoffset(None) is not None and not frame.attrs.get("timezone"):  # a bare offset names no place
        raise InputError(
            f"The model was trained on times without a zone, but these are in {zone}. Convert them to the zone that "
            "its times were in (option: timezone), or remove theirs."
        )
    log.warning("The model's times had no zone, and are taken to be in %s.", zone)
    latest = on_the_wall(clock.times(last, last + 1), zone)
    sun_offset = source.site.sun_offset + latest[0].utcoffset().total_seconds()
    return replace(
        source, clock=Clock.through(latest, clock.step, last), site=replace(source.site, sun_offset=sun_offset)
    )


def _refuse_leaps(readings: pd.DatetimeIndex, last: pd.Timestamp, step: pd.Timedelta) -> None:
    """A model that had followed a wrong clock into the future would take every true reading for an old one."""
    times = readings[readings > last].insert(0, last)
    gaps = times[1:] - times[:-1]
    stray = (gaps > max(STRAY_GAP, 100 * step)) & (np.arange(len(gaps)) >= max(len(gaps) - STRAY_READINGS, 1))
    for at in np.flatnonzero((gaps > LONGEST_GAP + step) | stray)[:1]:
        raise InputError(
            f"The readings leap from {times[at]} to {times[at + 1]}, which is more than "
            f"{'a year' if gaps[at] > LONGEST_GAP else 'a month'}. Check the logger's clock, and take out a stray "
            "time; if the clock is right, train a new model."
        )


def _on_the_clock(columns: dict[str, np.ndarray], times: pd.DatetimeIndex, source: Source, last: int) -> Rows:
    clock, rows = source.clock, source.clock.rows(times)
    if max(rows[-1] - last, rows[-1] - rows[0]) > MAX_ROWS / 10:
        raise InputError(
            f"The data run from {times[0]} to {times[-1]}, too far from the model's {clock.time(last)}. "
            "Take out a stray time, or train a new model."
        )
    _require_step(times[~np.isnan(columns[source.target])], times, clock)
    if (np.abs(rows - rows.round()) > 0.01).any():
        frame = regular(pd.DataFrame(columns, times), clock.step)
        columns, rows = {name: frame[name].to_numpy() for name in columns}, clock.rows(frame.index)
        if abs(rows[0] - round(rows[0])) > 0.01:
            raise InputError(
                f"{frame.index[0]} is not on the model's clock, which runs in steps of {describe(clock.step)} from "
                f"{clock.time(last)}."
            )
    places = (rows - rows[0]).round().astype(np.int64)
    placed = {name: np.full(places[-1] + 1, np.nan) for name in columns}
    for name, values in columns.items():
        placed[name][places] = values
    return Rows(round(rows[0]), placed)


def _require_step(readings: pd.DatetimeIndex, times: pd.DatetimeIndex, clock: Clock) -> None:
    """Weather may be on a coarser clock, and a few readings may have gaps between them."""
    rows = np.diff(clock.rows(times[times <= readings[-1]])) if len(readings) else np.empty(0)
    if not len(rows) or np.median(rows) == 1 or (len(rows) < 3 and not (rows % 1).any()):
        return
    if (step := step_of(times[: len(rows) + 1])) != clock.step:
        own = describe(clock.step)
        remedy = f"Give resample={own}." if step < clock.step else "Give finer data, or train a new model."
        raise InputError(f"The data have a step of {describe(step)}, but the model's is {own}. {remedy}")

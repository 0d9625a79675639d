"""The one way in: a user's frame becomes rows on a forecaster's clock, or is refused with the reason."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.clock import MAX_ROWS, describe, on_the_wall, regular, step_of
from gridnn.data.columns import plain
from gridnn.engine.store.source import Clock, Rows, Source
from gridnn.engine.store.weather_archive import Feed, WeatherArchive
from gridnn.errors import InputError, nearest
from gridnn.features.site import Site
from gridnn.forecast.holders import as_frame, numbers_of
from gridnn.forecast.horizons import delay_of
from gridnn.forecast.settings import Settings
from gridnn.forecast.units import in_the_unit_of_training, units_of, with_column_as
from gridnn.forecast.weather import archive_of, as_weather, under_known_names, variables_in
from gridnn.units import unit_in, without_unit

log = logging.getLogger(__name__)

FEWEST_READINGS = 20
LONGEST_GAP = pd.Timedelta(days=366)
# So few readings after such a gap are a wrong clock's.
STRAY_GAP = pd.Timedelta(days=30)
STRAY_READINGS = 2


def first_feed(settings: Settings, data: Any, weather: Any) -> tuple[Source, Feed]:
    """The columns in use, and their values on the clock that the target's readings keep."""
    frame = as_frame(data)
    runs = None if weather is None else as_weather(weather)
    offered = [] if runs is None else variables_in(runs)
    target, inputs, known_ahead = settings.find_columns(frame, offered)
    ends = bool(frame.attrs.get("period_end"))
    own = [name for name in (target, *inputs, *known_ahead) if name not in offered]
    stated = units_of(frame) | ({} if runs is None else units_of(runs))
    units = {name: stated[name] for name in (target, *inputs, *known_ahead) if name in stated}
    frame = pd.DataFrame(numbers_of(frame, own), frame.index)
    if not (readings := frame[target].count()):
        raise InputError(f"The target {target!r} is empty. Choose another column.")
    if readings < FEWEST_READINGS:
        raise InputError(f"Too few rows: {target!r} has {readings} readings. Give a longer series.")
    step = step_of(frame.index[frame.index <= frame[target].last_valid_index()])
    frame = regular(frame) if step == step_of(frame.index) else regular(frame, step)
    if not isinstance(settings.country, str | None):
        raise InputError(
            f"country must be a code such as DE; got {settings.country!r}. In YAML, write Norway's in quotes: 'NO'."
        )
    site = Site(settings.latitude, settings.longitude, settings.country)
    clock = Clock.through(frame.index, step)
    delay = delay_of(settings.weather_delay)
    source = Source(target, inputs, known_ahead, clock, site, {}, delay, units, ends)
    rows, weather = _feed(Rows(0, {name: frame[name].to_numpy() for name in own}), runs, source)
    weather = weather.trusted().between(0, np.inf)
    if delay and not np.isfinite(weather.issued).any():
        raise InputError(
            "weather_delay needs weather with times of issue, and this has none, so a test would see it too early. "
            "Name their column (option of the weather: issued), or leave weather_delay out."
        )
    return source, Feed(rows, weather)


def later_feed(source: Source, last: int, data: Any, weather: Any, learning: bool) -> tuple[Source, Feed]:
    """Give the feed for a model whose last reading is in row `last`, and its source, which may gain a zone."""
    if data is None and weather is None:
        raise InputError("Give new readings, or weather, or both.")
    if weather is not None and not source.known_ahead:
        raise InputError("The model was trained without weather. Leave dataset.weather out, or train again with it.")
    runs = None if weather is None else under_known_names(as_weather(weather), source)
    rows = Rows(last + 1, {source.target: np.empty(0)})
    offered = [] if runs is None else variables_in(runs)
    if data is not None:
        source, rows = _later_rows(
            source, last, _under_its_names(as_frame(data, source.target), source, offered), learning
        )
    if runs is not None and (missing := [name for name in source.known_ahead if name not in (*offered, *rows.columns)]):
        message = "The weather lacks the columns %s, so the runs in hand serve for them. It has %s."
        log.warning(message, ", ".join(map(repr, missing)), nearest(missing[0], offered))
    return source, _feed(rows, runs, source)


def _feed(rows: Rows, runs: pd.DataFrame | None, source: Source) -> Feed:
    """Columns known ahead in the readings' frame are taken on trust. A measured input may come with the weather."""
    weather = WeatherArchive.on_trust(source.known_ahead, rows.first, rows.columns)
    columns = {name: rows.columns.get(name, np.full(rows.stop - rows.first, np.nan)) for name in source.measured}
    if runs is not None:
        weather = weather.joined(archive_of(runs, source.known_ahead, source))
        if borrowed := [name for name in source.inputs if name in runs]:
            columns |= zip(borrowed, archive_of(runs, borrowed, source).newest(rows.first, rows.stop).T, strict=True)
    return Feed(Rows(rows.first, columns), weather)


def _later_rows(source: Source, last: int, frame: pd.DataFrame, learning: bool) -> tuple[Source, Rows]:
    source = _with_zone(source, last, frame)
    times = frame.index.tz_convert(source.clock.start.tz) if frame.index.tz else frame.index
    columns = numbers_of(frame, list(frame))
    for name, unit in frame.attrs.get("units", {}).items():
        if name in columns and name in source.units:
            columns[name] = in_the_unit_of_training(
                pd.Series(columns[name], name=name), unit, source.units[name]
            ).to_numpy()
    readings = times[~np.isnan(columns[source.target])]
    if learning:
        _refuse_leaps(readings, source.clock.time(last), source.clock.step)
    horizon = max(source.clock.time(last), *readings[-1:], times[0]) + LONGEST_GAP
    if times[-1] > horizon:  # such rows hold no reading, and no weather that could be meant
        columns = {name: values[times <= horizon] for name, values in columns.items()}
        times = times[times <= horizon]
    return source, _on_the_clock(columns, times, source, last)


def _under_its_names(frame: pd.DataFrame, source: Source, weather: list[str]) -> pd.DataFrame:
    """The model's columns that the `weather` does not bring. Those known ahead may be lacking, or may come alone."""
    wanted = [name for name in source.columns if name not in weather]
    for name in (name for name in wanted if name not in frame):
        spare = [column for column in frame if column not in source.columns]
        alike = [column for column in spare if plain(column) == plain(name)]
        if name in source.units:  # only its unit may have changed
            alike = alike or [each for each in spare if without_unit(each) == without_unit(name) and unit_in(each)]
        if len(alike) == 1:
            frame = with_column_as(frame, alike[0], name).drop(columns=alike)
    missing = [name for name in source.measured if name in wanted and name not in frame]
    if missing and not set(frame) <= set(source.known_ahead):
        raise InputError(
            f"The model needs the missing columns {', '.join(map(repr, missing))}. "
            f"The data have {nearest(missing[0], list(frame))}. "
            "Rename them; a renamed target may be given as dataset.target."
        )
    frame = frame.assign(**dict.fromkeys(missing, np.nan)) if missing else frame
    return frame if set(frame) <= set(wanted) else frame[[name for name in wanted if name in frame]]


def _with_zone(source: Source, last: int, frame: pd.DataFrame) -> Source:
    clock = source.clock
    zone = frame.index.tz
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
    if not len(readings) or readings[-1] - last <= STRAY_GAP:
        return
    times = readings[readings > last].insert(0, last)
    gaps = times[1:] - times[:-1]
    stray = (gaps > max(STRAY_GAP, 100 * step)) & (np.arange(len(gaps)) >= max(len(gaps) - STRAY_READINGS, 1))
    if len(leaps := np.flatnonzero((gaps > LONGEST_GAP + step) | stray)):
        at = leaps[0]
        raise InputError(
            f"The readings leap from {times[at]} to {times[at + 1]}, which is more than "
            f"{'a year' if gaps[at] > LONGEST_GAP else 'a month'}. Check the logger's clock, and take out a stray "
            "time; if the clock is right, train a new model."
        )


def _on_the_clock(columns: dict[str, np.ndarray], times: pd.DatetimeIndex, source: Source, last: int) -> Rows:
    clock = source.clock
    rows = source.clock.rows(times)
    if max(rows[-1] - last, rows[-1] - rows[0]) > MAX_ROWS / 10:
        raise InputError(
            f"The data run from {times[0]} to {times[-1]}, too far from the model's {clock.time(last)}. "
            "Take out a stray time, or train a new model."
        )
    until_the_last = int(np.flatnonzero(~np.isnan(columns[source.target])).max(initial=-1)) + 1
    _require_step(np.diff(rows[:until_the_last]), times, clock)
    if (np.abs(rows - rows.round()) > 0.01).any():
        frame = regular(pd.DataFrame(columns, times), clock.step)
        columns = {name: frame[name].to_numpy() for name in columns}
        rows = clock.rows(frame.index)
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


def _require_step(intervals: np.ndarray, times: pd.DatetimeIndex, clock: Clock) -> None:
    """The intervals end at the last reading, since weather may be on a coarser clock. A few readings may have gaps."""
    if not len(intervals) or np.median(intervals) == 1 or (len(intervals) < 3 and not (intervals % 1).any()):
        return
    if (step := step_of(times[: len(intervals) + 1])) != clock.step:
        own = describe(clock.step)
        remedy = f"Give resample={own}." if step < clock.step else "Give finer data, or train a new model."
        raise InputError(f"The data have a step of {describe(step)}, but the model's is {own}. {remedy}")

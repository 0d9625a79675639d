"""Permutation importance: how much worse a test is when one input column has been shuffled."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridnn.engine.store.source import Rows, Source
from gridnn.engine.store.weather_archive import Feed
from gridnn.logs import warnings_to


def importance(source: Source, feed: Feed, tested: list[range], rmse_on: Callable[[Feed], float]) -> dict[str, float]:
    """For each input column, the relative rise in the RMSE when whole days of the `tested` rows change places."""
    names = [*source.inputs, *source.known_ahead]
    rows = np.concatenate(tested)
    random = np.random.default_rng(0)
    donors = np.arange(feed.rows.stop)
    donors[rows] = rows[_shuffled_blocks(len(rows), source.clock.day, random)]
    with warnings_to([]):  # the test itself has already said what is amiss with the data
        plain = rmse_on(feed)
        return {name: rmse_on(_shuffled(feed, name, donors)) / plain - 1 if plain else 0.0 for name in names}


def _shuffled_blocks(count: int, day: int, random: np.random.Generator) -> np.ndarray:
    """An order in which every block has left its place. A block is a day, or less if there are not two."""
    block = day if 0 < 2 * day <= count else max(count // 8, 1)
    blocks = random.permutation(-(-count // block))
    order = np.empty_like(blocks)
    order[blocks] = np.roll(blocks, 1)
    places = order[np.arange(count) // block] * block + np.arange(count) % block
    return np.where(places < count, places, places - block)


def _shuffled(feed: Feed, name: str, donors: np.ndarray) -> Feed:
    """Each row takes the column's value from its donor. Holes stay where they were."""
    if name in feed.rows.columns:
        own = feed.rows.columns[name]
        return feed._replace(rows=Rows(0, feed.rows.columns | {name: _unless_missing(own[donors], own)}))
    weather = feed.weather
    column = feed.weather.names.index(name)
    moved = np.isin(weather.rows, np.flatnonzero(donors != np.arange(len(donors))))
    values = weather.values.copy()
    given = weather.newest(0, len(donors))[donors[weather.rows[moved]], column]
    values[moved, column] = _unless_missing(given, values[moved, column])
    return feed._replace(weather=replace(weather, values=values))


def _unless_missing(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(new + old), old, new)

"""The options `tariff` and `sell` become prices by time."""

import logging
import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridnn.data import read_series
from gridnn.data.columns import find_column
from gridnn.data.hourly import read_hourly
from gridnn.data.parsing.units import factor_between
from gridnn.errors import InputError, build
from gridnn.runs.datasets import absolute

log = logging.getLogger(__name__)

Price: TypeAlias = float | pd.Series
_SELLING = re.compile(r"sell|export|feed.?in|einspeis", re.IGNORECASE)
_PER_ENERGY = re.compile(r"(?:/|per[ _])\s*([kMG]?Wh)", re.IGNORECASE)
_FORMS = "a number, 24 prices, pairs of an hour and a price such as [[0,0.12],[6,0.25]], or a file"


def prices_of(settings: dict[str, Any], times: pd.DatetimeIndex, unit: str | None) -> tuple[Price, Price]:
    """Give the buying and the selling price for a forecast of these times, in this unit."""
    if settings["tariff"] is None:
        raise InputError(f"Give the buying price as tariff: {_FORMS}.")
    options = dict(settings["tariff_options"])
    named = {side: options.pop(side, None) for side in ("buy", "sell")}
    table = _table(settings["tariff"], "tariff", times, options)
    if isinstance(table, pd.DataFrame):
        selling = [name for name in table if _SELLING.search(name)]
        buy = _column(table, named["buy"], [name for name in table if name not in selling] or selling, "buy", unit)
        if settings["sell"] is None and (named["sell"] or (selling and table.shape[1] > 1)):
            return buy, _column(table, named["sell"], selling, "sell", unit)
    else:
        buy = table
    sell = _table(settings["sell"] or 0, "sell", times, options)
    if isinstance(sell, pd.DataFrame):
        return buy, _column(sell, named["sell"], list(filter(_SELLING.search, sell)) or list(sell), "sell", unit)
    return buy, sell


def _table(given: Any, option: str, times: pd.DatetimeIndex, options: dict[str, Any]) -> float | pd.DataFrame:
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, str):
        return _read(given, times, options)
    try:
        pairs = np.array(list(given.items()) if isinstance(given, dict) else given, float)
        hours, prices = (np.arange(24), pairs.reshape(24)) if pairs.ndim == 1 else pairs.reshape(len(pairs), 2).T
    except (TypeError, ValueError) as error:
        raise InputError(f"{option} must be {_FORMS}; got {given!r}.") from error
    return _by_hour(pd.DataFrame({option: prices}, hours), times)


def _read(path: str, times: pd.DatetimeIndex, options: dict[str, Any]) -> pd.DataFrame:
    """A file's times without a zone are taken to be the forecast's local times."""
    if (hourly := read_hourly(absolute(path))) is not None:
        return _by_hour(hourly, times)
    table = build("tariff_options", read_series, absolute(path), **options)
    if times.tz and not table.index.tz:
        table = read_series(absolute(path), **options | {"timezone": times.tz})
    return table


def _by_hour(table: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """Each price holds from its local hour until the next one's, and the last holds on past midnight."""
    table = table.sort_index()
    if table.index.has_duplicates or not 0 <= table.index[0] <= table.index[-1] < 24:
        raise InputError("The hours of a tariff must be distinct, from 0 to below 24. Each begins a price.")
    step = times[-1] - times[-2] if len(times) > 1 else pd.Timedelta(days=1)
    minutes = pd.date_range(times[0], times[-1] + 2 * step, freq="min")
    rows = table.index.searchsorted(minutes.hour + minutes.minute / 60 + 1e-9) - 1
    return table.iloc[rows].set_axis(minutes)


def _column(table: pd.DataFrame, named: Any, offered: list[str], side: str, unit: str | None) -> pd.Series:
    """A price whose column says that it is per MWh, for instance, is brought to the forecast's unit."""
    if named is None and len(offered) != 1:
        raise InputError(f"Say which column has the price to {side}, as in +tariff_options.{side}={offered[0]!r}.")
    name = offered[0] if named is None else find_column(table, named, f"tariff_options.{side}")
    if not (per := _PER_ENERGY.search(name)):
        return table[name]
    if not unit:
        raise InputError(f"The price {name!r} is per {per[1]}, but the forecast has no unit. Give it: dataset.unit=kW.")
    energy = unit if unit.lower().endswith("h") else f"{unit}h"
    try:
        factor = factor_between(energy, per[1], cased=False)
    except InputError:  # the plan itself will refuse such a forecast
        return table[name]
    if factor != 1:
        log.info("Converted the price %r to one per %s.", name, energy)
    return table[name] * factor

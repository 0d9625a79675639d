"""The options `tariff` and `sell` become a buying and a selling price, in the units of a forecast."""

import logging
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.columns import find_column
from gridnn.data.options import Options
from gridnn.data.tariffs import PriceList, by_the_hour, read_tariff
from gridnn.dispatch.prices import Price
from gridnn.errors import InputError, build, listed
from gridnn.runs.datasets import absolute
from gridnn.units import Unit, energy_of, factor_between

log = logging.getLogger(__name__)

_SELLING = re.compile(r"sell|export|feed.?in|einspeis", re.IGNORECASE)
_FORMS = "a number, 24 prices, pairs of an hour and a price such as [[0,0.12],[6,0.25]], or a file"


class _Side(NamedTuple):
    price: Price
    money: Unit | None = None  # that its file states


def prices_of(settings: dict[str, Any], span: pd.Interval, unit: str | None) -> tuple[Price, Price]:
    """Give the buying and the selling price over `span`, in whole currency for each unit of the forecast's energy."""
    if settings["tariff"] is None:
        raise InputError(f"Give the buying price as tariff: {_FORMS}.")
    given = dict(settings["tariff_options"])
    _refuse_unused(given, settings)
    named = {side: given.pop(side, None) for side in ("buy", "sell")}
    options = build("tariff_options", Options, **given)

    tariff = _read(settings["tariff"], "tariff", options, span)
    columns = list(tariff.prices) if isinstance(tariff, PriceList) else []
    selling = [name for name in columns if _SELLING.search(name)]
    others = [name for name in columns if name not in selling]
    buy = _side(tariff, named["buy"], others or selling, "buy", unit)

    if settings["sell"] is not None:
        offer = _read(settings["sell"], "sell", options, span)
        columns = list(offer.prices) if isinstance(offer, PriceList) else []
        sell = _side(offer, named["sell"], list(filter(_SELLING.search, columns)) or columns, "sell", unit)
    elif named["sell"] is not None or (selling and len(columns) > 1):
        sell = _side(tariff, named["sell"], selling, "sell", unit)
    else:
        sell = _Side(0.0)
    _require_one_currency(buy.money, sell.money)
    return buy.price, sell.price


def _refuse_unused(options: dict[str, Any], settings: dict[str, Any]) -> None:
    buying = settings["tariff"]
    selling = buying if settings["sell"] is None else settings["sell"]
    for name in options:
        sources = {"buy": [buying], "sell": [selling]}.get(name, [buying, selling])
        kinds = (str, list, dict) if name == "timezone" else (str,)
        if not any(isinstance(source, kinds) for source in sources):
            raise InputError(f"tariff_options.{name} has no file of prices to apply to. Leave it out.")


def _read(given: Any, option: str, options: Options, span: pd.Interval) -> float | PriceList:
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given)
    if isinstance(given, str):
        return read_tariff(absolute(given), options, span)
    try:
        pairs = np.array(list(given.items()) if isinstance(given, dict) else given, float)
        hours, prices = (np.arange(24), pairs.reshape(24)) if pairs.ndim == 1 else pairs.reshape(len(pairs), 2).T
    except (TypeError, ValueError) as error:
        raise InputError(f"{option} must be {_FORMS}; got {given!r}.") from error
    return by_the_hour(hours, prices, options, span)


def _side(source: float | PriceList, named: Any, offered: list[str], side: str, unit: str | None) -> _Side:
    """Choose the column of the price to buy or to sell, and convert it."""
    if not isinstance(source, PriceList):
        return _Side(source)
    if named is None and len(offered) != 1:
        raise InputError(
            f"Say which of the columns {listed(offered)} has the price to {side}, with +tariff_options.{side}=COLUMN."
        )
    name = offered[0] if named is None else find_column(source.prices, named, f"tariff_options.{side}")
    money, per = source.unit_of(name)
    factor = money.size if money else 1.0
    energy = energy_of(unit) if unit else None
    if per and not energy:
        cause = f"is in {unit}, which is no power and no energy" if unit else "has no unit (option: dataset.unit=kW)"
        raise InputError(f"The price {name!r} is per {per.symbol}, but the forecast {cause}.")
    if per and energy:
        factor *= factor_between(energy, per.symbol)
    if factor != 1:
        log.info("Converted the price %r to whole currency per %s, as any other price counts.", name, energy or "unit")
    return _Side(source.prices[name] * factor, money)


def _require_one_currency(buy: Unit | None, sell: Unit | None) -> None:
    """Many currencies have cents, so "ct" goes with any."""
    if buy and sell and buy.quantity != sell.quantity and "ct" not in (buy.symbol, sell.symbol):
        raise InputError(f"The buying price is in {buy.symbol} and the selling price in {sell.symbol}. Convert one.")

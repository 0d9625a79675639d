"""The options `tariff` and `sell` become a buying and a selling price, in the units of a forecast."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.columns import find_column
from gridnn.data.options import Options
from gridnn.data.tariffs import PriceList, PriceUnit, by_the_hour, price_unit, read_tariff
from gridnn.dispatch.prices import LEAST_IN_CENTS, Price
from gridnn.errors import InputError, build, listed
from gridnn.runs.datasets import absolute
from gridnn.units import Unit, energy_of, factor_between

log = logging.getLogger(__name__)

_SELLING = re.compile(r"sell|export|feed.?in|einspeis", re.IGNORECASE)
_NO_PLAIN_NUMBER = re.compile(r"[-€$£]?\d+([.,]\d+)? ?[^\d\s./]*(/[kM]Wh)?")  # such as 0,3 or 30ct
_STRONG_CURRENCIES = ("EUR", "GBP", "CHF")  # of which no kWh usually costs several
_FORMS = "a number such as 0.3, 24 prices, pairs of an hour and a price such as [[0,0.12],[6,0.25]], or a file"


class _Side(NamedTuple):
    price: Price
    money: Unit | None = None  # that its file or an option states


def prices_of(settings: dict[str, Any], span: pd.Interval, unit: str | None) -> tuple[Price, Price]:
    """Give the buying and the selling price over `span`, in whole currency for each unit of the forecast's energy."""
    if settings["tariff"] is None:
        raise InputError(f"Give the buying price as tariff: {_FORMS}.")
    given = dict(settings["tariff_options"])
    _refuse_unused(given, settings)
    chosen = {name: given.pop(name, None) for name in ("buy", "sell", "buy_unit", "sell_unit")}
    options = build("tariff_options", Options, **given)

    tariff = _read(settings["tariff"], "tariff", options, span)
    columns = list(tariff.prices) if isinstance(tariff, PriceList) else []
    selling = [name for name in columns if _SELLING.search(name)]
    others = [name for name in columns if name not in selling]
    buy = _side(tariff, others or selling, "buy", chosen, unit)

    if settings["sell"] is not None:
        offer = _read(settings["sell"], "sell", options, span)
        columns = list(offer.prices) if isinstance(offer, PriceList) else []
        sell = _side(offer, list(filter(_SELLING.search, columns)) or columns, "sell", chosen, unit)
    elif chosen["sell"] is not None or (selling and len(columns) > 1):
        sell = _side(tariff, selling, "sell", chosen, unit)
    elif chosen["sell_unit"] is not None:
        raise InputError("tariff_options.sell_unit has no selling price to apply to. Give sell, or leave it out.")
    else:
        sell = _Side(0.0)
    _require_one_currency(buy.money, sell.money)
    energy = energy_of(unit or "") or "unit of energy"
    log.info("Each %s costs %s to buy, and sells for %s.", energy, _range_of(buy.price), _range_of(sell.price))
    return buy.price, sell.price


def _refuse_unused(options: dict[str, Any], settings: dict[str, Any]) -> None:
    buying = settings["tariff"]
    selling = buying if settings["sell"] is None else settings["sell"]
    if options.keys() & {"unit", "units"}:
        raise InputError("Give the unit of a price as in +tariff_options.buy_unit=EUR/MWh, or as sell_unit.")
    for name in sorted(options.keys() - {"buy_unit", "sell_unit"}):
        sources = {"buy": [buying], "sell": [selling]}.get(name, [buying, selling])
        kinds = (str, list, dict) if name == "timezone" else (str,)
        if not any(isinstance(source, kinds) for source in sources):
            raise InputError(f"tariff_options.{name} has no file of prices to apply to. Leave it out.")


def _read(given: Any, option: str, options: Options, span: pd.Interval) -> float | PriceList:
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given)
    refusal = InputError(f"{option} must be {_FORMS}; got {given!r}.")
    if isinstance(given, str):
        if _NO_PLAIN_NUMBER.fullmatch(given) and not Path(absolute(given)).exists():
            raise refusal
        return read_tariff(absolute(given), options, span)
    try:
        pairs = np.array(list(given.items()) if isinstance(given, dict) else given, object)
        hours, prices = (range(24), pairs.reshape(24)) if pairs.ndim == 1 else pairs.reshape(len(pairs), 2).T
        prices = prices.astype(float)
    except (TypeError, ValueError) as error:
        raise refusal from error
    return by_the_hour(list(hours), prices, options, span)


def _side(source: float | PriceList, offered: list[str], side: str, chosen: dict[str, Any], unit: str | None) -> _Side:
    """Choose the column of the price to buy or to sell, and convert it."""
    price: Price
    if isinstance(source, PriceList):
        name = _column(source, offered, side, chosen[side])
        price = source.prices[name]
        if price.isna().all():
            raise InputError(f"The price {name!r} has no row that holds in the time of the forecast. Add one.")
    else:
        name, price = side, source

    if (given := chosen[f"{side}_unit"]) is not None:
        stated = price_unit(str(given), name)
    else:
        stated = source.unit_of(name) if isinstance(source, PriceList) else PriceUnit(None, None)
    converted = _Side(price * _factor(name, stated, unit), stated.money)
    _require_a_possible_size(converted, side, unit)
    return converted


def _column(source: PriceList, offered: list[str], side: str, named: Any) -> str:
    if named is not None:
        return find_column(source.prices, named, f"tariff_options.{side}")
    if len(offered) != 1:
        raise InputError(
            f"Say which of the columns {listed(offered)} has the price to {side}, with +tariff_options.{side}=COLUMN."
        )
    return offered[0]


def _factor(name: str, stated: PriceUnit, unit: str | None) -> float:
    """Give the factor that turns a price into whole currency for each unit of the forecast's energy."""
    money, per = stated
    factor = money.size if money else 1.0
    if not per:
        return factor
    energy = energy_of(unit) if unit else None
    if not energy:
        cause = f"is in {unit}, which is no power and no energy" if unit else "has no unit (option: dataset.unit=kW)"
        raise InputError(f"The price {name!r} is per {per.symbol}, but the forecast {cause}.")
    return factor * factor_between(energy, per.symbol)


def _require_a_possible_size(converted: _Side, side: str, unit: str | None) -> None:
    """A market's file may name its currency alone, though its prices are per MWh or in cents."""
    energy = energy_of(unit) if unit else None
    money = converted.money
    if not (energy and money and money.symbol in _STRONG_CURRENCIES):
        return
    usual = pd.Series(converted.price, dtype=float).abs().median() * factor_between("kWh", energy)
    if usual >= LEAST_IN_CENTS:
        raise InputError(
            f"The price to {side} would be about {usual:.3g} {money.symbol}/kWh. "
            f"Give its unit, as in +tariff_options.{side}_unit={money.symbol}/MWh or ct/kWh."
        )


def _range_of(price: Price) -> str:
    prices = pd.Series(price, dtype=float)
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in (prices.min(), prices.max())))


def _require_one_currency(buy: Unit | None, sell: Unit | None) -> None:
    """Many currencies have cents, so "ct" goes with any."""
    if buy and sell and buy.quantity != sell.quantity and "ct" not in (buy.symbol, sell.symbol):
        raise InputError(f"The buying price is in {buy.symbol} and the selling price in {sell.symbol}. Convert one.")

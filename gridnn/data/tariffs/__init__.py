"""A tariff's file becomes a list of prices by time. Its rows have dates, or they recur by the day, week or year."""

from pathlib import Path

import pandas as pd

from gridnn.data.options import Options
from gridnn.data.tariffs.dated import read_dated
from gridnn.data.tariffs.price_list import PriceList, PriceUnit, price_unit
from gridnn.data.tariffs.recurring import by_the_hour, read_recurring

__all__ = ["PriceList", "PriceUnit", "by_the_hour", "price_unit", "read_tariff"]


def read_tariff(path: str | Path, options: Options, span: pd.Interval) -> PriceList:
    """Read the prices for a forecast over `span`. Times for which no zone is stated are in the forecast's."""
    return read_recurring(path, options, span) or read_dated(path, options, span)
